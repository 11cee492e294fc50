"""What the USRPs that we know can do, after the source and the manual of UHD 4.3."""

from __future__ import annotations

import math
from dataclasses import dataclass

Span = tuple[float, float]
#: The samples in a radio's packet, unless it is told otherwise; a B210 has a few more.
PACKET = 1996
#: A packet is sent only when it is full, so a radio is asked for none that is longer than this.
PACKET_SECONDS = 0.001


@dataclass(frozen=True)
class Device:
    """One motherboard with its usual daughterboards. Spans are (lowest, highest), in Hz or dB."""

    #: Its `product` in UHD's arguments, and its name as a `hardware` preset.
    product: str
    #: Its `type` in UHD's arguments, which other products may share.
    family: str
    title: str
    subdevs: tuple[str, ...]
    rx_antennas: tuple[str, ...]
    tx_antennas: tuple[str, ...]
    rx_gains: Span
    tx_gains: Span
    frequencies: Span
    bandwidths: Span
    master_clocks: tuple[Span, ...]
    #: None if the device chooses a clock to suit the sample rate.
    default_clock: float | None
    #: The largest decimation of its CIC filter. Half-band filters multiply that by 2 or 4.
    most_cic: int
    #: Seconds that its transmitter needs at the start of a burst, where UHD gives a figure.
    settling_time: float = 0.0
    #: Whether timed tuning can give its LOs the same phases at each start.
    phases_repeat: bool = False
    #: Whether it heeds the stream argument `spp`, which never reaches an RFNoC radio.
    sizes_packets: bool = False

    def fastest_clock(self, channels: int) -> float:
        """Return the highest master clock. A B210's channels share theirs."""
        top = self.master_clocks[-1][1]
        return top if self.default_clock else top / min(channels, len(self.subdevs))

    def clock_for(self, rate: float, channels: int) -> float:
        """Return the master clock that it uses for `rate` when none is stated."""
        if self.default_clock:
            return self.default_clock
        doublings = max(0, math.floor(math.log2(self.fastest_clock(channels) / rate)))
        return rate * 2.0 ** (0 if doublings == 1 else doublings)

    def decimations(self) -> list[int]:
        """Return the ratios of master clock to sample rate that it has."""
        return sorted({h * cic for h in (1, 2, 4) for cic in range(1, self.most_cic + 1)})

    def nearest_rate(self, rate: float, clock: float) -> float:
        """Return the sample rate that it gives when asked for `rate`.

        Examples:
            >>> round(DEVICES["n310"].nearest_rate(3e6, 125e6))
            2976190
        """
        if self.default_clock:
            return clock / min(self.decimations(), key=lambda n: abs(clock / rate - n))
        return min((clock / n for n in self.decimations()), key=lambda near: abs(near - rate))


DEVICES = {
    device.product: device
    for device in (
        Device(
            "b210",
            "b200",
            "a B210",
            subdevs=("A:A", "A:B"),
            rx_antennas=("TX/RX", "RX2"),
            tx_antennas=("TX/RX",),
            rx_gains=(0, 76),
            tx_gains=(0, 89.75),
            frequencies=(50e6, 6e9),
            bandwidths=(200e3, 56e6),
            master_clocks=((220e3, 61.44e6),),
            default_clock=None,
            most_cic=128,
            sizes_packets=True,
        ),
        Device(
            "x310",
            "x300",
            "an X310 with UBX-160 boards",
            subdevs=("A:0", "B:0"),
            rx_antennas=("TX/RX", "RX2", "CAL"),
            tx_antennas=("TX/RX", "CAL"),
            rx_gains=(0, 37.5),
            tx_gains=(0, 31.5),
            frequencies=(10e6, 6e9),
            bandwidths=(160e6, 160e6),
            master_clocks=((184.32e6, 200e6),),
            default_clock=200e6,
            most_cic=255,
            phases_repeat=True,
        ),
        Device(
            "n310",
            "n3xx",
            "an N310",
            subdevs=("A:0", "A:1", "B:0", "B:1"),
            rx_antennas=("TX/RX", "RX2", "CAL", "LOCAL"),
            tx_antennas=("TX/RX",),
            rx_gains=(0, 75),
            tx_gains=(0, 65),
            frequencies=(1e6, 6e9),
            bandwidths=(20e6, 100e6),
            master_clocks=((122.88e6, 122.88e6), (125e6, 125e6), (153.6e6, 153.6e6)),
            default_clock=125e6,
            most_cic=255,
            settling_time=140e-6,
        ),
    )
}
