id: dce_calibrator

label: Reciprocity Calibrator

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
- id: path
  label: Calibration file
  dtype: string
  default: ''
  hide: part

inputs:
- domain: message
  id: uplink
- domain: message
  id: echo

outputs:
- domain: message
  id: out
- domain: message
  id: probe
- domain: message
  id: report
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ scenario.reciprocal }
- ${ type(waveform).__name__ == 'Waveform' }

templates:
  imports: from gnuradio import dce
  make: dce.calibrator(${scenario}, ${waveform}, ${path})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Corrects uplink estimates for the transmitter's RF chains. At the start, and whenever a
  check finds the calibration stale, it sends secret probes that LR echoes; meanwhile no
  forward burst goes out. For the reciprocal scheme.

  Inputs:
      uplink: The uplink estimates.
      echo: Tx's received bursts.

  Outputs:
      out: The downlink estimate.
      probe: A probe, for the Burst Transmitter.
      report: The counters, for the Scorer or the Live View.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Waveform: The ID of the DCE Waveform block.
      Calibration file: Where the calibration is kept; empty keeps none.

file_format: 1
