id: dce_scorer

label: Scorer

category: '[DCE]/Results'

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
  default: '''air'''
  options: ['''air''', '''sounding''']
  option_labels: [Emulated air, Sounding (radios)]
- id: frames
  label: Frames (0 for no end)
  dtype: int
  default: '0'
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

inputs:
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
  make: dce.scorer(${scenario}, ${reference}, ${frames}, ${verbose}, ${style})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Measures NMSE and SER for each frame at LR and UR. On the OFDM link it first removes one
  common phase and delay a frame, equally for both.

  Inputs:
      in: Estimates, symbols, reports, and the truth or the sounded reference.

  Outputs:
      metrics: The figures of each frame and receiver, and the reports.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      True channels from: Where the true channels come from. On radios with sounding off, only
          SER and AN leakage are measured.
      Frames (0 for no end): End this flowgraph after this many; 0 never ends it. With several
          scorers, it ends once all have their frames.
      Print at the end: Print the means when the flowgraph stops.
      Print as: A short summary, or one line of JSON. Automatic gives the summary to GRC's console
          and to a terminal, and JSON to a file or another program.

file_format: 1
