id: dce_transmitter

label: DCE Transmitter

category: '[DCE]'

flags: [python]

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
- id: message
  label: Message (bytes)
  dtype: raw
  default: b''
  hide: ${ 'none' if message else 'part' }
- id: calibration_file
  label: Calibration file
  dtype: file_save
  default: ''
  hide: ${ 'all' if waveform is None else 'part' }
- id: more_ports
  label: Show further ports
  dtype: bool
  default: 'False'
  hide: part

inputs:
- label: bytes
  domain: stream
  dtype: byte
  optional: true
- domain: message
  id: pdus
  optional: true
  hide: ${ not more_ports }
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nt }
  hide: ${ waveform is None }
- domain: message
  id: in
  hide: ${ waveform is not None }
- domain: message
  id: async_msgs
  optional: true
  hide: ${ not more_ports or waveform is None }

outputs:
- domain: message
  id: results
  optional: true
- domain: message
  id: heard
  optional: true
  hide: ${ not more_ports or waveform is None }
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nt }
  hide: ${ waveform is None }
- domain: message
  id: out
  hide: ${ waveform is not None }

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ waveform is None or type(waveform).__name__ == 'Waveform' }

templates:
  imports: from gnuradio import dce
  make: dce.transmitter(${scenario}, ${waveform}, ${message}, ${calibration_file})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  All of Tx, for the scenario's scheme and profile. It learns the channel from LR's pilots, and
  answers with a forward pilot and data under artificial noise. With no bytes to send, it sends
  the public test sequence. Only the secret profile sends lost bytes again.

  Inputs:
      bytes: A stream to send, such as a File Source. It is held back to the link's speed.
      pdus: Bytes to send, as PDUs. In the secret profile, LR gives out the same PDUs.
      rx0, ...: OFDM link: the samples that each antenna hears.
      in: Flat link: the bursts that Tx hears.
      async_msgs: OFDM link: a USRP Sink's events, such as a late burst.

  Outputs:
      results: For the DCE Monitor. It holds Tx's channel estimate, so keep it from UR.
      heard: OFDM link: the received bursts, for a SigMF Recorder.
      tx0, ...: OFDM link: timed, tagged bursts of samples for each antenna.
      out: Flat link: the bursts that Tx sends.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Waveform (None if flat): The ID of the DCE Waveform block for the OFDM link, whose ports
          carry samples. None gives the paper's flat link, whose ports carry bursts.
      Message (bytes): Bytes to send, such as b'Hello'. The secret profile sends them once, in
          place of the inputs. The other profiles repeat them while the inputs give nothing.
      Calibration file: Where the reciprocal scheme keeps its calibration between runs.
      Show further ports: Show pdus, async_msgs and heard.

file_format: 1
