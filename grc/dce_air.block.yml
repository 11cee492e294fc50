id: dce_air

label: DCE Air

category: '[DCE]'

flags: [python, throttle]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: waveform
  label: Waveform (None if flat)
  dtype: raw
  default: None
  hide: ${ 'none' if waveform is None else 'part' }
- id: impairments
  label: Impairments
  dtype: raw
  default: None

inputs:
- label: from_tx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nt }
  hide: ${ waveform is None }
- label: from_lr
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nl }
  hide: ${ waveform is None }
- domain: message
  id: from_tx
  hide: ${ waveform is not None }
- domain: message
  id: from_lr
  hide: ${ waveform is not None }

outputs:
- label: to_tx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nt }
  hide: ${ waveform is None }
- label: to_lr
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nl }
  hide: ${ waveform is None }
- label: to_ur
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nu }
  optional: true
  hide: ${ waveform is None }
- domain: message
  id: to_tx
  hide: ${ waveform is not None }
- domain: message
  id: to_lr
  hide: ${ waveform is not None }
- domain: message
  id: to_ur
  optional: true
  hide: ${ waveform is not None }
- domain: message
  id: results
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ waveform is None or type(waveform).__name__ == 'Waveform' }
- ${ impairments is None or type(impairments).__name__ == 'Impairments' }

templates:
  imports: from gnuradio import dce
  make: dce.air(${scenario}, ${waveform}, ${impairments})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  The emulated air between a DCE Transmitter and its receivers in the same flowgraph. Wire Tx
  and LR to it in both directions. GNU Radio allows these loops, since no stream passes straight
  through. On the OFDM link it keeps virtual time, so it needs no Throttle, and no result depends
  on the machine's load.

  Inputs:
      from_tx: What Tx sends: a stream for each antenna, or on the flat link its bursts.
      from_lr: What LR sends.

  Outputs:
      to_tx: What Tx hears.
      to_lr: What LR hears.
      to_ur: What UR hears. It may be left unconnected.
      results: The true channels, for the DCE Monitor and for no role.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Waveform (None if flat): The ID of the DCE Waveform block for the OFDM link, whose ports
          carry samples. None gives the paper's flat link, whose ports carry bursts.
      Impairments: The ID of the DCE Impairments block, or None for Rayleigh fading and ideal
          radios.

file_format: 1
