id: dce_usrp_control

label: USRP Control

category: '[DCE]/USRP'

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
- id: radio
  label: Radio
  dtype: raw
  default: radio
  hide: part
- id: node
  label: Node
  dtype: enum
  default: '''tx'''
  options: ['''tx''', '''lr''', '''ur''']
  option_labels: [Tx, LR, UR]
- id: source
  label: Source ID
  dtype: string
  default: usrp_source
- id: sink
  label: Sink ID
  dtype: string
  default: usrp_sink
  hide: ${ 'all' if 'ur' in node else 'none' }

outputs:
- domain: message
  id: report
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ source.isidentifier() }
- ${ 'ur' in node or sink.isidentifier() }
- ${ type(waveform).__name__ == 'Waveform' }

templates:
  imports: from gnuradio import dce
  make: dce.usrp_control(${scenario}, ${waveform}, ${radio}, ${node}, self.${source()}, ${'None' if 'ur' in node else 'self.' + sink()})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Brings up a stock USRP Source and Sink in the right order: reference lock, rate, time at a
  PPS edge, timed tuning, LO lock. Then it restarts the stream if it falls silent. Leave both
  stock blocks on No Sync. It is verified on a software device only.

  Outputs:
      report: The counters, for the Scorer or the Live View.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Waveform: The ID of the DCE Waveform block.
      Radio: The ID of the DCE Radio block.
      Node: The role that this block belongs to.
      Source ID: The ID of the USRP Source.
      Sink ID: The ID of the USRP Sink.

file_format: 1
