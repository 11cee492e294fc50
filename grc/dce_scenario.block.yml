id: dce_scenario

label: DCE Scenario

category: '[DCE]'

flags: [show_id, python]

parameters:
- id: scheme
  label: scheme
  dtype: string
  default: reciprocal
  options: [reciprocal, non-reciprocal]
- id: profile
  label: profile
  dtype: string
  default: paper
  options: [paper, hardened]
- id: nt
  label: nt
  dtype: int
  default: '4'
- id: nl
  label: nl
  dtype: int
  default: '2'
- id: nu
  label: nu
  dtype: int
  default: '2'
- id: gamma
  label: gamma
  dtype: real
  default: '0.1'
- id: p_ave_db
  label: p_ave_db
  dtype: real
  default: '25'
- id: p_tx_db
  label: p_tx_db
  dtype: real
  default: '30'
  hide: part
- id: p_lr_db
  label: p_lr_db
  dtype: real
  default: '20'
  hide: part
- id: var_hd
  label: var_hd
  category: Channel
  dtype: real
  default: '1'
  hide: part
- id: var_hu
  label: var_hu
  category: Channel
  dtype: real
  default: '1'
  hide: part
- id: var_g
  label: var_g
  category: Channel
  dtype: real
  default: '1'
  hide: part
- id: noise_tx
  label: noise_tx
  category: Channel
  dtype: real
  default: '1'
  hide: part
- id: noise_lr
  label: noise_lr
  category: Channel
  dtype: real
  default: '1'
  hide: part
- id: noise_ur
  label: noise_ur
  category: Channel
  dtype: real
  default: '1'
  hide: part
- id: pilot_rank
  label: pilot_rank
  category: Pilots
  dtype: raw
  default: None
  options: [None, '''auto''']
  option_labels: [Full, Best]
  hide: part
- id: reverse_length
  label: reverse_length
  category: Pilots
  dtype: raw
  default: None
  hide: part
- id: round_trip_length
  label: round_trip_length
  category: Pilots
  dtype: raw
  default: None
  hide: part
- id: forward_length
  label: forward_length
  category: Pilots
  dtype: raw
  default: None
  hide: part
- id: modulation
  label: modulation
  category: Data
  dtype: string
  default: 64qam
  options: [qpsk, 16qam, 64qam]
  hide: part
- id: code
  label: code
  category: Data
  dtype: string
  default: auto
  options: [auto, alamouti, ostbc3, ostbc4]
  hide: part
- id: codewords
  label: codewords
  category: Data
  dtype: int
  default: '32'
  hide: part
- id: target_ser_ur
  label: target_ser_ur
  category: Data
  dtype: real
  default: '0.3'
  hide: part
- id: hold_frames
  label: hold_frames
  category: Pilots
  dtype: int
  default: '0'
  hide: part
- id: artificial_noise
  label: artificial_noise
  dtype: bool
  default: 'True'
  hide: part
- id: seed
  label: seed
  dtype: raw
  default: None
  hide: part

value: ${ dce.Scenario(scheme=scheme, profile=profile, nt=nt, nl=nl, nu=nu, gamma=gamma, p_ave_db=p_ave_db, p_tx_db=p_tx_db, p_lr_db=p_lr_db, var_hd=var_hd, var_hu=var_hu, var_g=var_g, noise_tx=noise_tx,
  noise_lr=noise_lr, noise_ur=noise_ur, pilot_rank=pilot_rank, reverse_length=reverse_length, round_trip_length=round_trip_length, forward_length=forward_length, modulation=modulation, code=code, codewords=codewords,
  target_ser_ur=target_ser_ur, hold_frames=hold_frames, artificial_noise=artificial_noise, seed=seed) }

asserts:
- ${ nt > nl }
- ${ 0 < gamma < 1 if profile == 'hardened' else 0 < gamma <= var_g }
- ${ pilot_rank in (None, 'auto') or 1 <= pilot_rank <= nt }
- ${ scheme in ('reciprocal', 'non-reciprocal') }
- ${ profile in ('paper', 'hardened') }
- ${ 1 <= nt <= 64 }
- ${ 1 <= nl <= 64 }
- ${ 1 <= nu <= 64 }
- ${ 1e-24 <= gamma <= 1e+18 }
- ${ -150 <= p_ave_db <= 150 }
- ${ -150 <= p_tx_db <= 150 }
- ${ -150 <= p_lr_db <= 150 }
- ${ 1e-18 <= var_hd <= 1e+18 }
- ${ 1e-18 <= var_hu <= 1e+18 }
- ${ 1e-18 <= var_g <= 1e+18 }
- ${ 1e-18 <= noise_tx <= 1e+18 }
- ${ 1e-18 <= noise_lr <= 1e+18 }
- ${ 1e-18 <= noise_ur <= 1e+18 }
- ${ modulation in ('qpsk', '16qam', '64qam') }
- ${ code in ('auto', 'alamouti', 'ostbc3', 'ostbc4') }
- ${ 0 <= codewords <= 4096 }
- ${ 0 <= target_ser_ur <= 0.95 }
- ${ 0 <= hold_frames <= 2.14748e+09 }

