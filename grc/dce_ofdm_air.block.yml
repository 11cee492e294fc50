id: dce_ofdm_air

label: Emulated OFDM Air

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
- id: impairments
  label: Impairments
  dtype: raw
  default: None
  hide: part
- id: address
  label: Socket address
  dtype: string
  default: tcp://127.0.0.1:5550
- id: keys
  label: Key file
  dtype: string
  default: ''
  hide: part
- id: speed
  label: Speed (share of real time)
  dtype: real
  default: '0'
- id: one_run
  label: Roles start as one run
  dtype: bool
  default: 'False'
  hide: part

outputs:
- domain: message
  id: truth
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ 0 <= speed <= 100 }
- ${ type(waveform).__name__ == 'Waveform' }
- ${ address.startswith(('tcp://', 'ipc://')) }

templates:
  imports: from gnuradio import dce
  make: dce.ofdm_air(${scenario}, ${waveform}, ${impairments}, ${address}, ${keys}, ${speed}, ${one_run})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Three emulated radios and the paths between them, at sample level. The roles attach with
  Emulated Air Source and Sink blocks, in any order.

  Outputs:
      truth: The true channels. Wire it to the Scorer and to no role.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Waveform: The ID of the DCE Waveform block.
      Impairments: The ID of a DCE Impairments block, or None.
      Socket address: The address to bind.
      Key file: A file from `gr_dce keys`, which every peer holds. Binding beyond loopback needs
          one, or the word insecure.
      Speed (share of real time): 0 keeps virtual time. Otherwise the air runs at this share of
          real time, and bursts can be late.
      Roles start as one run: Wait for UR before starting, and stand still once all are silent.

file_format: 1
