id: dce_impairments

label: DCE Impairments

category: '[DCE]/OFDM'

flags: [show_id, python]

parameters:
- id: taps
  label: taps
  dtype: int
  default: '4'
- id: fading
  label: fading
  dtype: string
  default: block
  options: [block, static, doppler]
- id: doppler_hz
  label: doppler_hz
  dtype: real
  default: '0'
  hide: part
- id: path_loss_db
  label: path_loss_db
  dtype: real
  default: '0'
  hide: part
- id: cfo_hz
  label: cfo_hz
  dtype: real
  default: '0'
- id: clock_ppm
  label: clock_ppm
  dtype: real
  default: '0'
- id: rf_mismatch
  label: rf_mismatch
  dtype: bool
  default: 'False'
- id: phase_noise_hz
  label: phase_noise_hz
  dtype: real
  default: '0'
  hide: part
- id: adc_bits
  label: adc_bits
  dtype: int
  default: '14'
  hide: part
- id: rx_headroom_db
  label: rx_headroom_db
  dtype: real
  default: '20'
  hide: part

value: ${ dce.Impairments(taps=taps, fading=fading, doppler_hz=doppler_hz, path_loss_db=path_loss_db, cfo_hz=cfo_hz, clock_ppm=clock_ppm, rf_mismatch=rf_mismatch, phase_noise_hz=phase_noise_hz, adc_bits=adc_bits,
  rx_headroom_db=rx_headroom_db) }

asserts:
- ${ 1 <= taps <= 128 }
- ${ fading in ('block', 'static', 'doppler') }
- ${ 0 <= doppler_hz <= 10000 }
- ${ -40 <= path_loss_db <= 60 }
- ${ -1e+07 <= cfo_hz <= 1e+07 }
- ${ -100 <= clock_ppm <= 100 }
- ${ 0 <= phase_noise_hz <= 10000 }
- ${ 2 <= adc_bits <= 24 }
- ${ -20 <= rx_headroom_db <= 80 }

templates:
  imports: from gnuradio import dce
  var_make: 'self.${id} = ${id} = dce.Impairments(**{''taps'': ${taps}, ''fading'': ${fading}, ''doppler_hz'': ${doppler_hz}, ''path_loss_db'': ${path_loss_db}, ''cfo_hz'': ${cfo_hz}, ''clock_ppm'': ${clock_ppm},
    ''rf_mismatch'': ${rf_mismatch}, ''phase_noise_hz'': ${phase_noise_hz}, ''adc_bits'': ${adc_bits}, ''rx_headroom_db'': ${rx_headroom_db}})'

documentation: |
  What the Emulated OFDM Air does to the samples, beyond the scenario's fading and noise. Each
  node always has its own start time and a fractional delay, and hears only itself while it
  sends.

  Parameters:
      taps: Equal paths, a sample apart.
      fading: A new channel each frame, one for good, or Doppler.
      doppler_hz: Largest Doppler shift; implies that fading.
      path_loss_db: Loss that no role is told of.
      cfo_hz: Carrier offset of LR, and oppositely of UR.
      clock_ppm: Clock offset of LR, and oppositely of UR.
      rf_mismatch: Random phase and 1 dB of gain error in each RF chain.
      phase_noise_hz: Linewidth of each oscillator.
      adc_bits: Bits of the converters, which clip at full scale.
      rx_headroom_db: Full scale over the mean level of the strongest burst.

file_format: 1
