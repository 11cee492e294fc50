id: dce_ostbc_decoder

label: OSTBC Decoder

category: '[DCE]'

flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: node
  label: Node
  dtype: enum
  default: '''lr'''
  options: ['''lr''', '''ur''']
  option_labels: [LR, UR]

inputs:
- domain: message
  id: in
- domain: message
  id: estimate

outputs:
- domain: message
  id: symbols
  optional: true
- domain: message
  id: bytes
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }

templates:
  imports: from gnuradio import dce
  make: dce.ostbc_decoder(${scenario}, ${node})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Coherent maximum-likelihood detection with the frame's own channel estimate. Under the
  hardened profile the estimate is first refitted to the decisions. At LR it also measures how
  much AN leaks in.

  Inputs:
      in: The received bursts.
      estimate: The LMMSE Estimator's output.

  Outputs:
      symbols: Soft symbols on the unit constellation, codewords x symbols x batch.
      bytes: Each packet whose CRC holds, with its offset in the sender's byte stream.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Node: The role that this block belongs to.

file_format: 1
