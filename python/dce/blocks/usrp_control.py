"""The USRP Control block."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from ..core.errors import InputError, RunError
from ..core.scenario import Scenario
from ..formats.radio import Radio
from ..ofdm.waveform import Waveform, antennas
from . import runtime
from .base import Block, choice
from .station import STATIONS

_LOCK_SECONDS = 5.0
_COMMAND_LEAD = 0.1  # seconds of the radio's time
_SILENCE = 0.4  # likewise; a start takes 0.1


def _wait(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


class usrp_control(Block):
    """Brings up a stock USRP Source and Sink (None at UR) in the right order, and watches them.

    The order is reference lock, subdevices and rate, time at a PPS edge, timed tuning, LO lock.
    The source then makes its own timed start. Leave both stock blocks on "No Sync", since each
    would reset the clock again. A source that falls silent is counted and started anew.
    """

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform,
        radio: Radio,
        node: str,
        source: Any,
        sink: Any = None,
    ) -> None:
        super().__init__(scenario)
        from gnuradio import uhd

        self._uhd, self._node = uhd, choice("node", node, "tx", "lr", "ur")
        radio.check(scenario, self._node)
        self._source, self._sides = (
            source,
            {"receiver": source} | ({"transmitter": sink} if sink else {}),
        )
        self._channels = range(antennas(scenario, self._node))
        self._boards = range(source.get_num_mboards())
        try:
            self._lock_reference(radio)
            #: What the device really chose.
            self.sample_rate = self._set_rate(radio, waveform)
            self._set_time(radio)
            self.frequency = self._tune(radio)
        except (RuntimeError, IndexError, KeyError) as error:
            raise RunError(f"{self._node}'s radio: {' '.join(str(error).split())}") from None
        # After a timeout the source would sleep for 250 ms, and overflow when samples come.
        source.set_blkd_input_timer_value(1)
        for channel in self._channels:
            source.set_min_output_buffer(channel, 1 << 17)
        runtime.log(f"{self._node}: {self.frequency / 1e6:.6f} MHz, {self.sample_rate:.9g} S/s")
        self.offer("report")

    def _lock_reference(self, radio: Radio) -> None:
        device = self._source
        if len(self._boards) > 1 and "internal" in (radio.clock_source, radio.time_source):
            raise InputError("several motherboards need a shared clock_source and time_source")
        for board in self._boards:
            device.set_clock_source(radio.clock_source, board)
            device.set_time_source(radio.time_source, board)
        for board in self._boards if radio.clock_source != "internal" else ():
            if "ref_locked" in device.get_mboard_sensor_names(board) and not _wait(
                lambda: device.get_mboard_sensor("ref_locked", board).to_bool(),  # noqa: B023
                _LOCK_SECONDS,
            ):
                raise RunError(
                    f"motherboard {board} does not lock to its reference; check the 10 MHz cable"
                )

    def _set_rate(self, radio: Radio, waveform: Waveform) -> float:
        for side in self._sides.values():
            for board in self._boards if radio.subdev else ():
                side.set_subdev_spec(radio.subdev, board)
            side.set_samp_rate(waveform.sample_rate)
        # Setting one direction's rate can move a B210's master clock, and with it the other's.
        self._source.set_samp_rate(waveform.sample_rate)
        rates = [side.get_samp_rate() for side in self._sides.values()]
        if not math.isclose(min(rates), max(rates), rel_tol=1e-9):
            raise RunError(
                f"it receives at {rates[0]:g} S/s but sends at {rates[1]:g}; change sample_rate"
            )
        return float(rates[0])

    def _set_time(self, radio: Radio) -> None:
        zero = self._uhd.time_spec(0.0)
        if radio.time_source == "internal":
            self._source.set_time_now(zero, 0)
        else:
            self._source.set_time_unknown_pps(zero)  # all motherboards, at one edge

    def _now(self) -> float:
        return float(self._source.get_time_now().get_real_secs())

    def _tune(self, radio: Radio) -> float:
        for name, side in self._sides.items():
            gain = radio.rx_gain if name == "receiver" else radio.tx_gain
            for channel in self._channels:
                side.set_antenna(radio.antenna, channel)
                side.set_gain(gain, channel)
            if abs((chosen := side.get_gain(0)) - gain) > 1:
                runtime.log(f"{self._node}: the {name}'s gain is {chosen:g} dB, not {gain:g}")
        when = self._now() + _COMMAND_LEAD
        for board in self._boards:
            self._source.set_command_time(self._uhd.time_spec(when), board)
        for side in self._sides.values():
            for channel in self._channels:
                side.set_center_freq(self._uhd.tune_request(radio.frequency, 0.0), channel)
        for board in self._boards:
            self._source.clear_command_time(board)
        if not _wait(lambda: self._now() > when, 6 * _LOCK_SECONDS):
            raise RunError("its clock does not advance")
        chosen = []
        for name, side in self._sides.items():
            for channel in self._channels:
                if "lo_locked" in side.get_sensor_names(channel) and not _wait(
                    lambda: side.get_sensor("lo_locked", channel).to_bool(),  # noqa: B023
                    _LOCK_SECONDS,
                ):
                    raise RunError(f"the LO of {name} channel {channel} does not lock")
                chosen.append(side.get_center_freq(channel))
        if max(abs(value - radio.frequency) for value in chosen) > 1e3:
            raise InputError(
                f"frequency is {radio.frequency:g} Hz, but the radio tunes to {chosen[0]:g} Hz"
            )
        return float(chosen[0])

    def begin(self) -> None:
        self.spawn(self._watch)

    def _watch(self) -> None:
        """A start that the device takes as late gives no samples, and no message either."""
        seen, since = -1, 0.0
        while not self.wait_for_stop(0.1):
            receiver = STATIONS[self._node].receiver
            if receiver is None or not receiver.running:
                continue
            if receiver.consumed != seen:
                seen, since = receiver.consumed, math.nan
            elif math.isnan(since):
                since = self._now()
            elif self._now() > since + _SILENCE:
                self.count("silences", "the radio gives no samples; starting its stream again")
                self.report(self._node)
                self._restart_stream()
                since = math.nan

    def _restart_stream(self) -> None:
        uhd = self._uhd
        self._source.issue_stream_cmd(uhd.stream_cmd(uhd.stream_mode_t.STREAM_MODE_STOP_CONTINUOUS))
        start = uhd.stream_cmd(uhd.stream_mode_t.STREAM_MODE_START_CONTINUOUS)
        start.stream_now, start.time_spec = False, uhd.time_spec(self._now() + _COMMAND_LEAD)
        self._source.issue_stream_cmd(start)
