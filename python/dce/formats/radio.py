"""One node's USRP, as a testbed file describes it."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ..core.errors import InputError
from ..core.options import Settings, option
from ..core.scenario import Scenario
from ..ofdm.waveform import antennas

_SOURCES = ("internal", "external", "gpsdo")


@dataclass(frozen=True)
class Radio(Settings):
    """A USRP's settings. Frequency and gains have no default: choosing them is the user's duty."""

    args: str = option("", "UHD device arguments, such as type=x300,addr=192.168.10.2.")
    subdev: str = option("", "Subdevices of each motherboard, such as A:0 B:0.")
    channels: str = option("", "Channel numbers, one an antenna (default 0, 1, ...).")
    antenna: str = option("TX/RX", "Antenna port. Reciprocity needs the same one both ways.")
    clock_source: str = option("internal", "Frequency reference.", words=_SOURCES)
    time_source: str = option("internal", "Source of the PPS.", words=_SOURCES)
    frequency: float | None = option(
        None, "Centre frequency.", float, low=1e6, high=1e11, unit="Hz"
    )
    tx_gain: float | None = option(None, "Transmit gain.", float, low=-100, high=200, unit="dB")
    rx_gain: float | None = option(None, "Receive gain.", float, low=-100, high=200, unit="dB")

    def channel_list(self, count: int) -> list[int]:
        """Return the device's channels for `count` antennas."""
        words = re.findall(r"[^\s,]+", self.channels) or [str(n) for n in range(count)]
        numbers = [int(word) for word in words if word.isdecimal() and len(word) < 4]
        if not len(set(numbers)) == len(words) == count:
            raise InputError(
                f"channels is {self.channels!r:.60}; it must be {count} different numbers"
            )
        return numbers

    def check(self, scenario: Scenario, node: str) -> Radio:
        """Return these settings if `node` may go on the air with them, before UHD is opened."""
        if scenario.seed is not None:
            raise InputError(
                "seed is set, which would make the AN predictable; remove it to use radios"
            )
        needed = ("frequency", "rx_gain") + (("tx_gain",) if node != "ur" else ())
        if unset := [name for name in needed if getattr(self, name) is None]:
            raise InputError(
                f"{node}: set {', '.join(unset)}; nothing is sent until you have chosen values"
                " that you may lawfully use"
            )
        if not self.args.strip():
            raise InputError(
                f"{node}: set args; with none, UHD takes whichever radio answers first"
            )
        self.channel_list(antennas(scenario, node))
        return self
