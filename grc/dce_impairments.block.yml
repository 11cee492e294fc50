# Written by tools/generate.py from the settings class. Do not edit it by hand.
id: dce_impairments
label: DCE Impairments
category: '[DCE]'
flags:
- show_id
- python
parameters:
- id: taps
  label: Paths (rayleigh)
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
  label: Doppler shift (Hz)
  dtype: real
  default: '0'
  hide: part
- id: path_loss_db
  label: Extra path loss (dB)
  category: Paths
  dtype: real
  default: '0'
  hide: part
- id: cfo_hz
  label: Carrier offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if hardware == 'ideal' or cfo_hz != 0.0 else 'part' }
- id: clock_ppm
  label: Clock offset (ppm)
  dtype: real
  default: '0'
  hide: ${ 'none' if hardware == 'ideal' or clock_ppm != 0.0 else 'part' }
- id: rf_mismatch
  label: RF chain mismatch
  dtype: bool
  default: 'False'
  hide: ${ 'none' if hardware == 'ideal' or rf_mismatch != False else 'part' }
- id: phase_noise_hz
  label: Oscillator linewidth (Hz)
  category: Oscillators
  dtype: real
  default: '0'
  hide: part
- id: adc_bits
  label: Converter resolution (bits)
  category: Front ends
  dtype: int
  default: '14'
  hide: part
- id: rx_headroom_db
  label: Receive headroom (dB)
  category: Front ends
  dtype: real
  default: '20'
  hide: part
- id: channel
  label: Channel model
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
  label: Delay spread (TDL), RMS (s)
  category: Paths
  dtype: raw
  default: None
  hide: part
- id: k_factor_db
  label: Rician K factor (dB)
  category: Paths
  dtype: raw
  default: None
  hide: part
- id: correlation
  label: Antenna correlation
  category: Paths
  dtype: real
  default: '0'
  hide: part
- id: ur_similarity
  label: UR's correlation with LR
  category: Paths
  dtype: real
  default: '0'
  hide: part
- id: hardware
  label: Hardware preset
  dtype: string
  default: ideal
  options:
  - ideal
  - b210
  - x310
  - n310
- id: dc_offset_db
  label: DC offset (dB)
  category: Front ends
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: lo_leakage_db
  label: LO leakage (dB)
  category: Front ends
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: tx_image_db
  label: Transmit IQ image (dB)
  category: Front ends
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: rx_image_db
  label: Receive IQ image (dB)
  category: Front ends
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: amplifier_backoff_db
  label: Amplifier back-off (dB)
  category: Front ends
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: chain_delay
  label: Delay between chains (samples)
  category: Front ends
  dtype: raw
  default: None
  hide: part
- id: chain_ripple_db
  label: Gain ripple of a chain (dB)
  category: Front ends
  dtype: raw
  default: None
  hide: part
- id: droop_db
  label: Droop at the band's edge (dB)
  category: Front ends
  dtype: raw
  default: None
  hide: part
- id: chains_per_oscillator
  label: Chains that share an oscillator
  category: Oscillators
  dtype: raw
  default: None
  hide: part
- id: phase_jitter_deg
  label: Phase jitter, RMS (degrees)
  category: Oscillators
  dtype: raw
  default: None
  hide: part
- id: phase_drift_deg
  label: Phase drift in 1 s (degrees)
  category: Oscillators
  dtype: raw
  default: None
  hide: part
- id: settling_time
  label: Transmit settling time (s)
  category: Front ends
  dtype: raw
  default: None
  hide: part
- id: tone_db
  label: Level of each tone (dB)
  category: Interference
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: tone_hz
  label: First tone's frequency (Hz)
  category: Interference
  dtype: real
  default: '100000'
  hide: part
- id: tones
  label: Number of tones
  category: Interference
  dtype: int
  default: '1'
  hide: part
- id: tone_spacing_hz
  label: Tone spacing (Hz)
  category: Interference
  dtype: real
  default: '-70000'
  hide: part
- id: traffic_db
  label: Level of other traffic (dB)
  category: Interference
  dtype: raw
  default: None
  options:
  - None
  - '''off'''
  hide: part
- id: traffic_share
  label: Other traffic (share of time)
  category: Interference
  dtype: real
  default: '0.02'
  hide: part
- id: traffic_time
  label: Length of a traffic burst (s)
  category: Interference
  dtype: real
  default: '0.0005'
  hide: part
- id: tx_antenna_loss_db
  label: Loss of each Tx antenna (dB)
  category: Paths
  dtype: string
  default: ''
  hide: part
