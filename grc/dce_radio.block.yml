# Written by tools/generate.py from the settings class. Do not edit it by hand.
id: dce_radio
label: DCE Radio
category: '[DCE]/USRP'
flags:
- show_id
- python
parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
  hide: part
- id: node
  label: Node
  dtype: enum
  default: '''tx'''
  options:
  - '''tx'''
  - '''lr'''
  - '''ur'''
  option_labels:
  - Tx
  - LR
  - UR
- id: args
  label: Device arguments
  dtype: string
  default: ''
- id: subdev
  label: Subdevices
  dtype: string
  default: ''
  hide: part
- id: channels
  label: Channel numbers
  dtype: string
  default: ''
  hide: part
- id: antenna
  label: Receiving port
  dtype: string
  default: TX/RX
  hide: part
- id: clock_source
  label: Clock source
  dtype: string
  default: internal
  options:
  - internal
  - external
  - gpsdo
  hide: part
- id: time_source
  label: Time source
  dtype: string
  default: internal
  options:
  - internal
  - external
  - gpsdo
  hide: part
- id: frequency
  label: Centre frequency (Hz)
  dtype: raw
  default: None
- id: tx_gain
  label: Transmit gain (dB)
  dtype: raw
  default: None
- id: rx_gain
  label: Receive gain (dB)
  dtype: raw
  default: None
- id: rx_lo_offset
  label: Receive LO offset (Hz)
  category: Tuning
  dtype: real
  default: '0'
  hide: part
- id: tx_lo_offset
  label: Transmit LO offset (Hz)
  category: Tuning
  dtype: real
  default: '0'
  hide: part
- id: rx_bandwidth
  label: Receive filter width (Hz)
  category: Tuning
  dtype: raw
  default: None
  hide: part
value: ${ dce.Radio(args=args, subdev=subdev, channels=channels, antenna=antenna, clock_source=clock_source,
  time_source=time_source, frequency=frequency, tx_gain=tx_gain, rx_gain=rx_gain, rx_lo_offset=rx_lo_offset,
  tx_lo_offset=tx_lo_offset, rx_bandwidth=rx_bandwidth) }
asserts:
- ${ clock_source in ('internal', 'external', 'gpsdo') }
- ${ time_source in ('internal', 'external', 'gpsdo') }
- ${ -100000000 <= rx_lo_offset <= 100000000 }
- ${ -100000000 <= tx_lo_offset <= 100000000 }
templates:
  imports: from gnuradio import dce
  var_make: 'self.${id} = ${id} = dce.Radio(**{''args'': ${args}, ''subdev'': ${subdev}, ''channels'':
    ${channels}, ''antenna'': ${antenna}, ''clock_source'': ${clock_source}, ''time_source'': ${time_source},
    ''frequency'': ${frequency}, ''tx_gain'': ${tx_gain}, ''rx_gain'': ${rx_gain}, ''rx_lo_offset'': ${rx_lo_offset},
    ''tx_lo_offset'': ${tx_lo_offset}, ''rx_bandwidth'': ${rx_bandwidth}}).check(${scenario}, ${node})'
file_format: 1
documentation: |
  One node's USRP settings, for USRP Control. Use this block's args in the stock USRP Source
  and Sink. The flowgraph stops before UHD is opened unless the device, frequency and gains
  are set and the scenario has no seed. Transmit only where you may lawfully do so.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Node: The role that uses this radio.
      Device arguments: UHD device arguments, such as type=x300,addr=192.168.10.2. Its name is
          args.
      Subdevices: Subdevices of each motherboard, such as A:0 B:0. Its name is subdev.
      Channel numbers: Channel numbers, one an antenna (default 0, 1, ...). Its name is
          channels.
      Receiving port: Port that receives. With RX2 it sends on TX/RX, which is not reciprocal.
          Its name is antenna.
      Clock source: Frequency reference, unless args names it. Its name is clock_source.
      Time source: Source of the PPS, unless args names it. Its name is time_source.
      Centre frequency (Hz): Centre frequency. Its name is frequency.
      Transmit gain (dB): Transmit gain. Its name is tx_gain.
      Receive gain (dB): Receive gain. Its name is rx_gain.
      Receive LO offset (Hz): Tune the receiver's LO this far off, to move its DC out of the
          band. Its name is rx_lo_offset.
      Transmit LO offset (Hz): Tune the transmitter's LO this far off, to move its leakage out
          of the band. Its name is tx_lo_offset.
      Receive filter width (Hz): Width of the receiver's analogue filter (default the device's).
          Its name is rx_bandwidth.
