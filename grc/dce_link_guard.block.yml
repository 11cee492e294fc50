id: dce_link_guard

label: Link Guard

category: '[DCE]'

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
  hide: part
- id: node
  label: Node
  dtype: enum
  default: tx
  options: [tx, lr]
  option_labels: [Tx, LR]

inputs:
- domain: message
  id: heard
- domain: message
  id: send
  optional: true

outputs:
- domain: message
  id: admitted
  optional: true
- domain: message
  id: out
- domain: message
  id: report
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }

templates:
  imports: from gnuradio import dce
  make: dce.link_guard(${scenario}, ${waveform}, '${node}')
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Seals a node's pilots and echoes with the scenario's link key, and checks those of its peer. A
  burst is refused if its seal is wrong or old, or if someone else transmitted meanwhile. The
  DCE Transmitter and Receiver hold one already. A node that is wired from steps needs its own,
  and LR's Frame Clock must then get the received bursts on its input done.

  Inputs:
      heard: The node's received bursts; forward bursts pass it by.
      send: The node's own pilots and echoes, but not its forward bursts.

  Outputs:
      admitted: The peer's bursts that passed, for the estimators, the calibrator or the relay.
      out: The sealed bursts and Tx's notices, ready to send.
      report: The counters, with frames_refused.

  Parameters:
      Scenario: The ID of the DCE Scenario block, which must have a link key.
      Waveform: The ID of the DCE Waveform block, or None for the flat link.
      Node: Tx or LR.

file_format: 1
