id: dce_waveform

label: DCE Waveform

category: '[DCE]/OFDM'

flags: [show_id, python]

parameters:
- id: sample_rate
  label: sample_rate (S/s)
  dtype: real
  default: 1e+06
- id: fft_size
  label: fft_size
  dtype: int
  default: '64'
- id: prefix
  label: prefix
  dtype: raw
  default: None
  hide: part
- id: subcarriers
  label: subcarriers
  dtype: raw
  default: None
  hide: part
- id: lead_time
  label: lead_time (s)
  dtype: real
  default: '0.005'
- id: max_lead_time
  label: max_lead_time (s)
  dtype: raw
  default: None
  hide: part
- id: guard_time
  label: guard_time (s)
  dtype: real
  default: '3.2e-05'
  hide: part
- id: frame_period
  label: frame_period (s)
  dtype: raw
  default: None
  hide: part
- id: headroom_db
  label: headroom_db
  dtype: real
  default: '14'
  hide: part
- id: sounding
  label: sounding
  dtype: bool
  default: 'False'
  hide: part
- id: calibration
  label: calibration
  category: Calibration
  dtype: bool
  default: 'True'
  hide: part
- id: calibration_frames
  label: calibration_frames
  category: Calibration
  dtype: int
  default: '16'
  hide: part
- id: calibration_interval
  label: calibration_interval
  category: Calibration
  dtype: int
  default: '1000'
  hide: part

value: ${ dce.Waveform(sample_rate=sample_rate, fft_size=fft_size, prefix=prefix, subcarriers=subcarriers, lead_time=lead_time, max_lead_time=max_lead_time, guard_time=guard_time, frame_period=frame_period,
  headroom_db=headroom_db, sounding=sounding, calibration=calibration, calibration_frames=calibration_frames, calibration_interval=calibration_interval) }

asserts:
- ${ fft_size % 4 == 0 }
- ${ lead_time * sample_rate >= 8 * fft_size }
- ${ 1000 <= sample_rate <= 1e+09 }
- ${ 32 <= fft_size <= 4096 }
- ${ 1e-06 <= lead_time <= 10 }
- ${ 0 <= guard_time <= 0.1 }
- ${ 0 <= headroom_db <= 60 }
- ${ 1 <= calibration_frames <= 1000 }
- ${ 0 <= calibration_interval <= 2.14748e+09 }

templates:
  imports: from gnuradio import dce
  var_make: 'self.${id} = ${id} = dce.Waveform(**{''sample_rate'': ${sample_rate}, ''fft_size'': ${fft_size}, ''prefix'': ${prefix}, ''subcarriers'': ${subcarriers}, ''lead_time'': ${lead_time}, ''max_lead_time'':
    ${max_lead_time}, ''guard_time'': ${guard_time}, ''frame_period'': ${frame_period}, ''headroom_db'': ${headroom_db}, ''sounding'': ${sounding}, ''calibration'': ${calibration}, ''calibration_frames'':
    ${calibration_frames}, ''calibration_interval'': ${calibration_interval}})'

documentation: |
  The OFDM grid and the timing of frames, stated once. Give this block's ID to the OFDM
  blocks. All roles must use the same values. Lead time must cover the host's turnaround and
  the transport to the radio; it also sets how fast the channel may move.

  Parameters:
      sample_rate: Samples a second.
      fft_size: OFDM size.
      prefix: Cyclic prefix (default a quarter).
      subcarriers: Subcarriers that carry DCE (default 3/4 of the size).
      lead_time: From the end of a burst to the start of its answer.
      max_lead_time: After late bursts, lead time may grow to this. None leaves it unset.
      guard_time: Zeros before and after a burst, for the RF switch.
      frame_period: Time between frames (default the shortest).
      headroom_db: Full scale over an antenna's highest mean power.
      sounding: End each frame with a clean pilot. Gives the channel away.
      calibration: Calibrate reciprocity at the start and when stale.
      calibration_frames: Frames that a calibration takes.
      calibration_interval: Frames between checks of the calibration; 0 never checks.

file_format: 1
