id: dce_monitor

label: DCE Monitor

category: '[DCE]'

flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: reference
  label: True channels from
  dtype: enum
  default: "'air'"
  options: ["'air'", "'sounding'"]
  option_labels: [Emulated air, Sounding (radios)]
- id: frames
  label: Frames (0 for no end)
  dtype: int
  default: '0'
- id: window
  label: Show the window
  dtype: bool
  default: 'True'
- id: verbose
  label: Print at the end
  dtype: bool
  default: 'True'
  hide: part
- id: style
  label: Print as
  dtype: enum
  default: "'auto'"
  options: ["'auto'", "'summary'", "'json'"]
  option_labels: [Automatic, Summary, JSON]
  hide: ${ 'part' if verbose else 'all' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: ${ 'part' if window else 'all' }

inputs:
- domain: message
  id: pdus
  optional: true
  hide: ${ not window }
- domain: message
  id: in

outputs:
- domain: message
  id: metrics
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ frames >= 0 }

templates:
  imports: from gnuradio import dce
  make: |
    <% win = 'self._%s_win' % id %>\
    dce.monitor(${scenario}, ${reference}, ${frames}, ${window}, ${verbose}, ${style})
    % if window():
    ${win} = self.${id}.widget
    ${gui_hint() % win}
    % endif
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Measures NMSE and SER at LR and UR, and shows them in a window with both constellations and
  controls for gamma, the powers and AN. It is a Scorer and a Live View behind one input.

  Inputs:
      pdus: A receiver's pdus, whose text or picture the window shows.
      in: The results of every role block and of the air, and USRP Control's report.

  Outputs:
      metrics: The figures of each frame and receiver, for a Results Recorder or a ZMQ Tap.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      True channels from: On radios with sounding off, only SER and AN leakage are measured.
      Frames (0 for no end): End this flowgraph after this many.
      Show the window: This needs QT GUI as the flowgraph's Generate Options.
      Print at the end: Print the means when the flowgraph stops.
      Print as: A short summary, or one line of JSON. Automatic gives the summary to GRC's console
          and to a terminal, and JSON to a file or another program.
      GUI Hint: Where the window goes in the layout.

file_format: 1
