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
- id: hardware
  label: Hardware
  dtype: string
  default: ideal
  options:
  - ideal
  - b210
  - x310
  - n310
- id: dc_offset_db
  label: DC offset (dB)
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: lo_leakage_db
  label: LO leakage (dB)
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: tx_image_db
  label: Tx image (dB)
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: rx_image_db
  label: Rx image (dB)
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: amplifier_backoff_db
  label: Amplifier backoff (dB)
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: chain_delay
  label: Chain delay
  dtype: raw
  default: None
  hide: part
- id: chain_ripple_db
  label: Chain ripple (dB)
  dtype: raw
  default: None
  hide: part
- id: droop_db
  label: Droop (dB)
  dtype: raw
  default: None
  hide: part
- id: chains_per_oscillator
  label: Chains per oscillator
  dtype: raw
  default: None
  hide: part
- id: phase_jitter_deg
  label: Phase jitter deg
  dtype: raw
  default: None
  hide: part
- id: phase_drift_deg
  label: Phase drift deg
  dtype: raw
  default: None
  hide: part
- id: settling_time
  label: Settling time (s)
  dtype: raw
  default: None
  hide: part
- id: tone_db
  label: Tone (dB)
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: tone_hz
  label: Tone (Hz)
  dtype: real
  default: '100000'
  hide: part
- id: tones
  label: Tones
  dtype: int
  default: '1'
  hide: part
- id: tone_spacing_hz
  label: Tone spacing (Hz)
  dtype: real
  default: '-70000'
  hide: part
- id: traffic_db
  label: Traffic (dB)
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: traffic_share
  label: Traffic share
  dtype: real
  default: '0.02'
  hide: part
- id: traffic_time
  label: Traffic time (s)
  dtype: real
  default: '0.0005'
  hide: part
value: ${ dce.Impairments(taps=taps, fading=fading, doppler_hz=doppler_hz, path_loss_db=path_loss_db,
  cfo_hz=cfo_hz, clock_ppm=clock_ppm, rf_mismatch=rf_mismatch, phase_noise_hz=phase_noise_hz, adc_bits=adc_bits,
  rx_headroom_db=rx_headroom_db, channel=channel, delay_spread=delay_spread, k_factor_db=k_factor_db,
  correlation=correlation, ur_similarity=ur_similarity, hardware=hardware, dc_offset_db=dc_offset_db,
  lo_leakage_db=lo_leakage_db, tx_image_db=tx_image_db, rx_image_db=rx_image_db, amplifier_backoff_db=amplifier_backoff_db,
  chain_delay=chain_delay, chain_ripple_db=chain_ripple_db, droop_db=droop_db, chains_per_oscillator=chains_per_oscillator,
  phase_jitter_deg=phase_jitter_deg, phase_drift_deg=phase_drift_deg, settling_time=settling_time, tone_db=tone_db,
  tone_hz=tone_hz, tones=tones, tone_spacing_hz=tone_spacing_hz, traffic_db=traffic_db, traffic_share=traffic_share,
  traffic_time=traffic_time) }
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
- ${ hardware in ('ideal', 'b210', 'x310', 'n310') }
- ${ -500000000 <= tone_hz <= 500000000 }
- ${ 1 <= tones <= 16 }
- ${ -1000000000 <= tone_spacing_hz <= 1000000000 }
- ${ 0 <= traffic_share <= 1 }
- ${ 1e-06 <= traffic_time <= 10 }
templates:
  imports: from gnuradio import dce
  var_make: 'self.${id} = ${id} = dce.Impairments(**{''taps'': ${taps}, ''fading'': ${fading}, ''doppler_hz'':
    ${doppler_hz}, ''path_loss_db'': ${path_loss_db}, ''cfo_hz'': ${cfo_hz}, ''clock_ppm'': ${clock_ppm},
    ''rf_mismatch'': ${rf_mismatch}, ''phase_noise_hz'': ${phase_noise_hz}, ''adc_bits'': ${adc_bits},
    ''rx_headroom_db'': ${rx_headroom_db}, ''channel'': ${channel}, ''delay_spread'': ${delay_spread},
    ''k_factor_db'': ${k_factor_db}, ''correlation'': ${correlation}, ''ur_similarity'': ${ur_similarity},
    ''hardware'': ${hardware}, ''dc_offset_db'': ${dc_offset_db}, ''lo_leakage_db'': ${lo_leakage_db},
    ''tx_image_db'': ${tx_image_db}, ''rx_image_db'': ${rx_image_db}, ''amplifier_backoff_db'': ${amplifier_backoff_db},
    ''chain_delay'': ${chain_delay}, ''chain_ripple_db'': ${chain_ripple_db}, ''droop_db'': ${droop_db},
    ''chains_per_oscillator'': ${chains_per_oscillator}, ''phase_jitter_deg'': ${phase_jitter_deg}, ''phase_drift_deg'':
    ${phase_drift_deg}, ''settling_time'': ${settling_time}, ''tone_db'': ${tone_db}, ''tone_hz'': ${tone_hz},
    ''tones'': ${tones}, ''tone_spacing_hz'': ${tone_spacing_hz}, ''traffic_db'': ${traffic_db}, ''traffic_share'':
    ${traffic_share}, ''traffic_time'': ${traffic_time}})'
