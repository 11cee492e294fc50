"""The OFDM link's public settings, and the frame schedule that follows from them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from ..core.errors import InputError
from ..core.options import Settings, option
from ..core.scenario import Scenario, from_db
from ..protocol.burst import MAX_BURST_BYTES, Burst, Context, no_samples
from ..protocol.forward_burst import data_slots
from ..protocol.guard.spreading import check_slots
from ..protocol.stages import with_round_trip
from ..protocol.subcarriers import MAX_FFT_SIZE, MIN_SUBCARRIERS, TRACKING_TONES
from .header import CODED_POINTS

#: Half-symbols of the short training field, and full symbols of the long one.
SHORT_HALVES, LONG_SYMBOLS = 6, 2
_SOUNDING_SLOTS = 64
_LEAD_GROWTH = 1.5
# Power may rise this far above P_ave, as the plan shifts it between stages, before a burst is
# backed off.
_STAGE_EXCESS_DB = 4.0
SOUNDING_WARNING = "sounding is on: every frame gives UR its channel in the clear"


@dataclass(frozen=True)
class Waveform(Settings):
    """The OFDM grid and the timing of frames.

    Examples:
        >>> waveform = Waveform(sample_rate="5 MS/s", lead_time="2 ms")
        >>> waveform.sample_rate, waveform.used
        (5000000.0, 48)
    """

    sample_rate: float = option(1e6, "Samples a second.", low=1e3, high=1e9, unit="S/s")
    fft_size: int = option(64, "OFDM size.", low=32, high=MAX_FFT_SIZE)
    prefix: int | None = option(None, "Cyclic prefix (default a quarter).", int, low=4, high=1024)
    subcarriers: int | None = option(
        None, "Subcarriers that carry DCE (default 3/4 of the size).", int, low=MIN_SUBCARRIERS
    )
    lead_time: float = option(
        0.005, "From the end of a burst to the start of its answer.", low=1e-6, high=10, unit="s"
    )
    max_lead_time: float | None = option(
        None, "After late bursts, lead time may grow to this.", float, low=1e-6, high=10, unit="s"
    )
    guard_time: float = option(
        32e-6, "Zeros before and after a burst, for the RF switch.", low=0, high=0.1, unit="s"
    )
    frame_period: float | None = option(
        None, "Time between frames (default the shortest).", float, low=1e-6, high=100, unit="s"
    )
    headroom_db: float = option(
        14.0, "Full scale over an antenna's highest mean power.", low=0, high=60, unit="dB"
    )
    sounding: bool = option(False, "End each frame with a clean pilot. Gives the channel away.")
    calibration: bool = option(True, "Calibrate reciprocity at the start and when stale.")
    calibration_frames: int = option(16, "Frames that a calibration takes.", low=1, high=1000)
    calibration_interval: int = option(
        1000, "Frames between checks of the calibration; 0 never checks.", low=0, high=2**31
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fft_size % 4:
            raise InputError(f"fft_size is {self.fft_size}; it must be a multiple of 4")
        if self.prefix_size > self.fft_size // 2:
            raise InputError(f"prefix is {self.prefix}; it must be at most half of fft_size")
        most = self.fft_size * 7 // 8 - TRACKING_TONES
        if self.used > most:
            raise InputError(f"subcarriers is {self.used}; this fft_size has room for {most}")
        if self.samples(self.lead_time) < self.quiet:
            raise InputError(
                f"lead_time is {self.lead_time:g} s; it must be at least"
                f" {self.quiet / self.sample_rate:g} s, the quiet that detection needs"
            )
        if self.longest_lead < self.lead_time:
            raise InputError(f"max_lead_time is {self.max_lead_time:g} s, less than lead_time")

    def samples(self, seconds: float) -> int:
        return round(seconds * self.sample_rate)

    @cached_property
    def prefix_size(self) -> int:
        return self.prefix or self.fft_size // 4

    @cached_property
    def used(self) -> int:
        """The number of DCE subcarriers: the batch of this link's bursts."""
        return self.subcarriers or self.fft_size * 3 // 4

    @cached_property
    def symbol(self) -> int:
        """Samples of a symbol with its prefix."""
        return self.fft_size + self.prefix_size

    @cached_property
    def guard(self) -> int:
        return max(16, self.samples(self.guard_time))

    @cached_property
    def quiet(self) -> int:
        """Samples of silence that must come before a burst."""
        return 8 * self.fft_size

    @cached_property
    def short_field(self) -> int:
        return SHORT_HALVES * self.fft_size // 2

    @cached_property
    def head_symbols(self) -> int:
        """Symbols of the long training field and the header."""
        return LONG_SYMBOLS + math.ceil(CODED_POINTS / self.used)

    @cached_property
    def first_copy_symbols(self) -> int:
        """Symbols of the long training field and the first of the header's two copies."""
        return LONG_SYMBOLS + math.ceil(CODED_POINTS / 2 / self.used)

    @property
    def longest_lead(self) -> float:
        return self.max_lead_time or self.lead_time

    @property
    def most_probes(self) -> int:
        """Calibration frames after which an emulated run gives up."""
        return 20 * self.calibration_frames + 100

    def burst_samples(self, slots: int) -> int:
        """Return the length of a burst of `slots`, with its guards."""
        return 2 * self.guard + self.short_field + (self.head_symbols + slots) * self.symbol


