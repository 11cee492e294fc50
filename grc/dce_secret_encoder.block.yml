id: dce_secret_encoder

label: Secret Encoder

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
- ${ scenario.profile == 'secret' }

templates:
  imports: from gnuradio import dce
  make: dce.secret_encoder(${scenario}, ${message})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Sends bytes that UR cannot read. It takes the OSTBC Encoder's place in the secret profile.
  Each frame gets one word of the wiretap code, at the best rate that is safe for the noise
  that LR measures. What LR does not acknowledge is sent again. If no rate is safe, it says so
  and sends no byte. A frame with no bytes to send has the public test sequence.

  Inputs:
      in: The bare forward pilot, which brings LR's acknowledgement.
      bytes: PDUs of bytes, which LR gives out as the same PDUs. A Byte Feeder's are sent as
          one stream.

  Outputs:
      out: The pilot and the data, for the AN Injector.
      sent: The symbols of each frame that carries bytes, for the Scorer.

  Parameters:
      Scenario: The ID of the DCE Scenario block. Its profile must be secret.
      Message (bytes): Bytes or text to send once, as the whole stream. Leave it empty to send
          PDUs.

file_format: 1
