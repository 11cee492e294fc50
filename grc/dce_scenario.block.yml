# Written by tools/generate.py from the settings class. Do not edit it by hand.
id: dce_scenario
label: DCE Scenario
category: '[DCE]'
flags:
- show_id
- python
parameters:
- id: scheme
  label: Scheme
  dtype: string
  default: reciprocal
  options:
  - reciprocal
  - non-reciprocal
- id: profile
  label: Profile
  dtype: string
  default: paper
  options:
  - paper
  - hardened
  - secret
- id: nt
  label: Tx antennas
  dtype: int
  default: '4'
- id: nl
  label: LR antennas
  dtype: int
  default: '2'
- id: nu
  label: UR antennas
  dtype: int
  default: '2'
- id: gamma
  label: NMSE floor (gamma)
  dtype: real
  default: '0.1'
- id: p_ave_db
  label: Average power (dB)
  dtype: real
  default: '25'
- id: p_tx_db
  label: Tx power limit (dB)
  dtype: real
  default: '30'
  hide: part
- id: p_lr_db
  label: LR power limit (dB)
  dtype: real
  default: '20'
  hide: part
- id: var_hd
  label: Variance, Tx to LR
  category: Channel
  dtype: real
  default: '1'
  hide: part
- id: var_hu
  label: Variance, LR to Tx
  category: Channel
  dtype: real
  default: '1'
  hide: part
- id: var_g
  label: Variance, Tx to UR
  category: Channel
  dtype: real
  default: '1'
  hide: part
- id: noise_tx
  label: Noise at Tx
  category: Channel
  dtype: real
  default: '1'
  hide: part
- id: noise_lr
  label: Noise at LR
  category: Channel
  dtype: real
  default: '1'
  hide: part
- id: noise_ur
  label: Noise at UR
  category: Channel
  dtype: real
  default: '1'
  hide: part
- id: pilot_rank
  label: Rank of the forward pilot
  category: Pilots
  dtype: raw
  default: None
  options:
  - None
  - '''auto'''
  hide: part
- id: reverse_length
  label: Reverse pilot (slots)
  category: Pilots
  dtype: raw
  default: None
  hide: part
- id: round_trip_length
  label: Round-trip pilot (slots)
  category: Pilots
  dtype: raw
  default: None
  hide: part
- id: forward_length
  label: Forward pilot (slots)
  category: Pilots
  dtype: raw
  default: None
  hide: part
- id: modulation
  label: Modulation
  category: Data
  dtype: string
  default: 64qam
  options:
  - qpsk
  - 16qam
  - 64qam
  hide: part
- id: code
  label: Space-time code
  category: Data
  dtype: string
  default: auto
  options:
  - auto
  - alamouti
  - ostbc3
  - ostbc4
  hide: part
- id: codewords
  label: Codewords a frame
  category: Data
  dtype: int
  default: '32'
  hide: part
- id: target_ser_ur
  label: Target SER at UR
  category: Secrecy
  dtype: real
  default: '0.3'
  hide: part
- id: hold_frames
  label: Frames a secret is held
  category: Secrecy
  dtype: int
  default: '0'
  hide: part
- id: artificial_noise
  label: Artificial noise
  category: Secrecy
  dtype: bool
  default: 'True'
  hide: part
- id: seed
  label: Seed (simulation only)
  dtype: raw
  default: None
  hide: part
- id: estimator
  label: Estimator
  category: Methods
  dtype: raw
  default: '''lmmse'''
  options:
  - '''lmmse'''
  - '''least-squares'''
  hide: part
- id: an_design
  label: AN design
  category: Methods
  dtype: raw
  default: None
  hide: part
- id: allocator
  label: Power allocator
  category: Methods
  dtype: raw
  default: None
  hide: part
- id: ur_taps
  label: Paths assumed at UR
  category: Secrecy
  dtype: int
  default: '1'
  hide: part
- id: outage
  label: Secrecy outage (share)
  category: Secrecy
  dtype: real
  default: '0.01'
  hide: part