class LeadTime:
    """A node's lead time. Its transmitter sends by it, and its receiver tells the bursts of it."""

    def __init__(self, waveform: Waveform) -> None:
        self.seconds, self._longest = waveform.lead_time, waveform.longest_lead

    def grow(self) -> bool:
        """Lengthen it after a late burst. Returns whether there was room to."""
        before, self.seconds = self.seconds, min(self.seconds * _LEAD_GROWTH, self._longest)
        return self.seconds > before


def blank_frame(waveform: Waveform | None) -> Burst:
    """Return a burst with nothing but the grid of `waveform`, or of the flat link for None."""
    if (w := waveform) is None:
        return Burst(0, "start")
    grid = Context(fft_size=w.fft_size, prefix=w.prefix_size, slot_time=w.symbol / w.sample_rate)
    return Burst(0, "start", no_samples(w.used), grid)


def antennas(scenario: Scenario, node: str) -> int:
    """Return the number of antennas of "tx", "lr" or "ur"."""
    return {"tx": scenario.nt, "lr": scenario.nl, "ur": scenario.nu}[node]


def sounding_slots(scenario: Scenario) -> int:
    return max(_SOUNDING_SLOTS, scenario.nt)


def stage_slots(
    scenario: Scenario, stage: str, data: bool = True, sounding: bool = False, sealed: bool = False
) -> int:
    """Return the slots of a stage's burst."""
    checks = sealed * check_slots(on_subcarriers=True)
    if stage == "notice":
        return 1
    if stage == "reverse":
        return scenario.reverse_slots + checks
    if stage != "forward":
        return with_round_trip(scenario).round_trip_slots + checks
    return (
        scenario.forward_slots + data * data_slots(scenario) + sounding * sounding_slots(scenario)
    )


def frame_samples(scenario: Scenario, waveform: Waveform) -> int:
    """Return the frame period, after checking that a frame fits in it."""
    w = waveform
    reverse, echo, forward = (
        w.burst_samples(stage_slots(scenario, stage, True, w.sounding, bool(scenario.link_key)))
        for stage in ("reverse", "echo", "forward")
    )
    if 8 * forward * max(scenario.nt, scenario.nu) > MAX_BURST_BYTES:
        raise InputError("a forward burst would be over 64 MiB; lower codewords or fft_size")
    lead = w.samples(w.longest_lead)
    round_trip, last = 2 * (lead + echo), lead + forward
    needed = (
        reverse + (max(round_trip, last) if scenario.reciprocal else round_trip + last) + w.quiet
    )
    if w.frame_period is not None and w.samples(w.frame_period) < needed:
        raise InputError(
            f"frame_period is {w.frame_period:g} s; a frame needs {needed / w.sample_rate:g} s"
        )
    return needed if w.frame_period is None else w.samples(w.frame_period)


def challenge_patience(scenario: Scenario, waveform: Waveform | None) -> float:
    """Return the seconds after which Tx's unused challenge lapses. The flat link has no clock."""
    if waveform is None:
        return math.inf
    return max(1.0, 4 * frame_samples(scenario, waveform) / waveform.sample_rate)


def top_power(scenario: Scenario, node: str) -> float:
    """Return the slot power, in the scenario's units, that fills a sender's headroom."""
    s = scenario
    own = min(s.p_tx_db if node == "tx" else s.p_lr_db, s.p_ave_db + _STAGE_EXCESS_DB)
    return from_db(max(own, s.p_ave_db) if node == "tx" else own)


def dac_scale(scenario: Scenario, waveform: Waveform, node: str) -> float:
    """Return the one factor that takes all of a sender's signals to the converter's units."""
    occupied = (waveform.used + TRACKING_TONES) / waveform.fft_size
    an_antenna = top_power(scenario, node) * occupied / antennas(scenario, node)
    return 1 / math.sqrt(an_antenna * from_db(waveform.headroom_db))
