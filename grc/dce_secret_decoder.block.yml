id: dce_secret_decoder

label: Secret Decoder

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

outputs:
- domain: message
  id: symbols
  optional: true
- domain: message
  id: bytes
  optional: true
- domain: message
  id: feedback
  optional: true
- domain: message
  id: report
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ scenario.profile == 'secret' }

templates:
  imports: from gnuradio import dce
  make: dce.secret_decoder(${scenario}, ${node})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Receives the Secret Encoder's bytes. It takes the OSTBC Decoder's place in the secret profile,
  and needs no channel estimate, because it learns its combiner from each burst.

  Inputs:
      in: The received forward bursts.

  Outputs:
      symbols: The soft symbols, slots x beams x batch. At LR, connect them to the Frame
          Clock's done, so that frames do not run ahead of the decoding.
      bytes: The stream as PDUs, each byte once and in order. The key offset is a PDU's place
          in the stream. The last PDU of a stream that ends has the key intact, which says
          whether the digest matched. If Tx is replaced in mid-stream, offset returns to 0 and
          restarted is true.
      feedback: LR's acknowledgements. Connect it to the reverse Pilot Generator, or Tx sends
          no bytes.
      report: LR's counters, after each frame that does not decode. They are for the Scorer or
          the Live View.

  Parameters:
      Scenario: The ID of the DCE Scenario block. Its profile must be secret.
      Node: Whose antennas the bursts come from.

file_format: 1
