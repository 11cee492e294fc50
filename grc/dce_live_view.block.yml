id: dce_live_view

label: Live View

category: '[DCE]/Results'

flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: controls
  label: Controls
  dtype: bool
  default: 'True'
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part

inputs:
- domain: message
  id: in
- domain: message
  id: bytes
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }

templates:
  imports: from gnuradio import dce
  make: |
    <% win = 'self._%s_win' % id %>\
    dce.live_view(${scenario}, ${controls})
    ${win} = self.${id}.widget
    ${gui_hint() % win}
  callbacks:
  - set_scenario(${scenario})

documentation: |
  A Qt window with LR's and UR's constellations, NMSE against theory and gamma, SER, the
  spectrum, the null's depth, the secret rate and what LR has received. It redraws on its own
  timer, so a slow screen never slows the radio.

  Inputs:
      in: The decoders' symbols and the Scorer's metrics.
      bytes: The bytes of LR's decoder, to show as text or as a picture.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Controls: Show controls for gamma, the powers and AN. They act on this flowgraph's
          blocks.
      GUI Hint: Where the window goes in the layout.

file_format: 1
