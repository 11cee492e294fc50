# Written by tools/generate.py from the settings class. Do not edit it by hand.
id: dce_impairments
label: DCE Impairments
category: '[DCE]'
flags:
- show_id
- python
parameters:
- id: taps
  label: Taps
  dtype: int
  default: '4'
- id: fading
  label: Fading
  dtype: string
  default: block
  options:
  - block
  - static
  - lr-moves
- id: doppler_hz
  label: Doppler (Hz)
  dtype: real
  default: '0'
  hide: part
- id: path_loss_db
  label: Path loss (dB)
  dtype: real
  default: '0'
  hide: part
- id: cfo_hz
  label: Carrier offset (Hz)
  dtype: real
  default: '0'
- id: clock_ppm
  label: Clock offset (ppm)
  dtype: real
  default: '0'
- id: rf_mismatch
  label: RF mismatch
  dtype: bool
  default: 'False'
- id: phase_noise_hz
  label: Phase noise (Hz)
  dtype: real
  default: '0'
  hide: part
- id: adc_bits
  label: ADC bits
  dtype: int
  default: '14'
  hide: part
- id: rx_headroom_db
  label: Rx headroom (dB)
  dtype: real
  default: '20'
  hide: part
- id: channel
  label: Channel
  dtype: raw
  default: '''rayleigh'''
  options:
  - '''rayleigh'''
  - '''tdl-a'''
  - '''tdl-b'''
  - '''tdl-c'''
  - '''tdl-d'''
  - '''tdl-e'''
- id: delay_spread
  label: Delay spread (s)
  dtype: raw
  default: None
  hide: part
- id: k_factor_db
  label: Rician K factor (dB)
  dtype: raw
  default: None
  hide: part
- id: correlation
  label: Correlation
  dtype: real
  default: '0'
  hide: part
- id: ur_similarity
  label: UR similarity
  dtype: real
  default: '0'
  hide: part
value: ${ dce.Impairments(taps=taps, fading=fading, doppler_hz=doppler_hz, path_loss_db=path_loss_db,
  cfo_hz=cfo_hz, clock_ppm=clock_ppm, rf_mismatch=rf_mismatch, phase_noise_hz=phase_noise_hz, adc_bits=adc_bits,
  rx_headroom_db=rx_headroom_db, channel=channel, delay_spread=delay_spread, k_factor_db=k_factor_db,
  correlation=correlation, ur_similarity=ur_similarity) }
asserts:
- ${ 1 <= taps <= 128 }
- ${ fading in ('block', 'static', 'lr-moves') }
- ${ 0 <= doppler_hz <= 10000 }
- ${ -40 <= path_loss_db <= 60 }
- ${ -10000000 <= cfo_hz <= 10000000 }
- ${ -100 <= clock_ppm <= 100 }
- ${ 0 <= phase_noise_hz <= 10000 }
- ${ 2 <= adc_bits <= 24 }
- ${ -20 <= rx_headroom_db <= 80 }
- ${ 0 <= correlation <= 1 }
- ${ 0 <= ur_similarity <= 1 }
templates:
  imports: from gnuradio import dce
  var_make: 'self.${id} = ${id} = dce.Impairments(**{''taps'': ${taps}, ''fading'': ${fading}, ''doppler_hz'':
    ${doppler_hz}, ''path_loss_db'': ${path_loss_db}, ''cfo_hz'': ${cfo_hz}, ''clock_ppm'': ${clock_ppm},
    ''rf_mismatch'': ${rf_mismatch}, ''phase_noise_hz'': ${phase_noise_hz}, ''adc_bits'': ${adc_bits},
    ''rx_headroom_db'': ${rx_headroom_db}, ''channel'': ${channel}, ''delay_spread'': ${delay_spread},
    ''k_factor_db'': ${k_factor_db}, ''correlation'': ${correlation}, ''ur_similarity'': ${ur_similarity}})'
file_format: 1
documentation: |
  The emulated world: the channels between the nodes and, on the OFDM link, what the radios do
  to the samples. Give this block's ID to the air. No role is told of these settings.

  Parameters:
      Taps: Paths of the rayleigh channel, a sample apart. Its name is taps.
      Fading: block: all channels are redrawn each frame. static: never. lr-moves: only LR's.
          Its name is fading.
      Doppler (Hz): Largest Doppler shift; if set, it replaces fading. Its name is doppler_hz.
      Path loss (dB): Loss that no role is told of. Its name is path_loss_db.
      Carrier offset (Hz): Carrier offset of LR, and oppositely of UR. Its name is cfo_hz.
      Clock offset (ppm): Clock offset of LR, and oppositely of UR. Its name is clock_ppm.
      RF mismatch: Random phase and 1 dB of gain error in each RF chain. Its name is
          rf_mismatch.
      Phase noise (Hz): Linewidth of each oscillator. Its name is phase_noise_hz.
      ADC bits: Bits of the converters, which clip at full scale. Its name is adc_bits.
      Rx headroom (dB): Full scale over the mean level of the strongest burst. Its name is
          rx_headroom_db.
      Channel: The channel model, or a channel file. Its name is channel.
      Delay spread (s): RMS delay spread of a TDL model (default 100 ns). Its name is
          delay_spread.
      Rician K factor (dB): Power of a line of sight over all other paths (default: the model's
          own, or none). Its name is k_factor_db.
      Correlation: Antennas i and j of a node correlate as this to the power |i - j|. Its name
          is correlation.
      UR similarity: Correlation of each of UR's antennas with the same antenna of LR. Its name
          is ur_similarity.
