id: dce_echo_relay

label: Echo Relay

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
  id: out

asserts:
- ${ type(scenario).__name__ == 'Scenario' }

templates:
  imports: from gnuradio import dce
  make: dce.echo_relay(${scenario})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  LR's amplify-and-forward. Sends each round-trip burst back, with the gain at which the echo
  spends its planned energy on average. The non-reciprocal scheme needs it for every frame,
  and the reciprocal OFDM link for calibration.

  Inputs:
      in: LR's received bursts; all but the round trip pass it by.

  Outputs:
      out: The echo, ready to send.

  Parameters:
      Scenario: The ID of the DCE Scenario block.

file_format: 1
