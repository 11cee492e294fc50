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
  prefix: Cyclic prefix
  cfo_hz: Carrier offset
  clock_ppm: Clock offset
  k_factor_db: Rician K factor
  args: Device arguments
  subdev: Subdevices

page: |
  # Options

  Each setting has one name. It is a flag on the command line (`--p-ave-db`), and with underscores
  it is a key in a [scenario file](command-line.md#scenario-files), an argument in Python and a
  parameter in GRC (`p_ave_db`). A switch also has a `--no-` form. `tools/generate.py` writes this
  page from the code.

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
    Pilots: [pilot_rank, reverse_length, round_trip_length, forward_length, hold_frames]
    Data: [modulation, code, codewords, target_ser_ur, ur_taps, outage]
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
  help: |
    The emulated world: the channels between the nodes and, on the OFDM link, what the radios do
    to the samples. Give this block's ID to the air. No role is told of these settings.

radio:
  section: |
    ## Radio

    These are the settings of `dce.Radio`, and the keys of a node in a
    [testbed file](testbed.md#the-testbed-file).
  category: '[DCE]/USRP'
  shown: [args, frequency, tx_gain, rx_gain]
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
