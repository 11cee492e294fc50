id: dce_air_source

label: Emulated Air Source

category: '[DCE]/OFDM'

flags: [python, throttle]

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
  default: '''lr'''
  options: ['''lr''', '''ur''', '''tx''']
  option_labels: [LR, UR, Tx]
- id: address
  label: Socket address
  dtype: string
  default: tcp://127.0.0.1:5550
- id: keys
  label: Key file
  dtype: string
  default: ''
  hide: part

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nt if 'tx' in node else scenario.nl if 'lr' in node else scenario.nu }

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ type(waveform).__name__ == 'Waveform' }
- ${ address.startswith(('tcp://', 'ipc://')) }

templates:
  imports: from gnuradio import dce
  make: dce.air_source(${scenario}, ${waveform}, ${node}, ${address}, ${keys})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Stands in for a USRP Source. In virtual time the air waits until this flowgraph's DCE blocks
  have answered, so results do not depend on the machine's load. It cannot wait for other
  blocks in the path from receiver to transmitter.

  Outputs:
      rx0, ...: The samples of each antenna, with rx_time tags.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Waveform: The ID of the DCE Waveform block.
      Node: The role that this block belongs to.
      Socket address: tcp://HOST:PORT or ipc://PATH.
      Key file: A file from `gr_dce keys`, which every peer holds. Binding beyond loopback needs
          one, or the word insecure.

file_format: 1
