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
- id: impairments
  label: Impairments
  dtype: raw
  default: None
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
  make: dce.mimo_channel(${scenario}, ${impairments})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  The flat air: one fading block a frame, and white noise at each receiver, with the scenario's
  variances. A frame's channels are drawn when its reverse pilot arrives. By default they are
  the paper's: independent and Rayleigh.

  Inputs:
      in: The bursts that Tx and LR send.

  Outputs:
      tx: What Tx hears.
      lr: What LR hears.
      ur: What UR hears of Tx.
      truth: The true channels. Wire it to the Scorer and to no role.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Impairments: The ID of a DCE Impairments block, or None. It chooses the channels and their
          fading. Its settings of the radios have no effect here.

file_format: 1
