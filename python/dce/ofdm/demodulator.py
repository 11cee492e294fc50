"""From a sample stream to the bursts that the DCE blocks take."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.data.ostbc import code_for
from ..core.linalg import Array, mean_power, power, scaled
from ..core.scenario import Scenario
from ..core.training.lmmse import plain_estimator
from ..protocol.advice import ADVICE, HARMFUL_OFFSET
from ..protocol.burst import BurstError, Context
from ..protocol.burst_types import (
    AirBurst,
    EstimateBurst,
    ForwardBurst,
    Measured,
    PilotBurst,
)
from ..protocol.forward_burst import data_slots
from ..protocol.instant import Instant
from ..protocol.subcarriers import smoothed
from .levels import Levels, distortion_share
from .modulator import sounding_pilot
from .sync import Capture, Synchroniser
from .tracking import is_whole
from .transforms import ofdm_for
from .waveform import LeadTime, Waveform, sounding_slots, top_power

#: What each node has a use for. Its own bursts, which leak into its receiver, are not among them.
_WANTED = {"tx": ("reverse", "echo"), "lr": ("round_trip", "forward", "notice"), "ur": ("forward",)}
_DROWNED = 3.0  # times the power of most symbols


@dataclass(frozen=True)
class Reception:
    """A received burst, where it lay in the stream, and its sounded channel if it has one."""

    burst: AirBurst
    capture: Capture
    reference: EstimateBurst | None = None


def _without_drowned(rows: Array, hit: Array) -> Array:
    """Return `rows` with zeros for the symbols that other traffic drowns, as they spoil any fit."""
    powers = power(rows).sum(axis=(1, 2))
    drowned = hit & (powers > _DROWNED * np.median(powers))
    return np.where(drowned[:, None, None], 0, rows)


class Demodulator:
    """One node's receiver: synchronisation, then gain control."""

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform,
        node: str,
        count: Callable[[str, str], None],
        wanted: Sequence[str] | None = None,
    ) -> None:
        self._scenario, self._waveform, self._node, self._count = scenario, waveform, node, count
        self._sync = Synchroniser(scenario, waveform, node, count, wanted or _WANTED[node])
        self._levels = Levels(scenario, node)
        self._anchor, self._epoch = Instant(0), 0
        #: A node that transmits puts its transmitter's here.
        self.lead = LeadTime(waveform)
        #: The noise levels that this node has measured or been told, in steps.
        self.noises: dict[str, Any] = {}
        self._guarded = node == "tx" and bool(scenario.link_key)
        #: At a Tx with a link key: the frame of the latest burst, and the noises from before it.
        self._before: tuple[tuple[int, int], dict[str, Any]] | None = None

    @property
    def rate(self) -> float:
        """Samples a second, as the radio really takes them."""
        return self._sync.rate

    @rate.setter
    def rate(self, rate: float) -> None:
        self._sync.rate = rate

    @property
    def now(self) -> Instant:
        """The time of the next sample."""
        return self.time_of(self.position)

    @property
    def position(self) -> int:
        """Samples taken since the last `anchor`."""
        return self._sync.position

    def time_of(self, position: int) -> Instant:
        return self._anchor + position / self.rate

    def anchor(self, time: Instant | float) -> None:
        """Say that the next sample, after a gap or at the start, was taken at `time`."""
        if self._sync.restart():
            self._count("cut_bursts", "a gap in the samples cut a burst, so its frame is void")
        self._anchor, self._epoch = Instant.of(time), self._epoch + 1

    def expect_own(self, time: Instant | float, length: int) -> None:
        """Spare the search of this node's own burst, which only leaks into its receiver."""
        self._sync.ignore(round((Instant.of(time) - self._anchor) * self.rate), length)

    def context(self, time: Instant | float, **more: Any) -> Context:
        """Return the grid, its timing, and the noise levels that this node knows, at `time`."""
        w, at = self._waveform, Instant.of(time)
        to_first_slot = w.samples(self.lead.seconds) + w.burst_samples(0) - w.guard
        more |= {"lead_time": to_first_slot / self.rate, "slot_time": w.symbol / self.rate}
        more |= {"time": at.seconds, "time_rest": at.rest}
        return Context(fft_size=w.fft_size, prefix=w.prefix_size, **self.noises, **more)

    def _learn_noises(self, told: Context) -> None:
        noises = {"noise_tx": told.noise_tx, "noise_lr": told.noise_lr}
        noises[f"noise_{self._node}"] = self._levels.noise
        self.noises = self.noises | {name: level for name, level in noises.items() if level}
        if self._node != "ur":
            own = self._levels.distorted(top_power(self._scenario, "tx"))
            self.noises["distorted"] = (own if self._node == "lr" else told.distorted) or None

    def forget(self, frame: tuple[int, int] | None) -> None:
        """Unlearn the levels of the latest burst, if it is of this `frame`, which Tx refused."""
        if self._before is not None and self._before[0] == frame:
            self._levels.go_back()
            self.noises, self._before = self._before[1], None

    def feed(self, channels: Sequence[Array]) -> list[Reception]:
        """Take the next samples of each antenna, and return the bursts that they complete."""
        return list(self.receptions(channels))

    def receptions(self, channels: Sequence[Array]) -> Iterator[Reception]:
        """As `feed`, but yield each burst before the search goes on. Run it to its end."""
        for capture in self._sync.captures(channels):
            try:
                with np.errstate(all="ignore"):
                    reception = self._receive(capture)
            except BurstError as error:
                self._count("malformed", f"dropped a burst: {error}")
                continue
            if reception:
                yield reception

    def _sent_power(self, burst: AirBurst, rows: int) -> tuple[int, float]:
        """The pilot's slots and the power a slot that reaches this node through a unit channel."""
        s = self._scenario
        if burst.stage not in _WANTED[self._node] or burst.stage in ("echo", "notice"):
            return 1, 0.0
        if isinstance(burst, PilotBurst):
            return rows, burst.energy / rows
        forward = burst.expect(ForwardBurst).levels
        sent = forward.pilot_energy / s.forward_slots
        if self._node == "ur":  # it hears the AN too
            sent *= 1 + s.null_share * (abs(forward.rotation) ** 2 - 1)
            sent += s.null_size * forward.an_variance
        return s.forward_slots, sent

    def _distortion(self, capture: Capture) -> float | None:
        """The distortion in a forward burst's data, for LR's null meter."""
        s, w, told = self._scenario, self._waveform, capture.header.burst
        if not (self._node == "lr" and isinstance(told, ForwardBurst) and told.data):
            return None
        first = w.head_symbols + s.forward_slots
        rows, levels = capture.rows[first : first + data_slots(s)], told.levels
        over_tones = (levels.data_power + levels.data_an_power) / top_power(s, "tx")
        word, thermal = code_for(s).slots, self._levels.thermal
        return distortion_share(ofdm_for(w), rows, first, word, thermal, over_tones)

    def _receive(self, capture: Capture) -> Reception | None:
        s, w, header = self._scenario, self._waveform, capture.header
        told, raw = header.burst, capture.rows[w.head_symbols :, :, : w.used]
        if capture.clipped:
            self._count("clipped_bursts", "the receiver clips; lower its gain")
        if not is_whole(capture.rows, w.used):
            self._count(
                "broken_bursts",
                "a burst broke off (an underflow at its sender?); its frame is void",
            )
            return None
        if capture.hit.any():
            self._count(
                "collisions",
                "other traffic hit a burst; try another frequency, unless an amplifier compresses,"
                " which looks the same",
            )
            raw = _without_drowned(raw, capture.hit[w.head_symbols :])
        slots, sent = self._sent_power(told, len(raw))
        heard = mean_power(raw[:slots])
        if self._guarded:
            self._levels.mark()
            self._before = told.key, self.noises
        self._levels.measure(capture.noise, capture.thermal, heard, sent * header.gain**2)
        scale = self._levels.scale
        # A burst that is answered gets the levels from before it, for which the plan is ready.
        if isinstance(told, ForwardBurst):
            self._learn_noises(told.context)
            if self.noises.get("distorted"):
                self._count("distorted_bursts", ADVICE["distorted_bursts"])
        if abs(capture.offset) * w.fft_size > 2 * np.pi * HARMFUL_OFFSET:
            self._sync.tell_of_offset(capture.offset)
        end = self.time_of(capture.start + capture.length)
        burst = told.but(
            samples=scaled(raw, scale / header.gain),
            context=self.context(
                end,
                run=told.context.run,
                scale=scale,
                epoch=self._epoch,
                carrier_offset=capture.offset / (2 * np.pi),
            ),
            measured=Measured(
                duration=capture.length / self.rate,
                thermal=self._levels.thermal * scale**2,
                cfo_hz=capture.offset * self.rate / (2 * np.pi),
                ppm=capture.drift * 1e6,
                distortion=self._distortion(capture),
                collided=bool(capture.hit.any()) or None,
            ),
        )
        if not isinstance(burst, ForwardBurst):
            self._learn_noises(told.context)
        if burst.stage == "echo":  # no notice says if the echo of a probe is refused
            self.forget(told.key)
        if not (isinstance(burst, ForwardBurst) and burst.sounding):
            return Reception(burst, capture)
        extra, level = sounding_slots(s), max(burst.levels.data_power, 1e-30)
        least_squares = plain_estimator(1.0, 0.0, level * extra, s.nt, s.nt)
        channel = smoothed(least_squares(burst.samples[-extra:], sounding_pilot(s, level)), burst)
        reference = EstimateBurst(burst.frame, "reference", channel, burst.context, node=self._node)
        return Reception(burst.but(samples=burst.samples[:-extra]), capture, reference)
