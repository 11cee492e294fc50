id: dce_burst_transmitter

label: OFDM Burst Transmitter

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

inputs:
- domain: message
  id: in
- domain: message
  id: async_msgs
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nt if 'tx' in node else scenario.nl if 'lr' in node else scenario.nu }
- domain: message
  id: report
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ type(waveform).__name__ == 'Waveform' }

templates:
  imports: from gnuradio import dce
  make: dce.burst_transmitter(${scenario}, ${waveform}, ${node})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Turns bursts into timed OFDM bursts that never clip, each a lead time after what caused it.
  Preamble, header and tracking tones go along a secret beam. Set the USRP Sink's length tag
  to burst_length.

  Inputs:
      in: The bursts to send.
      async_msgs: The sink's events. Late bursts and underflows are counted, and lead time
          adapts.

  Outputs:
      tx0, ...: The samples of each antenna, with tx_time and burst_length tags.
      report: The counters, for the Scorer or the Live View.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Waveform: The ID of the DCE Waveform block.
      Node: The role that this block belongs to.

file_format: 1