- id: link_key
  label: Link key
  dtype: string
  default: ''
  hide: part
- id: assumed_room
  label: Assumed room
  dtype: raw
  default: None
  options:
  - None
  - '''indoor'''
  - '''rayleigh'''
  hide: part
- id: data_an_share
  label: Data AN share
  dtype: raw
  default: None
  hide: part
value: ${ dce.Scenario(scheme=scheme, profile=profile, nt=nt, nl=nl, nu=nu, gamma=gamma, p_ave_db=p_ave_db,
  p_tx_db=p_tx_db, p_lr_db=p_lr_db, var_hd=var_hd, var_hu=var_hu, var_g=var_g, noise_tx=noise_tx, noise_lr=noise_lr,
  noise_ur=noise_ur, pilot_rank=pilot_rank, reverse_length=reverse_length, round_trip_length=round_trip_length,
  forward_length=forward_length, modulation=modulation, code=code, codewords=codewords, target_ser_ur=target_ser_ur,
  hold_frames=hold_frames, artificial_noise=artificial_noise, seed=seed, estimator=estimator, an_design=an_design,
  allocator=allocator, ur_taps=ur_taps, outage=outage, link_key=link_key, assumed_room=assumed_room, data_an_share=data_an_share)
  }
asserts:
- ${ nt > nl }
- ${ 0 < gamma <= var_g if profile == 'paper' else 0 < gamma < 1 }
- ${ pilot_rank in (None, 'auto') or 1 <= pilot_rank <= nt }
- ${ scheme in ('reciprocal', 'non-reciprocal') }
- ${ profile in ('paper', 'hardened', 'secret') }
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
- ${ 0 <= hold_frames <= 2147483648 }
- ${ 1 <= ur_taps <= 64 }
- ${ 0.0001 <= outage <= 0.5 }
templates:
  imports: 'from gnuradio import dce

    from gnuradio.dce.blocks import widgets as dce_widgets'
  var_make: 'self.${id} = ${id} = dce.Scenario(**{''scheme'': ${scheme}, ''profile'': ${profile}, ''nt'':
    ${nt}, ''nl'': ${nl}, ''nu'': ${nu}, ''gamma'': ${gamma}, ''p_ave_db'': ${p_ave_db}, ''p_tx_db'':
    ${p_tx_db}, ''p_lr_db'': ${p_lr_db}, ''var_hd'': ${var_hd}, ''var_hu'': ${var_hu}, ''var_g'': ${var_g},
    ''noise_tx'': ${noise_tx}, ''noise_lr'': ${noise_lr}, ''noise_ur'': ${noise_ur}, ''pilot_rank'': ${pilot_rank},
    ''reverse_length'': ${reverse_length}, ''round_trip_length'': ${round_trip_length}, ''forward_length'':
    ${forward_length}, ''modulation'': ${modulation}, ''code'': ${code}, ''codewords'': ${codewords},
    ''target_ser_ur'': ${target_ser_ur}, ''hold_frames'': ${hold_frames}, ''artificial_noise'': ${artificial_noise},
    ''seed'': ${seed}, ''estimator'': ${estimator}, ''an_design'': ${an_design}, ''allocator'': ${allocator},
    ''ur_taps'': ${ur_taps}, ''outage'': ${outage}, ''link_key'': ${link_key}, ''assumed_room'': ${assumed_room},
    ''data_an_share'': ${data_an_share}})'
  callbacks:
  - 'dce_widgets.follow(self.get_${id}(), self.set_${id}, lambda: {''scheme'': ${scheme}, ''profile'':
    ${profile}, ''nt'': ${nt}, ''nl'': ${nl}, ''nu'': ${nu}, ''gamma'': ${gamma}, ''p_ave_db'': ${p_ave_db},
    ''p_tx_db'': ${p_tx_db}, ''p_lr_db'': ${p_lr_db}, ''var_hd'': ${var_hd}, ''var_hu'': ${var_hu}, ''var_g'':
    ${var_g}, ''noise_tx'': ${noise_tx}, ''noise_lr'': ${noise_lr}, ''noise_ur'': ${noise_ur}, ''pilot_rank'':
    ${pilot_rank}, ''reverse_length'': ${reverse_length}, ''round_trip_length'': ${round_trip_length},
    ''forward_length'': ${forward_length}, ''modulation'': ${modulation}, ''code'': ${code}, ''codewords'':
    ${codewords}, ''target_ser_ur'': ${target_ser_ur}, ''hold_frames'': ${hold_frames}, ''artificial_noise'':
    ${artificial_noise}, ''seed'': ${seed}, ''estimator'': ${estimator}, ''an_design'': ${an_design},
    ''allocator'': ${allocator}, ''ur_taps'': ${ur_taps}, ''outage'': ${outage}, ''link_key'': ${link_key},
    ''assumed_room'': ${assumed_room}, ''data_an_share'': ${data_an_share}})'
