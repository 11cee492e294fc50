# What generate.py needs beyond the settings classes. `shown` parameters appear on the block itself.

labels:
  nt: Tx antennas
  nl: LR antennas
  nu: UR antennas
  gamma: NMSE floor (gamma)
  p_ave_db: Average power
  p_tx_db: Tx power limit
  p_lr_db: LR power limit
  var_hd: Variance, Tx to LR
  var_hu: Variance, LR to Tx
  var_g: Variance, Tx to UR
  noise_tx: Noise at Tx
  noise_lr: Noise at LR
  noise_ur: Noise at UR
  code: Space-time code
  target_ser_ur: Target SER at UR
  hold_frames: Frames a secret is held
  prefix: Cyclic prefix (samples)
  cfo_hz: Carrier offset
  clock_ppm: Clock offset
  k_factor_db: Rician K factor
  args: Device arguments
  subdev: Subdevices
  pilot_rank: Rank of the forward pilot
  reverse_length: Reverse pilot (slots)
  round_trip_length: Round-trip pilot (slots)
  forward_length: Forward pilot (slots)
  codewords: Codewords a frame
  seed: Seed (simulation only)
  allocator: Power allocator
  ur_taps: Paths assumed at UR
  outage: Secrecy outage (share)
  max_lead_time: Longest lead time
  headroom_db: Transmit headroom
  sounding: Sound the channel
  calibration: Calibrate reciprocity
  calibration_frames: Calibration length (frames)
  calibration_interval: Calibration check every (frames)
  channel: Channel model
  taps: Paths (rayleigh)
  doppler_hz: Doppler shift
  path_loss_db: Extra path loss
  delay_spread: Delay spread (TDL), RMS
  correlation: Antenna correlation
  ur_similarity: UR's correlation with LR
  tx_antenna_loss_db: Loss of each Tx antenna
  tx_antenna_loss_from: That loss begins at frame
  spoof_db: Level of a UR who transmits
  spoof: What that UR sends
  hardware: Hardware preset
  rf_mismatch: RF chain mismatch
  phase_noise_hz: Oscillator linewidth
  adc_bits: Converter resolution (bits)
  rx_headroom_db: Receive headroom
  tx_image_db: Transmit IQ image
  rx_image_db: Receive IQ image
  amplifier_backoff_db: Amplifier back-off
  chain_delay: Delay between chains (samples)
  chain_ripple_db: Gain ripple of a chain
  droop_db: Droop at the band's edge
  chains_per_oscillator: Chains that share an oscillator
  phase_jitter_deg: Phase jitter, RMS (degrees)
  phase_drift_deg: Phase drift in 1 s (degrees)
  settling_time: Transmit settling time
  tone_db: Level of each tone
  tone_hz: First tone's frequency
  tones: Number of tones
  traffic_db: Level of other traffic
  traffic_share: Other traffic (share of time)
  traffic_time: Length of a traffic burst
  channels: Channel numbers
  antenna: Receiving port
  frequency: Centre frequency
  tx_gain: Transmit gain
  rx_gain: Receive gain
  rx_lo_offset: Receive LO offset
  tx_lo_offset: Transmit LO offset
  rx_bandwidth: Receive filter width

page: |
  # Options

  Each setting has one name. It is a flag on the command line (`--p-ave-db`), and with underscores
  it is a key in a [settings file](command-line.md), an argument in Python and a
  parameter in GRC (`p_ave_db`). A switch also has a `--no-` form.

presets: |
  ## Hardware presets

  `--hardware` gives these values to the [front ends](front-ends.md). Times are in seconds.

