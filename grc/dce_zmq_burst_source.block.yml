id: dce_zmq_burst_source

label: ZMQ Burst Source

category: '[DCE]/ZMQ'

flags: [python, throttle]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: address
  label: Socket address
  dtype: string
  default: tcp://127.0.0.1:5552
- id: bind
  label: Bind (else connect)
  dtype: bool
  default: 'False'
  hide: part
- id: keys
  label: Key file
  dtype: string
  default: ''
  hide: part

outputs:
- domain: message
  id: out

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ address.startswith(('tcp://', 'ipc://')) }

templates:
  imports: from gnuradio import dce
  make: dce.zmq_burst_source(${scenario}, ${address}, ${bind}, ${keys})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Receives bursts from ZMQ Burst Sinks. Damaged and missing bursts are reported and counted. A
  peer with another scenario or wire version is an error that names the difference. `gr_dce
  run air` serves Tx at port 5551, LR at 5552 and UR at 5553.

  Outputs:
      out: Bursts.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Socket address: tcp://HOST:PORT or ipc://PATH.
      Bind (else connect): Bind the address; otherwise connect to it. The air binds.
      Key file: A file from `gr_dce keys`, which every peer holds. Binding beyond loopback needs
          one, or the word insecure.

file_format: 1
