id: dce_byte_feeder

label: Byte Feeder

category: '[DCE]'

flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part

inputs:
- label: in
  domain: stream
  dtype: byte

outputs:
- domain: message
  id: out

asserts:
- ${ type(scenario).__name__ == 'Scenario' }

templates:
  imports: from gnuradio import dce
  make: dce.byte_feeder(${scenario})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Passes a stream of bytes to the link, no faster than the link sends them. The source waits
  meanwhile, so a file may be of any size, or repeat. When the stream ends, all its bytes are
  still sent, and the link goes on.

  Inputs:
      in: The bytes, from a File Source for instance.

  Outputs:
      out: PDUs for the bytes input of an OSTBC Encoder or a Secret Encoder.

  Parameters:
      Scenario: The ID of the DCE Scenario block.

file_format: 1
