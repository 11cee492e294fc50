id: dce_zmq_burst_sink

label: ZMQ Burst Sink

category: '[DCE]/ZMQ'

flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: address
  label: Socket address
  dtype: string
  default: tcp://127.0.0.1:5550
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
- id: patience
  label: Wait for the peer (s)
  dtype: real
  default: '2'
  hide: part

inputs:
- domain: message
  id: in

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ patience >= 0 }
- ${ address.startswith(('tcp://', 'ipc://')) }

templates:
  imports: from gnuradio import dce
  make: dce.zmq_burst_sink(${scenario}, ${address}, ${bind}, ${keys}, ${patience})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  Sends bursts to a ZMQ Burst Source in another process, numbered, with a CRC and with the
  scenario. It never blocks the flowgraph's stop. `gr_dce run air` listens at port 5550 for
  bursts and 5554 for results.

  Inputs:
      in: Bursts.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Socket address: tcp://HOST:PORT or ipc://PATH.
      Bind (else connect): Bind the address; otherwise connect to it. The air binds.
      Key file: A file from `gr_dce keys`, which every peer holds. Binding beyond loopback needs
          one, or the word insecure.
      Wait for the peer (s): How long a slow or absent peer is waited for. After that, bursts
          are dropped and counted.

file_format: 1
