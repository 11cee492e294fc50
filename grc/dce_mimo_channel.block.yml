id: dce_mimo_channel

label: MIMO Channel

category: '[DCE]'

flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part

inputs:
- domain: message
  id: in

outputs:
- domain: message
  id: tx
- domain: message
  id: lr
- domain: message
  id: ur
  optional: true
- domain: message
  id: truth
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }

templates:
  imports: from gnuradio import dce
  make: dce.mimo_channel(${scenario})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  The paper's air: flat Rayleigh fading, one independent block a frame, and white noise at
  each receiver, with the scenario's variances. A frame's channels are drawn when its reverse
  pilot arrives.

  Inputs:
      in: The bursts that Tx and LR send.

  Outputs:
      tx: What Tx hears.
      lr: What LR hears.
      ur: What UR hears of Tx.
      truth: The true channels. Wire it to the Scorer and to no role.

  Parameters:
      Scenario: The ID of the DCE Scenario block.

file_format: 1