scenario:
  section: |
    ## Scenario

    These are the settings of `dce.Scenario`, on which all roles agree. Powers are in dB over the
    unit of the noise variances. On the OFDM link and on radios, the commands default to the
    `hardened` profile.
  category: '[DCE]'
  left_out: [lrs, urs, pool_urs]
  shown: [scheme, profile, nt, nl, nu, gamma, p_ave_db]
  tabs:
    Channel: [var_hd, var_hu, var_g, noise_tx, noise_lr, noise_ur]
    Pilots: [pilot_rank, reverse_length, round_trip_length, forward_length]
    Data: [modulation, code, codewords]
    Secrecy: [artificial_noise, target_ser_ur, hold_frames, ur_taps, outage]
    Methods: [estimator, an_design, allocator]
  asserts:
  - nt > nl
  - 0 < gamma <= var_g if profile == 'paper' else 0 < gamma < 1
  - pilot_rank in (None, 'auto') or 1 <= pilot_rank <= nt
  imports: from gnuradio.dce.blocks import widgets as dce_widgets
  callback: 'dce_widgets.follow(self.get_${id}(), self.set_${id}, lambda: SETTINGS)'
  help: |
    The public description of the link, stated once. Give this block's ID to every other DCE
    block. Tx, LR, UR and the air must start with the same values. Only the seed and the methods
    may differ between them.

    Gamma, the three powers and the AN switch may follow variables or GUI controls while the
    flowgraph runs. Each burst announces its own levels, so a change in one role never breaks
    the link. A profile that holds its AN keeps the gamma with which it started. A value that is
    not allowed leaves the old one in force, and the console says why. Powers are in dB over the
    unit of the noise variances.

    A method of your own is either text, as in 'mine.py:Name', or an object from a Python Module
    block, as in mine.Name().

run:
  section: |
    ## Runs

    These are for `gr_dce loopback` and `gr_dce run`. A loopback runs 1000 flat frames or 100 OFDM
    frames unless it is told otherwise.

waveform:
  section: |
    ## Waveform

    These are the settings of `dce.Waveform`, for the [OFDM link](waveform.md). All roles need the
    same values.
  category: '[DCE]/OFDM'
  shown: [sample_rate, fft_size, lead_time, sounding]
  tabs:
    Calibration: [calibration, calibration_frames, calibration_interval]
  asserts:
  - fft_size % 4 == 0
  - lead_time * sample_rate >= 8 * fft_size
  help: |
    The OFDM grid and the timing of frames, stated once. Give this block's ID to the OFDM
    blocks. All roles must use the same values. Lead time must cover the host's turnaround and
    the transport to the radio. It also sets how fast the channel may move.

impairments:
  section: |
    ## Channels and impairments

    These are the settings of `dce.Impairments`. They describe the emulated world, and no role is
    told of them.
  category: '[DCE]'
  shown: [channel, taps, fading, cfo_hz, clock_ppm, rf_mismatch, hardware]
  tabs:
    Paths: [delay_spread, k_factor_db, correlation, ur_similarity, path_loss_db,
      tx_antenna_loss_db, tx_antenna_loss_from]
    Oscillators: [phase_noise_hz, chains_per_oscillator, phase_jitter_deg, phase_drift_deg]
    Front ends: [adc_bits, rx_headroom_db, dc_offset_db, lo_leakage_db, tx_image_db, rx_image_db,
      amplifier_backoff_db, chain_delay, chain_ripple_db, droop_db, settling_time]
    Interference: [tone_db, tone_hz, tones, tone_spacing_hz, traffic_db, traffic_share, traffic_time]
    Spoofer: [spoof_db, spoof]
  help: |
    The emulated world: the channels between the nodes and, on the OFDM link, what the radios do
    to the samples. Give this block's ID to the air. No role is told of these settings.

    A hardware preset gives its value to each of the radios' settings that is left at its default.
    To keep a default under a preset, write it in another way: 0.0 for 0, or bool(0) for False.

radio:
  section: |
    ## Radio

    These are the settings of `dce.Radio`, and the keys of a node in a
    [testbed file](testbed.md).
  category: '[DCE]/USRP'
  shown: [args, frequency, tx_gain, rx_gain]
  tabs:
    Tuning: [rx_lo_offset, tx_lo_offset, rx_bandwidth]
  first:
  - {id: scenario, label: Scenario, dtype: raw, default: scenario, hide: part}
  - id: node
    label: Node
    dtype: enum
    default: "'tx'"
    options: ["'tx'", "'lr'", "'ur'"]
    option_labels: [Tx, LR, UR]
  first_help:
  - 'Scenario: The ID of the DCE Scenario block.'
  - 'Node: The role that uses this radio.'
  then: .check(${scenario}, ${node})
  help: |
    One node's USRP settings, for USRP Control. Use this block's args in the stock USRP Source
    and Sink. The flowgraph stops before UHD is opened unless the device, frequency and gains
    are set and the scenario has no seed. Transmit only where you may lawfully do so.
