id: dce_air_sink

label: Emulated Air Sink

category: '[DCE]/OFDM'

flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: waveform
  label: Waveform
  dtype: raw
  default: waveform
  hide: part
- id: node
  label: Node
  dtype: enum
  default: '''tx'''
  options: ['''tx''', '''lr''']
  option_labels: [Tx, LR]
- id: address
  label: Socket address
  dtype: string
  default: tcp://127.0.0.1:5550
- id: keys
  label: Key file
  dtype: string
  default: ''
  hide: part

inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nt if 'tx' in node else scenario.nl if 'lr' in node else scenario.nu }

outputs:
- domain: message
  id: async_msgs
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ type(waveform).__name__ == 'Waveform' }
- ${ address.startswith(('tcp://', 'ipc://')) }

templates:
  imports: from gnuradio import dce
  make: dce.air_sink(${scenario}, ${waveform}, ${node}, ${address}, ${keys})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Stands in for a USRP Sink: sends timed bursts into the emulated air, and reports late ones.

  Inputs:
      tx0, ...: The Burst Transmitter's streams.

  Outputs:
      async_msgs: Late bursts, as UHD reports them.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Waveform: The ID of the DCE Waveform block.
      Node: The role that this block belongs to.
      Socket address: tcp://HOST:PORT or ipc://PATH.
      Key file: A file from `gr_dce keys`, which every peer holds. Binding beyond loopback needs
          one, or the word insecure.

file_format: 1
