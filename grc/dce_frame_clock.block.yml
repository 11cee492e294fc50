id: dce_frame_clock

label: Frame Clock

category: '[DCE]'

flags: [python, throttle]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: link
  label: Link
  dtype: enum
  default: '''flat'''
  options: ['''flat''', '''ofdm''']
  option_labels: [Flat, OFDM]
- id: frames
  label: Frames (0 for no end)
  dtype: int
  default: '0'
- id: interval
  label: Frame interval (s)
  dtype: real
  default: '0'
  hide: ${ 'part' if 'flat' in link else 'all' }
- id: timeout
  label: Frame timeout (s)
  dtype: real
  default: '3'
  hide: ${ 'part' if 'flat' in link else 'all' }
- id: first_frame
  label: First frame number
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: message
  id: done
- domain: message
  id: tick
  hide: ${ 'flat' in link }

outputs:
- domain: message
  id: start
- domain: message
  id: report
  optional: true

asserts:
- ${ type(scenario).__name__ == 'Scenario' }
- ${ frames >= 0 }
- ${ interval >= 0 }
- ${ timeout > 0 }
- ${ 0 <= first_frame < 2**32 }

templates:
  imports: from gnuradio import dce
  make: dce.frame_clock(${scenario}, ${link}, ${frames}, ${interval}, ${timeout}, ${first_frame})
  callbacks:
  - set_scenario(${scenario})

documentation: |
  LR is the timing master. This block numbers the frames, begins each, and counts it as done
  or lost. On the flat link a frame begins when an earlier one ends; on the OFDM link, at each
  tick of the Burst Receiver.

  Inputs:
      done: LR's estimates and, on the reciprocal OFDM link, its echoes, which mark
          calibration frames.
      tick: OFDM link: the Burst Receiver's ticks.

  Outputs:
      start: An empty burst that begins a frame, for the reverse Pilot Generator.
      report: The counters, for the Scorer or the Live View.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Link: What paces the frames.
      Frames (0 for no end): Stop after this many; 0 never stops.
      Frame interval (s): Flat link: the least time between frames.
      Frame timeout (s): Flat link: after this long a frame is lost.
      First frame number: The first frame number.

file_format: 1