templates:
  imports: from gnuradio import dce
  var_make: 'self.${id} = ${id} = dce.Scenario(**{''scheme'': ${scheme}, ''profile'': ${profile}, ''nt'': ${nt}, ''nl'': ${nl}, ''nu'': ${nu}, ''gamma'': ${gamma}, ''p_ave_db'': ${p_ave_db}, ''p_tx_db'':
    ${p_tx_db}, ''p_lr_db'': ${p_lr_db}, ''var_hd'': ${var_hd}, ''var_hu'': ${var_hu}, ''var_g'': ${var_g}, ''noise_tx'': ${noise_tx}, ''noise_lr'': ${noise_lr}, ''noise_ur'': ${noise_ur}, ''pilot_rank'':
    ${pilot_rank}, ''reverse_length'': ${reverse_length}, ''round_trip_length'': ${round_trip_length}, ''forward_length'': ${forward_length}, ''modulation'': ${modulation}, ''code'': ${code}, ''codewords'':
    ${codewords}, ''target_ser_ur'': ${target_ser_ur}, ''hold_frames'': ${hold_frames}, ''artificial_noise'': ${artificial_noise}, ''seed'': ${seed}})'
  callbacks:
  - 'self.set_${id}(dce.Scenario(**{''scheme'': ${scheme}, ''profile'': ${profile}, ''nt'': ${nt}, ''nl'': ${nl}, ''nu'': ${nu}, ''gamma'': ${gamma}, ''p_ave_db'': ${p_ave_db}, ''p_tx_db'': ${p_tx_db},
    ''p_lr_db'': ${p_lr_db}, ''var_hd'': ${var_hd}, ''var_hu'': ${var_hu}, ''var_g'': ${var_g}, ''noise_tx'': ${noise_tx}, ''noise_lr'': ${noise_lr}, ''noise_ur'': ${noise_ur}, ''pilot_rank'': ${pilot_rank},
    ''reverse_length'': ${reverse_length}, ''round_trip_length'': ${round_trip_length}, ''forward_length'': ${forward_length}, ''modulation'': ${modulation}, ''code'': ${code}, ''codewords'': ${codewords},
    ''target_ser_ur'': ${target_ser_ur}, ''hold_frames'': ${hold_frames}, ''artificial_noise'': ${artificial_noise}, ''seed'': ${seed}}))'

documentation: |
  The public description of the link, stated once. Give this block's ID to every other DCE
  block. Tx, LR, UR and the air must start with the same values; only the seed may differ.

  gamma, the three powers and artificial_noise may follow variables or GUI controls while the
  flowgraph runs. Each burst announces its own levels, so a change in one role never breaks
  the link. Powers are in dB over the unit of the noise variances.

  Parameters:
      scheme: Training scheme.
      profile: The paper to the letter, or with its defences.
      nt: Antennas at the transmitter.
      nl: Antennas at each LR.
      nu: Antennas at each UR.
      gamma: Floor on UR's NMSE; if hardened, as a share of var_g.
      p_ave_db: Average power over all training slots, and the data's power.
      p_tx_db: The transmitter's average training power, at most.
      p_lr_db: LR's average training power, at most.
      var_hd: Variance of the channel from Tx to LR.
      var_hu: Variance of the channel from LR to Tx (non-reciprocal).
      var_g: Variance of the channel from Tx to UR.
      noise_tx: Noise variance at the transmitter.
      noise_lr: Noise variance at LR.
      noise_ur: Noise variance at UR.
      pilot_rank: Rank of the forward pilot (default nt).
      reverse_length: Slots of the reverse pilot (default nl).
      round_trip_length: Slots of the round-trip pilot (default nt).
      forward_length: Slots of the forward pilot (default nt).
      modulation: Constellation of the data.
      code: Space-time code; auto is the largest that fits.
      codewords: Data codewords a frame (and subcarrier).
      target_ser_ur: Hardened: SER to force on a UR who knows her channel.
      hold_frames: Hardened: frames between renewals of the held AN; 0 never renews.
      artificial_noise: Send AN. Without it, nothing is protected.
      seed: Makes a simulated run repeatable, and its secrets guessable. None leaves it unset.

file_format: 1