- id: tx_antenna_loss_from
  label: That loss begins at frame
  category: Paths
  dtype: int
  default: '0'
  hide: part
- id: spoof_db
  label: Level of a UR who transmits (dB)
  category: Spoofer
  dtype: raw
  default: None
  hide: part
- id: spoof
  label: What that UR sends
  category: Spoofer
  dtype: string
  default: pilot
  options:
  - pilot
  - lr
  hide: part
value: ${ dce.Impairments(taps=taps, fading=fading, doppler_hz=doppler_hz, path_loss_db=path_loss_db,
  cfo_hz=cfo_hz, clock_ppm=clock_ppm, rf_mismatch=rf_mismatch, phase_noise_hz=phase_noise_hz, adc_bits=adc_bits,
  rx_headroom_db=rx_headroom_db, channel=channel, delay_spread=delay_spread, k_factor_db=k_factor_db,
  correlation=correlation, ur_similarity=ur_similarity, hardware=hardware, dc_offset_db=dc_offset_db,
  lo_leakage_db=lo_leakage_db, tx_image_db=tx_image_db, rx_image_db=rx_image_db, amplifier_backoff_db=amplifier_backoff_db,
  chain_delay=chain_delay, chain_ripple_db=chain_ripple_db, droop_db=droop_db, chains_per_oscillator=chains_per_oscillator,
  phase_jitter_deg=phase_jitter_deg, phase_drift_deg=phase_drift_deg, settling_time=settling_time, tone_db=tone_db,
  tone_hz=tone_hz, tones=tones, tone_spacing_hz=tone_spacing_hz, traffic_db=traffic_db, traffic_share=traffic_share,
  traffic_time=traffic_time, tx_antenna_loss_db=tx_antenna_loss_db, tx_antenna_loss_from=tx_antenna_loss_from,
  spoof_db=spoof_db, spoof=spoof) }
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
- ${ 0 <= tx_antenna_loss_from <= 1000000000 }
- ${ spoof in ('pilot', 'lr') }
templates:
  imports: from gnuradio import dce
  var_make: 'self.${id} = ${id} = dce.Impairments(**{''taps'': ${taps}, ''fading'': ${fading}, ''doppler_hz'':
    ${doppler_hz}, ''path_loss_db'': ${path_loss_db}, ${'''' if cfo_hz == ''0'' else "''cfo_hz'': " +
    cfo_hz + '', ''}${'''' if clock_ppm == ''0'' else "''clock_ppm'': " + clock_ppm + '', ''}${'''' if
    rf_mismatch == ''False'' else "''rf_mismatch'': " + rf_mismatch + '', ''}''phase_noise_hz'': ${phase_noise_hz},
    ${'''' if adc_bits == ''14'' else "''adc_bits'': " + adc_bits + '', ''}''rx_headroom_db'': ${rx_headroom_db},
    ''channel'': ${channel}, ''delay_spread'': ${delay_spread}, ''k_factor_db'': ${k_factor_db}, ''correlation'':
    ${correlation}, ''ur_similarity'': ${ur_similarity}, ''hardware'': ${hardware}, ''dc_offset_db'':
    ${dc_offset_db}, ''lo_leakage_db'': ${lo_leakage_db}, ''tx_image_db'': ${tx_image_db}, ''rx_image_db'':
    ${rx_image_db}, ''amplifier_backoff_db'': ${amplifier_backoff_db}, ''chain_delay'': ${chain_delay},
    ''chain_ripple_db'': ${chain_ripple_db}, ''droop_db'': ${droop_db}, ''chains_per_oscillator'': ${chains_per_oscillator},
    ''phase_jitter_deg'': ${phase_jitter_deg}, ''phase_drift_deg'': ${phase_drift_deg}, ''settling_time'':
    ${settling_time}, ''tone_db'': ${tone_db}, ''tone_hz'': ${tone_hz}, ''tones'': ${tones}, ''tone_spacing_hz'':
    ${tone_spacing_hz}, ''traffic_db'': ${traffic_db}, ''traffic_share'': ${traffic_share}, ''traffic_time'':
    ${traffic_time}, ''tx_antenna_loss_db'': ${tx_antenna_loss_db}, ''tx_antenna_loss_from'': ${tx_antenna_loss_from},
    ''spoof_db'': ${spoof_db}, ''spoof'': ${spoof}})'
