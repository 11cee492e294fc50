id: dce_ostbc_encoder

label: OSTBC Encoder

category: '[DCE]'

flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: message
  label: Message (bytes)
  dtype: raw
  default: b''
  hide: part

inputs:
- domain: message
  id: in
- domain: message
  id: bytes
  optional: true

outputs:
- domain: message
  id: out
- domain: message
  id: sent
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ isinstance(message, (bytes, str)) }

templates:
  imports: from gnuradio import dce
  make: dce.ostbc_encoder(${scenario}, ${message})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Appends the frame's space-time codewords to the forward pilot, with the scenario's code and
  modulation. They carry your bytes, in short packets with a CRC, or else a public test
  sequence from which SER is measured. There is no error correction and no encryption.

  Inputs:
      in: The bare forward pilot.
      bytes: PDUs of bytes to send once, from a Byte Feeder for instance.

  Outputs:
      out: Pilot and data, for the AN Injector.
      sent: The symbols of a payload, for an emulated run's Scorer.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Message (bytes): Bytes to send over and over while nothing waits on the bytes input.

file_format: 1
