id: dce_lmmse_estimator

label: LMMSE Estimator

category: '[DCE]'

flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: mode
  label: Estimates
  dtype: enum
  default: '''lr'''
  options: ['''lr''', '''ur''', '''uplink''', '''downlink''']
  option_labels: ['Forward, at LR', 'Forward, at UR', 'Uplink, at Tx', 'Downlink, at Tx']

inputs:
- domain: message
  id: in
- domain: message
  id: pilot
  hide: ${ 'downlink' not in mode }
- domain: message
  id: uplink
  hide: ${ 'downlink' not in mode }

outputs:
- domain: message
  id: out

asserts:
- ${ type(scenario).__name__ == 'Scenario' }

templates:
  imports: from gnuradio import dce
  make: dce.lmmse_estimator(${scenario}, ${mode})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Estimates a channel by linear MMSE. Under the hardened profile on the OFDM link it also
  smooths over subcarriers. Bursts of other stages pass it by, so it can listen to everything
  that a node receives.

  Inputs:
      in: The received bursts.
      pilot: Downlink only: the round-trip pilot that was sent.
      uplink: Downlink only: the uplink estimate.

  Outputs:
      out: The estimate: Tx's antennas x the receiver's x batch, with its predicted NMSE.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Estimates: Uplink uses the reverse pilot, and is the downlink estimate too if
          the scheme is reciprocal. Downlink uses the echo.

file_format: 1