file_format: 1
documentation: |
  The emulated world: the channels between the nodes and, on the OFDM link, what the radios do
  to the samples. Give this block's ID to the air. No role is told of these settings.

  Parameters:
      Taps: Paths of the rayleigh channel, a sample apart. Its name is taps.
      Fading: block: all channels are redrawn each frame. static: never. lr-moves: only LR's.
          Its name is fading.
      Doppler (Hz): Largest Doppler shift. If set, all channels move smoothly, or with lr-moves
          only LR's. Its name is doppler_hz.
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
      Hardware: Typical front ends of this device. An effect's own option overrides its value.
          Its name is hardware.
      DC offset (dB): Each receive chain's DC, against the received burst. Its name is
          dc_offset_db.
      LO leakage (dB): The carrier that each transmit chain leaks, against its burst. Its name
          is lo_leakage_db.
      Tx image (dB): Each transmit chain's IQ image, against the signal that it mirrors. Its
          name is tx_image_db.
      Rx image (dB): Each receive chain's IQ image, against the signal that it mirrors. Its name
          is rx_image_db.
      Amplifier backoff (dB): Each transmit amplifier's saturated power, over its burst. Its
          name is amplifier_backoff_db.
      Chain delay: Samples between a node's earliest and latest chain, drawn apart for each
          direction. Its name is chain_delay.
      Chain ripple (dB): Each chain's gain swings up and down by this much over frequency. Its
          name is chain_ripple_db.
      Droop (dB): Loss at 0.4 of the sample rate, half in the sender and half in the receiver.
          Its name is droop_db.
      Chains per oscillator: Chains that share an oscillator; 0 means all of a node's. Its name
          is chains_per_oscillator.
      Phase jitter deg: Each oscillator's fast phase noise, RMS degrees. Its name is
          phase_jitter_deg.
      Phase drift deg: The random walk of each oscillator's phase, RMS degrees after one second.
          Its name is phase_drift_deg.
      Settling time (s): From a burst's first sample until the sender's gain is within 1%. Its
          name is settling_time.
      Tone (dB): Each steady tone at every receiver, against the received burst. Its name is
          tone_db.
      Tone (Hz): The first tone's frequency, from Tx's carrier. Its name is tone_hz.
      Tones: The number of tones. Its name is tones.
      Tone spacing (Hz): From each tone to the next. Its name is tone_spacing_hz.
      Traffic (dB): Bursts of other traffic at every receiver, against the received burst. Its
          name is traffic_db.
      Traffic share: The share of the time that other traffic takes. Its name is traffic_share.
      Traffic time (s): The length of a burst of other traffic. Its name is traffic_time.
