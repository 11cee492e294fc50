"""Setting up a stock USRP Source and Sink in the order that UHD needs."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ...core.errors import InputError, RunError
from ...formats.devices import DEVICES
from ...formats.radio import Radio, check_shared_clock
from ...formats.radio_review import master_clock, odd_decimation, span_text
from ...formats.sharing import ADVICE
from ..framework import runtime

#: Seconds of the radio's time between a timed command and its effect.
COMMAND_LEAD = 0.1
_LOCK_SECONDS = 5.0
_UHD_ERRORS = (RuntimeError, LookupError, ValueError)


def _wait(condition: Callable[[], bool], seconds: float = _LOCK_SECONDS) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())


def open_side(
    radio: Radio, node: str, count: int, length_tag: str | None = None, rate: float = 1e9
) -> Any:
    """Return a USRP Source of `count` channels at `rate` or, given a `length_tag`, a Sink."""
    from gnuradio import uhd

    streams = uhd.stream_args("fc32", channels=radio.channel_list(count))
    try:
        if length_tag is None:
            streams.args = uhd.device_addr(radio.stream_arguments(rate))
            return uhd.usrp_source(radio.args, streams)
        # By default each channel resumes a late or broken burst by itself. Only a B2xx heeds this.
        streams.args = uhd.device_addr("underflow_policy=next_burst")
        return uhd.usrp_sink(radio.args, streams, length_tag)
    except _UHD_ERRORS as error:
        busy = f"; if it is in use: {ADVICE}" * ("No devices found" in str(error))
        raise RunError(f"{node}: cannot open {radio.args!r}: {_one_line(error)}{busy}") from None


class BringUp:
    """Applies `radio` and `rate` to `count` channels of a source, and of a sink if there is one.

    The order is reference lock, subdevices and rate, time at a PPS edge, timed tuning, LO lock.
    What the device refuses is an error that names the setting; what it changes is a warning.
    The last channels may be `guests`, each with a port and a gain of its own, which send nothing.
    """

    def __init__(
        self,
        radio: Radio,
        node: str,
        count: int,
        rate: float,
        source: Any,
        sink: Any = None,
        guests: Sequence[Radio] = (),
    ) -> None:
        from gnuradio import uhd

        self._uhd, self._node, self._source = uhd, node, source
        self._sides = {"receiver": source} | ({"transmitter": sink} if sink else {})
        self._channels, self._boards = range(count), range(source.get_num_mboards())
        self._own = count - len(guests)
        self._each = [radio] * self._own + [*guests]
        #: The settings, with the product that the device is if `args` does not name it.
        self.radio = radio
        #: What the device says that it is, and the warnings about it.
        self.facts: dict[str, Any] = {"warnings": []}
        try:
            clock, pps = self._lock_reference()
            self._choose_channels()
            self.radio = self._identified(radio)
            #: What the device really chose.
            self.sample_rate = self._set_rate(rate)
            self._set_time(pps)
            self._set_front_ends()
            self.frequency = self._tune()
        except (InputError, RunError) as error:
            raise type(error)(f"{node}'s radio: {error}") from None
        except _UHD_ERRORS as error:
            raise RunError(f"{node}'s radio: {_one_line(error)}") from None
        # After a timeout the source would sleep for 250 ms, and overflow when samples come.
        source.set_blkd_input_timer_value(1)
        for channel in self._channels:
            source.set_min_output_buffer(channel, 1 << 17)
        self.facts |= {"frequency": self.frequency, "sample_rate": self.sample_rate}
        runtime.log(
            f"{node}: {self.frequency / 1e6:.6f} MHz, {self.sample_rate:.9g} S/s,"
            f" {clock} reference, {pps} PPS"
        )

    def now(self) -> float:
        """Return the radio's time in seconds."""
        return float(self._source.get_time_now().get_real_secs())

    def restart_stream(self) -> None:
        """Stop the running source's stream, and start it again at a set time."""
        uhd = self._uhd
        self._source.issue_stream_cmd(uhd.stream_cmd(uhd.stream_mode_t.STREAM_MODE_STOP_CONTINUOUS))
        start = uhd.stream_cmd(uhd.stream_mode_t.STREAM_MODE_START_CONTINUOUS)
        start.stream_now, start.time_spec = False, uhd.time_spec(self.now() + COMMAND_LEAD)
        self._source.issue_stream_cmd(start)

    def warn(self, text: object) -> None:
        """Log a warning about this radio, once."""
        if (said := f"{self._node}: {text}") not in self.facts["warnings"]:
            self.facts["warnings"].append(said)
            runtime.log(f"warning: {said}")

    def _identified(self, radio: Radio) -> Radio:
        info = self._source.get_usrp_info(0)
        product = info["mboard_id"]
        self.facts |= {"product": product, "serial": info["mboard_serial"]}
        if radio.device is None and product.lower() in DEVICES:
            return replace(radio, args=f"{radio.args},product={product.lower()}")
        return radio

    def _locks(self, sensor: str, board: int) -> bool:
        device = self._source
        return sensor not in device.get_mboard_sensor_names(board) or _wait(
            lambda: device.get_mboard_sensor(sensor, board).to_bool()
        )

    def _lock_reference(self) -> tuple[str, str]:
        device, wanted = self._source, self.radio.sources
        check_shared_clock(len(self._boards), *wanted)
        for board in self._boards:
            device.set_clock_source(wanted[0], board)
            device.set_time_source(wanted[1], board)
        clock, pps = device.get_clock_source(0), device.get_time_source(0)
        if (clock, pps) != wanted:  # an N3xx has only some pairs
            self.warn(
                f"the radio changed clock_source and time_source from {' and '.join(wanted)}"
                f" to {clock} and {pps}"
            )
            check_shared_clock(len(self._boards), clock, pps)
        for board in self._boards:
            if clock != "internal" and not self._locks("ref_locked", board):
                part = "GPSDO" if clock == "gpsdo" else "10 MHz cable"
                raise RunError(
                    f"motherboard {board} does not lock to its reference; check the {part}"
                )
            if "gpsdo" in (clock, pps) and not self._locks("gps_locked", board):
                cause = f"motherboard {board} has no GPS lock; check its GPS antenna, or wait"
                if len(self._boards) > 1:  # their PPS edges would be unrelated
                    raise RunError(cause)
                self.warn(f"{cause}; until then its oscillator runs free")
        return clock, pps

    def _choose_channels(self) -> None:
        subdev, last = self.radio.subdev, max(self.radio.channel_list(len(self._channels)))
        for name, side in self._sides.items():
            for board in self._boards if subdev else ():
                before = side.get_subdev_spec(board)
                try:
                    side.set_subdev_spec(subdev, board)
                except _UHD_ERRORS as error:
                    raise InputError(
                        f"subdev is {subdev!r:.60}, which the {name} refuses; its own is"
                        f" {before!r} ({_one_line(error)})"
                    ) from None
            specs = [side.get_subdev_spec(board) for board in self._boards]
            if last >= (have := sum(len(spec.split()) for spec in specs)):
                raise InputError(
                    f"it needs channel {last}, but the {name} has {have}, from 0"
                    f" ({', '.join(specs)}); check the number of antennas, subdev and channels"
                )

    def _set_rate(self, rate: float) -> float:
        device = self.radio.device
        if device and device.default_clock is None:
            # Left to itself, a B210 chooses its clock anew when its stream starts. That resets its
            # filters and its time, or refuses too fast a clock in a thread that dies.
            self._source.set_clock_rate(
                master_clock(self.radio, device, rate, len(self._channels)), 0
            )
        for side in self._sides.values():
            side.set_samp_rate(rate)
        # Setting one direction's rate can move a B210's master clock, and with it the other's.
        self._source.set_samp_rate(rate)
        rates = [side.get_samp_rate() for side in self._sides.values()]
        if not math.isclose(min(rates), max(rates), rel_tol=1e-9):
            raise RunError(
                f"it receives at {rates[0]:g} S/s but sends at {rates[1]:g}; change sample_rate"
            )
        for concern in odd_decimation(rates[0], self._source.get_clock_rate(0)):
            self.warn(concern)
        return float(rates[0])

    def _set_time(self, pps: str) -> None:
        zero = self._uhd.time_spec(0.0)
        if pps == "internal" and not self.radio.phases_repeat:  # a UBX's phases need the edge
            self._source.set_time_now(zero, 0)
        else:
            self._source.set_time_unknown_pps(zero)  # all motherboards, at one edge

    def _changed(self, key: str, asked: float, chosen: float, limits: Any, unit: str) -> None:
        old, new = (span_text((value, value), unit) for value in (asked, chosen))
        span = span_text((limits.start(), limits.stop()), unit)
        self.warn(f"the radio changed {key} from {old} to {new}; it has {span}")

    def _set_front_ends(self) -> None:
        for name, side in self._sides.items():
            key = "rx_gain" if name == "receiver" else "tx_gain"
            for channel, radio in enumerate(self._each):
                port = radio.antenna if name == "receiver" else radio.sending_antenna
                try:
                    side.set_antenna(port, channel)
                except _UHD_ERRORS:
                    raise InputError(
                        f"antenna is {radio.antenna!r:.40}, but the {name} has"
                        f" {', '.join(side.get_antennas(channel))}"
                    ) from None
                limits, silent = side.get_gain_range(channel), channel >= self._own
                gain = limits.start() if silent and key == "tx_gain" else getattr(radio, key)
                side.set_gain(gain, channel)
                if abs((chosen := side.get_gain(channel)) - gain) > 1:
                    self._changed(key, gain, chosen, limits, "dB")
        for channel, radio in enumerate(self._each):
            if (bandwidth := radio.rx_bandwidth) is not None:
                limits = self._source.get_bandwidth_range(channel)
                # A UBX would store any value, though its filter is fixed.
                self._source.set_bandwidth(chosen := limits.clip(bandwidth), channel)
                if chosen != bandwidth:
                    self._changed("rx_bandwidth", bandwidth, chosen, limits, "MHz")

    def _tune(self) -> float:
        radio, when = self.radio, self.now() + COMMAND_LEAD
        assert radio.frequency is not None
        keys = {"receiver": "rx_lo_offset", "transmitter": "tx_lo_offset"}
        for board in self._boards:
            self._source.set_command_time(self._uhd.time_spec(when), board)
        for name, side in self._sides.items():
            request = self._uhd.tune_request(radio.frequency, getattr(radio, keys[name]))
            for channel in self._channels:
                side.set_center_freq(request, channel)
        for board in self._boards:
            self._source.clear_command_time(board)
        if not _wait(lambda: self.now() > when, 6 * _LOCK_SECONDS):
            raise RunError("its clock does not advance")
        for name, side in self._sides.items():
            for channel in self._channels:
                if "lo_locked" in side.get_sensor_names(channel) and not _wait(
                    lambda: side.get_sensor("lo_locked", channel).to_bool()  # noqa: B023
                ):
                    raise RunError(f"the LO of {name} channel {channel} does not lock")
                if abs((chosen := side.get_center_freq(channel)) - radio.frequency) > 1e3:
                    raise InputError(
                        f"frequency is {radio.frequency:g} Hz, but the radio tunes to {chosen:g} Hz"
                        + f"; {keys[name]} may be too large" * bool(getattr(radio, keys[name]))
                    )
        return float(self._source.get_center_freq(0))