file_format: 1
documentation: |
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

  Parameters:
      Scheme: Training scheme. Its name is scheme.
      Profile: The paper to the letter, with its defences, or with secret bytes too. Its name is
          profile.
      Tx antennas: Antennas at the transmitter. Its name is nt.
      LR antennas: Antennas at each LR. Its name is nl.
      UR antennas: Antennas at each UR. Its name is nu.
      NMSE floor (gamma): Floor on UR's NMSE; if hardened, as a share of var_g. Its name is
          gamma.
      Average power (dB): Average power over all training slots, and the data's power. Its name
          is p_ave_db.
      Tx power limit (dB): The transmitter's average training power, at most. Its name is
          p_tx_db.
      LR power limit (dB): LR's average training power, at most. Its name is p_lr_db.
      Variance, Tx to LR: Variance of the channel from Tx to LR. Its name is var_hd.
      Variance, LR to Tx: Variance of the channel from LR to Tx (non-reciprocal). Its name is
          var_hu.
      Variance, Tx to UR: Variance of the channel from Tx to UR. Its name is var_g.
      Noise at Tx: Noise variance at the transmitter. Its name is noise_tx.
      Noise at LR: Noise variance at LR. Its name is noise_lr.
      Noise at UR: Noise variance at UR. Its name is noise_ur.
      Rank of the forward pilot: Rank of the forward pilot (default nt). Its name is pilot_rank.
      Reverse pilot (slots): Slots of the reverse pilot (default nl). Its name is
          reverse_length.
      Round-trip pilot (slots): Slots of the round-trip pilot (default nt). Its name is
          round_trip_length.
      Forward pilot (slots): Slots of the forward pilot (default nt). Its name is
          forward_length.
      Modulation: Constellation of the data. Its name is modulation.
      Space-time code: Space-time code; auto is the largest that fits. Its name is code.
      Codewords a frame: Data codewords a frame (and subcarrier). Its name is codewords.
      Target SER at UR: Hardened: SER to force on a UR who knows its channel. Its name is
          target_ser_ur.
      Frames a secret is held: Hardened: frames between renewals of the held AN; 0 never renews.
          Its name is hold_frames.
      Artificial noise: Send AN. Without it, nothing is protected. Its name is artificial_noise.
      Seed (simulation only): Makes a simulated run repeatable, and its secrets guessable. Its
          name is seed.
      Estimator: The channel estimator of Tx, LR and UR. Its name is estimator.
      AN design: Your own AN, in place of the profile's. Its name is an_design.
      Power allocator: Your own allocation, in place of the optimum. Its name is allocator.
      Paths assumed at UR: Secret: independent paths that UR's channel is assumed to have. Its
          name is ur_taps.
      Secrecy outage (share): Secret: share of UR's places at which the bound may fail. Its name
          is outage.
      Link key: A file from `gr_dce keys` that Tx and LR share, so that nobody can pose as LR.
          Its name is link_key.
      Assumed room: Secret: the room for which Tx plans (default indoor, or rayleigh if ur_taps
          is over 1). Its name is assumed_room.
      Data AN share: AN's share of the data's power, in place of the planner's. Its name is
          data_an_share.
