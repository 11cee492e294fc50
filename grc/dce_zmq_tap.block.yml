id: dce_zmq_tap

label: ZMQ Tap

category: '[DCE]/Results'

flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: address
  label: Address
  dtype: string
  default: tcp://127.0.0.1:5560
- id: encoding
  label: Encoding
  dtype: enum
  default: '''json'''
  options: ['''json''', '''pmt''']
  option_labels: [JSON, PMT]
- id: keys
  label: Keys
  dtype: string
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
- ${ address.startswith(('tcp://', 'ipc://')) }

templates:
  imports: from gnuradio import dce
  make: dce.zmq_tap(${scenario}, ${address}, ${encoding}, ${keys})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Publishes the receivers' estimates, some symbols, metrics, spectra and reports for other
  programs. A slow reader loses messages and holds nothing up.

  Inputs:
      in: What goes into the Scorer, and what comes out of it.
      bytes: The bytes of LR's decoder. They are the secret: connect them only if every
          reader of this address may have them.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Address: The address to bind.
      Encoding: JSON for a pyzmq script or `gr_dce watch`; PMT for a stock ZMQ SUB Message
          Source.
      Keys: A file from `gr_dce keys`, which every peer holds. Binding beyond loopback needs
          one, or the word insecure.

file_format: 1
