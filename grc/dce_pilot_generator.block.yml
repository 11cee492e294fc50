id: dce_pilot_generator

label: Pilot Generator

category: '[DCE]'

flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: stage
  label: Pilot
  dtype: enum
  default: '''forward'''
  options: ['''forward''', '''reverse''', '''round_trip''']
  option_labels: [Forward (Tx), Reverse (LR), Round trip (Tx)]

inputs:
- domain: message
  id: in
- domain: message
  id: feedback
  optional: true
  hide: ${ 'reverse' not in stage }

outputs:
- domain: message
  id: out

asserts:
- ${ type(scenario).__name__ == 'Scenario' }

templates:
  imports: from gnuradio import dce
  make: dce.pilot_generator(${scenario}, ${stage})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Makes one pilot for each frame, at the energy that the plan gives it. The round-trip pilot
  is a secret unitary matrix from the operating system's randomness, new for each frame and
  subcarrier. The forward pilot comes out bare, and no sink sends it before the AN Injector
  has protected it.

  Inputs:
      in: Any burst of the frame: the Frame Clock's at LR, an estimate at Tx.
      feedback: At LR, the decoder's symbols and acknowledgements. The reverse pilot tells
          Tx the latest leak and acknowledgement.

  Outputs:
      out: The pilot, slots x antennas x batch.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Pilot: Which pilot to make.

file_format: 1
