id: dce_radio

label: DCE Radio

category: '[DCE]/USRP'

flags: [show_id, python]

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
  options: ['''tx''', '''lr''', '''ur''']
  option_labels: [Tx, LR, UR]
- id: args
  label: args
  dtype: string
  default: ''
- id: subdev
  label: subdev
  dtype: string
  default: ''
  hide: part
- id: channels
  label: channels
  dtype: string
  default: ''
  hide: part
- id: antenna
  label: antenna
  dtype: string
  default: TX/RX
  hide: part
- id: clock_source
  label: clock_source
  dtype: string
  default: internal
  options: [internal, external, gpsdo]
  hide: part
- id: time_source
  label: time_source
  dtype: string
  default: internal
  options: [internal, external, gpsdo]
  hide: part
- id: frequency
  label: frequency (Hz)
  dtype: raw
  default: None
- id: tx_gain
  label: tx_gain (dB)
  dtype: raw
  default: None
- id: rx_gain
  label: rx_gain (dB)
  dtype: raw
  default: None

value: ${ dce.Radio(args=args, subdev=subdev, channels=channels, antenna=antenna, clock_source=clock_source, time_source=time_source, frequency=frequency, tx_gain=tx_gain, rx_gain=rx_gain) }

asserts:
- ${ clock_source in ('internal', 'external', 'gpsdo') }
- ${ time_source in ('internal', 'external', 'gpsdo') }

templates:
  imports: from gnuradio import dce
  var_make: 'self.${id} = ${id} = dce.Radio(**{''args'': ${args}, ''subdev'': ${subdev}, ''channels'': ${channels}, ''antenna'': ${antenna}, ''clock_source'': ${clock_source}, ''time_source'': ${time_source},
    ''frequency'': ${frequency}, ''tx_gain'': ${tx_gain}, ''rx_gain'': ${rx_gain}}).check(${scenario}, ${node})'

documentation: |
  One node's USRP settings, for USRP Control. Use this block's args in the stock USRP Source
  and Sink. The flowgraph stops before UHD is opened unless the device, frequency and gains
  are set and the scenario has no seed. Transmit only where you may lawfully do so.

  Parameters:
      Scenario: The ID of the DCE Scenario block.
      Node: The role that uses this radio.
      args: UHD device arguments, such as type=x300,addr=192.168.10.2.
      subdev: Subdevices of each motherboard, such as A:0 B:0.
      channels: Channel numbers, one an antenna (default 0, 1, ...).
      antenna: Antenna port. Reciprocity needs the same one both ways.
      clock_source: Frequency reference.
      time_source: Source of the PPS.
      frequency: Centre frequency. None leaves it unset.
      tx_gain: Transmit gain. None leaves it unset.
      rx_gain: Receive gain. None leaves it unset.

file_format: 1
