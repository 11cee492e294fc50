"""One node's USRP, as a testbed file describes it."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ..core.errors import InputError
from ..core.options import Settings, option
from ..core.scenario import Scenario
from ..ofdm.waveform import antennas
from .devices import DEVICES, PACKET, PACKET_SECONDS, Device

_SOURCES = ("internal", "external", "gpsdo")
SOURCE_KEYS = ("clock_source", "time_source")


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def check_shared_clock(boards: int, clock_source: str, time_source: str) -> None:
    """Refuse motherboards whose channels would drift apart in phase or start at different times."""
    if boards < 2 or time_source == "sfp0":  # White Rabbit carries both
        return
    if "internal" in (clock_source, time_source):
        raise InputError("several motherboards need a shared clock_source and time_source")
    if clock_source == "gpsdo":
        raise InputError(
            "several motherboards need a shared clock_source, but with gpsdo each has an"
            " oscillator of its own; give them one 10 MHz and PPS, and use external"
        )


@dataclass(frozen=True)
class Radio(Settings):
    """A USRP's settings. Frequency and gains have no default: choosing them is the user's duty.

    Examples:
        >>> Radio(args="type=b200", frequency="2.45 GHz", rx_gain="38 dB").frequency
        2450000000.0
    """

    args: str = option("", "UHD device arguments, such as type=x300,addr=192.168.10.2.")
    subdev: str = option("", "Subdevices of each motherboard, such as A:0 B:0.")
    channels: str = option("", "Channel numbers, one an antenna (default 0, 1, ...).")
    antenna: str = option(
        "TX/RX", "Port that receives. With RX2 it sends on TX/RX, which is not reciprocal."
    )
    clock_source: str = option(
        "internal", "Frequency reference, unless args names it.", words=_SOURCES
    )
    time_source: str = option(
        "internal", "Source of the PPS, unless args names it.", words=_SOURCES
    )
    frequency: float | None = option(
        None, "Centre frequency.", float, low=1e6, high=1e11, unit="Hz"
    )
    tx_gain: float | None = option(None, "Transmit gain.", float, low=-100, high=200, unit="dB")
    rx_gain: float | None = option(None, "Receive gain.", float, low=-100, high=200, unit="dB")
    rx_lo_offset: float = option(
        0.0,
        "Tune the receiver's LO this far off, to move its DC out of the band.",
        low=-1e8,
        high=1e8,
        unit="Hz",
    )
    tx_lo_offset: float = option(
        0.0,
        "Tune the transmitter's LO this far off, to move its leakage out of the band.",
        low=-1e8,
        high=1e8,
        unit="Hz",
    )
    rx_bandwidth: float | None = option(
        None,
        "Width of the receiver's analogue filter (default the device's).",
        float,
        low=1e3,
        high=1e10,
        unit="Hz",
    )

    @property
    def arguments(self) -> dict[str, str]:
        """The keys and values of `args`."""
        pairs = (part.partition("=") for part in self.args.split(",") if part.strip())
        return {key.strip(): value.strip() for key, _, value in pairs}

    @property
    def boards(self) -> int:
        """The number of motherboards that `args` names, as addr0, addr1 and so on."""
        keys = (re.fullmatch(r"(?:\w*addr|serial|name|resource)(\d+)", k) for k in self.arguments)
        return max(1, len({key[1] for key in keys if key}))

    @property
    def device(self) -> Device | None:
        """The device that `args` names by its product, or else by its type, if we know it."""
        if "product" in self.arguments:
            return DEVICES.get(self.arguments["product"].lower())
        return next((d for d in DEVICES.values() if d.family == self.arguments.get("type")), None)

    @property
    def sources(self) -> tuple[str, str]:
        """The clock source and the time source. One that is left at internal yields to `args`."""
        clock, pps = (
            self.arguments.get(key) or own if (own := getattr(self, key)) == "internal" else own
            for key in SOURCE_KEYS
        )
        return clock, pps

    @property
    def phases_repeat(self) -> bool:
        """Whether the LOs have the same phases at each start. A UBX's depend on its clock."""
        clocks = ("master_clock_rate", "dboard_clock_rate")
        master, board = (_number(self.arguments.get(key, "200e6")) for key in clocks)
        able = self.device is not None and self.device.phases_repeat and master == 200e6
        return able and ((self.frequency or 1e9) >= 1e9 or board == 20e6)

    def stream_arguments(self, rate: float) -> str:
        """Return the USRP Source's stream arguments, which keep its packets short at `rate`."""
        samples = max(16, round(rate * PACKET_SECONDS / 4) * 4)
        return f"spp={samples}" if samples < PACKET else ""

    def packet_seconds(self, rate: float) -> float:
        """Return how long one of the receiver's packets takes to fill."""
        sized = self.device is None or self.device.sizes_packets
        return min(PACKET / rate, PACKET_SECONDS) if sized else PACKET / rate

    @property
    def sending_antenna(self) -> str:
        """The port for the USRP Sink, which has no receive-only port such as RX2."""
        return "TX/RX" if self.antenna.startswith("RX") else self.antenna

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
        return self.check_device(node, antennas(scenario, node))

    def check_device(self, node: str, count: int) -> Radio:
        """Return these settings if they name a device and `count` channels that share a clock."""
        if not self.args.strip():
            raise InputError(
                f"{node}: set args; with none, UHD takes whichever radio answers first"
            )
        self.channel_list(count)
        try:
            check_shared_clock(self.boards, *self.sources)
        except InputError as error:
            raise InputError(f"{node}: {error}") from None
        return self
