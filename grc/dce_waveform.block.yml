# Written by tools/generate.py from the settings class. Do not edit it by hand.
id: dce_waveform
label: DCE Waveform
category: '[DCE]/OFDM'
flags:
- show_id
- python
parameters:
- id: sample_rate
  label: Sample rate (S/s)
  dtype: real
  default: 1e+06
- id: fft_size
  label: FFT size
  dtype: int
  default: '64'
- id: prefix
  label: Cyclic prefix (samples)
  dtype: raw
  default: None
  hide: part
- id: subcarriers
  label: Subcarriers
  dtype: raw
  default: None
  hide: part
- id: lead_time
  label: Lead time (s)
  dtype: real
  default: '0.005'
- id: max_lead_time
  label: Longest lead time (s)
  dtype: raw
  default: None
  hide: part
- id: guard_time
  label: Guard time (s)
  dtype: real
  default: '3.2e-05'
  hide: part
- id: frame_period
  label: Frame period (s)
  dtype: raw
  default: None
  hide: part
- id: headroom_db
  label: Transmit headroom (dB)
  dtype: real
  default: '14'
  hide: part
- id: sounding
  label: Sound the channel
  dtype: bool
  default: 'False'
- id: calibration
  label: Calibrate reciprocity
  category: Calibration
  dtype: bool
  default: 'True'
  hide: part
- id: calibration_frames
  label: Calibration length (frames)
  category: Calibration
  dtype: int
  default: '16'
  hide: part
- id: calibration_interval
  label: Calibration check every (frames)
  category: Calibration
  dtype: int
  default: '1000'
  hide: part
value: ${ dce.Waveform(sample_rate=sample_rate, fft_size=fft_size, prefix=prefix, subcarriers=subcarriers,
  lead_time=lead_time, max_lead_time=max_lead_time, guard_time=guard_time, frame_period=frame_period,
  headroom_db=headroom_db, sounding=sounding, calibration=calibration, calibration_frames=calibration_frames,
  calibration_interval=calibration_interval) }
asserts:
- ${ fft_size % 4 == 0 }
- ${ lead_time * sample_rate >= 8 * fft_size }
- ${ 1000 <= sample_rate <= 1000000000 }
- ${ 32 <= fft_size <= 4096 }
- ${ 1e-06 <= lead_time <= 10 }
- ${ 0 <= guard_time <= 0.1 }
- ${ 0 <= headroom_db <= 60 }
- ${ 1 <= calibration_frames <= 1000 }
- ${ 0 <= calibration_interval <= 2147483648 }
templates:
  imports: from gnuradio import dce
  var_make: 'self.${id} = ${id} = dce.Waveform(**{''sample_rate'': ${sample_rate}, ''fft_size'': ${fft_size},
    ''prefix'': ${prefix}, ''subcarriers'': ${subcarriers}, ''lead_time'': ${lead_time}, ''max_lead_time'':
    ${max_lead_time}, ''guard_time'': ${guard_time}, ''frame_period'': ${frame_period}, ''headroom_db'':
    ${headroom_db}, ''sounding'': ${sounding}, ''calibration'': ${calibration}, ''calibration_frames'':
    ${calibration_frames}, ''calibration_interval'': ${calibration_interval}})'
file_format: 1
documentation: |
  The OFDM grid and the timing of frames, stated once. Give this block's ID to the OFDM
  blocks. All roles must use the same values. Lead time must cover the host's turnaround and
  the transport to the radio. It also sets how fast the channel may move.

  Parameters:
      Sample rate (S/s): Samples a second. Its name is sample_rate.
      FFT size: OFDM size. Its name is fft_size.
      Cyclic prefix (samples): Cyclic prefix (default a quarter). Its name is prefix.
      Subcarriers: Subcarriers that carry DCE (default 3/4 of the size). Its name is
          subcarriers.
      Lead time (s): From the end of a burst to the start of its answer. Its name is lead_time.
      Longest lead time (s): After late bursts, lead time may grow to this. Its name is
          max_lead_time.
      Guard time (s): Zeros before and after a burst, for the RF switch. Its name is guard_time.
      Frame period (s): Time between frames (default the shortest). Its name is frame_period.
      Transmit headroom (dB): Full scale over an antenna's highest mean power. Its name is
          headroom_db.
      Sound the channel: End each frame with a clean pilot. Gives the channel away. Its name is
          sounding.
      Calibrate reciprocity: Calibrate reciprocity at the start and when stale. Its name is
          calibration.
      Calibration length (frames): Frames that a calibration takes. Its name is
          calibration_frames.
      Calibration check every (frames): Frames between checks of the calibration; 0 never
          checks. Its name is calibration_interval.
