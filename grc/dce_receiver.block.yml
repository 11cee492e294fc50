id: dce_receiver

label: DCE Receiver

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
- id: node
  label: Node
  dtype: enum
  default: "'lr'"
  options: ["'lr'", "'ur'"]
  option_labels: [LR, UR]
- id: frames
  label: Frames (0 for no end)
  dtype: int
  default: '0'
  hide: ${ 'all' if 'ur' in node else 'none' if frames else 'part' }
- id: interval
  label: Frame interval (s)
  dtype: real
  default: '0'
  hide: ${ 'all' if 'ur' in node or waveform is not None else 'none' if interval else 'part' }
- id: stop_at_end
  label: Stop at the stream's end
  dtype: bool
  default: 'False'
  hide: ${ 'none' if stop_at_end else 'part' }
- id: more_ports
  label: Show further ports
  dtype: bool
  default: 'False'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nl if 'lr' in node else scenario.nu }
  hide: ${ waveform is None }
- domain: message
  id: in
  hide: ${ waveform is not None }
- domain: message
  id: async_msgs
  optional: true
  hide: ${ not more_ports or waveform is None or 'ur' in node }

outputs:
- label: bytes
  domain: stream
  dtype: byte
  optional: true
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.nl }
  hide: ${ waveform is None or 'ur' in node }
- domain: message
  id: out
  hide: ${ waveform is not None or 'ur' in node }
- domain: message
  id: heard
  optional: true
  hide: ${ not more_ports or waveform is None }
- domain: message
  id: symbols
  optional: true
  hide: ${ not more_ports }
- domain: message
  id: pdus
  optional: true
  hide: ${ not more_ports }
- domain: message
  id: results
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ waveform is None or type(waveform).__name__ == 'Waveform' }
- ${ frames >= 0 }
- ${ interval >= 0 }

templates:
  imports: from gnuradio import dce
  make: dce.receiver(${scenario}, ${waveform}, ${node}, ${frames}, ${interval}, ${stop_at_end})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  All of LR or UR, for the scenario's scheme and profile. Either estimates its channel from the
  forward pilot and decodes the data. LR also begins each frame, with its reverse pilot.

  Inputs:
      rx0, ...: OFDM link: the samples that each antenna hears.
      in: Flat link: the bursts that this node hears.
      async_msgs: LR on the OFDM link: a USRP Sink's events, such as a late burst.

  Outputs:
      bytes: The received stream, for a File Sink. The secret profile gives every byte once and
          in order. If Tx is replaced in mid-stream, it says that the output is broken. With the
          other profiles, zeros stand for lost packets.
      tx0, ...: LR on the OFDM link: timed, tagged bursts of samples for each antenna.
      out: LR on the flat link: the bursts that it sends.
      heard: OFDM link: the received bursts, for a SigMF Recorder.
      symbols: The soft symbols of each frame, for a QT GUI Constellation Sink.
      pdus: The received bytes as PDUs, each with its offset in the stream. In the secret profile,
          PDUs that Tx was given keep their boundaries.
      results: For the DCE Monitor.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Waveform (None if flat): The ID of the DCE Waveform block for the OFDM link, whose ports
          carry samples. None gives the paper's flat link, whose ports carry bursts.
      Node: The legitimate receiver LR, or the unauthorised receiver UR.
      Frames (0 for no end): LR begins no more frames than this.
      Frame interval (s): The least time between two frames on the flat link.
      Stop at the stream's end: End the flowgraph once all of the sender's stream has arrived and
          matches its digest. This needs the secret profile.
      Show further ports: Show async_msgs, heard, symbols and pdus.

file_format: 1
