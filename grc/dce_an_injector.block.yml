id: dce_an_injector

label: AN Injector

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
- domain: message
  id: estimate

outputs:
- domain: message
  id: out
- domain: message
  id: aim
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }

templates:
  imports: from gnuradio import dce
  make: dce.an_injector(${scenario})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Adds artificial noise in the left null space of the transmitter's channel estimate, where LR
  cannot hear it. Under the paper profile the pilot gets fresh AN; under the hardened profile
  it gets held AN, and the data fresh AN.

  On the OFDM link it measures how fast LR's channel moves, and aims at where it will be.

  Inputs are matched by frame. With no estimate of that frame, or an all-zero or non-finite
  one, nothing is sent.

  Inputs:
      in: The bare forward pilot, with or without data.
      estimate: The transmitter's estimate of the downlink.

  Outputs:
      out: The forward burst, ready to send.
      aim: The channel that the AN was aimed at. Wire it to the Scorer alone, for the null depth.

  Parameters:
      Scenario: The ID of the DCE Scenario block.

file_format: 1
