id: dce_burst_receiver

label: OFDM Burst Receiver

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
  default: '''lr'''
  options: ['''lr''', '''ur''', '''tx''']
  option_labels: [LR, UR, Tx]

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nt if 'tx' in node else scenario.nl if 'lr' in node else scenario.nu }

outputs:
- domain: message
  id: out
- domain: message
  id: tick
  hide: ${ 'lr' not in node }
- domain: message
  id: reference
  optional: true
  hide: ${ 'tx' in node }
- domain: message
  id: report
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ type(waveform).__name__ == 'Waveform' }

templates:
  imports: from gnuradio import dce
  make: dce.burst_receiver(${scenario}, ${waveform}, ${node})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Finds a node's bursts in its sample streams: detection, carrier offset, timing, header,
  phase and clock tracking, and gain control. It needs no common clock, and follows the
  rx_time and rx_rate tags of a USRP Source.

  Inputs:
      rx0, ...: The samples of each antenna.

  Outputs:
      out: The received bursts, slots x antennas x subcarriers.
      tick: LR only: the frame period, for the Frame Clock.
      reference: The sounded channel, if sounding is on, for the Scorer.
      report: The counters, for the Scorer or the Live View.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Waveform: The ID of the DCE Waveform block.
      Node: The role that this block belongs to.

file_format: 1
