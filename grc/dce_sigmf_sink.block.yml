id: dce_sigmf_sink

label: SigMF Recorder

category: '[DCE]/Results'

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
  default: None
- id: node
  label: Node
  dtype: enum
  default: '''lr'''
  options: ['''lr''', '''ur''', '''tx''']
  option_labels: [LR, UR, Tx]
- id: folder
  label: Folder
  dtype: string
  default: recording

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nt if 'tx' in node else scenario.nl if 'lr' in node else scenario.nu }
  hide: ${ waveform is None }
- domain: message
  id: in

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ waveform is None or type(waveform).__name__ == 'Waveform' }

templates:
  imports: from gnuradio import dce
  make: dce.sigmf_sink(${scenario}, ${waveform}, ${node}, ${folder})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Records what one node receives as a multi-channel SigMF recording, with capture times, an
  annotation a burst and the public scenario. The files are valid after every write. `gr_dce
  replay` and `gr_dce audit` read them.

  Inputs:
      rx0, ...: The radio's streams, one an antenna.
      in: The received bursts.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Waveform: The ID of the DCE Waveform block; None on the flat link, which has no streams.
      Node: The role that this block belongs to.
      Folder: Made if need be. No file in it is ever overwritten.

file_format: 1