file_format: 1
documentation: |
  The emulated world: the channels between the nodes and, on the OFDM link, what the radios do
  to the samples. Give this block's ID to the air. No role is told of these settings.

  A hardware preset gives its value to each of the radios' settings that is left at its default.
  To keep a default under a preset, write it in another way: 0.0 for 0, or bool(0) for False.

  Parameters:
      Paths (rayleigh): Paths of the rayleigh channel, a sample apart. Its name is taps.
      Fading: block: all channels are redrawn each frame. static: never. lr-moves: only LR's.
          Its name is fading.
      Doppler shift (Hz): Largest Doppler shift. If set, all channels move smoothly, or with lr-
          moves only LR's. Its name is doppler_hz.
      Extra path loss (dB): Loss that no role is told of. Its name is path_loss_db.
      Carrier offset (Hz): Carrier offset of LR, and oppositely of UR. Its name is cfo_hz.
      Clock offset (ppm): Clock offset of LR, and oppositely of UR. Its name is clock_ppm.
      RF chain mismatch: Random phase and 1 dB of gain error in each RF chain. Its name is
          rf_mismatch.
      Oscillator linewidth (Hz): Linewidth of each oscillator. Its name is phase_noise_hz.
      Converter resolution (bits): Bits of the converters, which clip at full scale. Its name is
          adc_bits.
      Receive headroom (dB): Full scale over the mean level of the strongest burst. Its name is
          rx_headroom_db.
      Channel model: The channel model, or a channel file. Its name is channel.
      Delay spread (TDL), RMS (s): RMS delay spread of a TDL model (default 100 ns). Its name is
          delay_spread.
      Rician K factor (dB): Power of a line of sight over all other paths (default: the model's
          own, or none). Its name is k_factor_db.
      Antenna correlation: Antennas i and j of a node correlate as this to the power |i - j|.
          Its name is correlation.
      UR's correlation with LR: Correlation of each of UR's antennas with the same antenna of
          LR. Its name is ur_similarity.
      Hardware preset: Typical front ends of this device. An effect's own option overrides its
          value. Its name is hardware.
      DC offset (dB): Each receive chain's DC, against the received burst. Its name is
          dc_offset_db.
      LO leakage (dB): The carrier that each transmit chain leaks, against its burst. Its name
          is lo_leakage_db.
      Transmit IQ image (dB): Each transmit chain's IQ image, against the signal that it
          mirrors. Its name is tx_image_db.
      Receive IQ image (dB): Each receive chain's IQ image, against the signal that it mirrors.
          Its name is rx_image_db.
      Amplifier back-off (dB): Each transmit amplifier's saturated power, over its burst. Its
          name is amplifier_backoff_db.
      Delay between chains (samples): Samples between a node's earliest and latest chain, drawn
          apart for each direction. Its name is chain_delay.
      Gain ripple of a chain (dB): Each chain's gain swings up and down by this much over
          frequency. Its name is chain_ripple_db.
      Droop at the band's edge (dB): Loss at 0.4 of the sample rate, half in the sender and half
          in the receiver. Its name is droop_db.
      Chains that share an oscillator: Chains that share an oscillator; 0 means all of a node's.
          Its name is chains_per_oscillator.
      Phase jitter, RMS (degrees): Each oscillator's fast phase noise, RMS degrees. Its name is
          phase_jitter_deg.
      Phase drift in 1 s (degrees): The random walk of each oscillator's phase, RMS degrees
          after one second. Its name is phase_drift_deg.
      Transmit settling time (s): From a burst's first sample until the sender's gain is within
          1%. Its name is settling_time.
      Level of each tone (dB): Each steady tone at every receiver, against the received burst.
          Its name is tone_db.
      First tone's frequency (Hz): The first tone's frequency, from Tx's carrier. Its name is
          tone_hz.
      Number of tones: The number of tones. Its name is tones.
      Tone spacing (Hz): From each tone to the next. Its name is tone_spacing_hz.
      Level of other traffic (dB): Bursts of other traffic at every receiver, against the
          received burst. Its name is traffic_db.
      Other traffic (share of time): The share of the time that other traffic takes. Its name is
          traffic_share.
      Length of a traffic burst (s): The length of a burst of other traffic. Its name is
          traffic_time.
      Loss of each Tx antenna (dB): The loss of each of Tx's antennas, both ways, such as
          0,0,0,15. Under 0 it is a gain. Its name is tx_antenna_loss_db.
      That loss begins at frame: The number of the first frame in which the antennas have that
          loss. Its name is tx_antenna_loss_from.
      Level of a UR who transmits (dB): UR transmits while LR does, at this mean level against
          LR's burst at Tx (default off). Its name is spoof_db.
      What that UR sends: What UR then sends. pilot: the public reverse pilot. lr: all that a
          keyless LR would. Its name is spoof.
