"""Reciprocity calibration from LR's echo, with no clean pilot. docs/waveform.md describes it.

A radio's transmit and receive chains differ, so the downlink's range is the uplink's with each row
multiplied by one ratio, which depends on frequency. LR's own chains only scale columns, which
moves no null.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.linalg import Array, Batch, total_power
from ...core.randomness import Randomness
from ...core.scenario import Scenario
from ...core.training.lmmse import undo_uplink
from ...core.training.smoothing import moved_in_frequency
from ..burst import BurstError
from ..burst_types import EchoBurst, EstimateBurst, PilotBurst
from ..stages import as_measured, round_trip_plan, with_round_trip
from ..subcarriers import frequencies_of
from .ratio_fit import Evidence

_LEARNING = 12  # reports from which the usual leak is taken
_TOLERANCE = math.log(1.5)
_ALARM = 1.5
_LARGEST_STEP = 0.6  # so that one frame with a burst of interference raises no alarm
# The echo shows UR how its channel lies to LR's, which helps it to remove held AN. So the probes
# light at most 48 subcarriers in all, and take turns over six sets of them.
_MOST_TONES = 48
_TURNS = (0, 5, 2, 3, 1, 4)
_TRIM_PROBES = 4
_MAX_MISFIT = 0.4  # of the 1 that unrelated channels give


class LeakWatch:
    """A cumulative sum of how far the leak is above its usual value, in logarithms."""

    def __init__(self) -> None:
        self._count, self._usual, self._excess, self._tolerance = 0, 0.0, 0.0, _TOLERANCE

    def restart(self, mended: bool) -> None:
        """Learn the usual leak anew. An alarm that mended nothing makes the next one harder.

        That matters because each alarm costs probes, and movement alone makes the leak wander.
        """
        if mended:
            self._tolerance = _TOLERANCE
        elif self._excess > _ALARM:
            self._tolerance += _TOLERANCE
        else:
            return
        self._count, self._usual, self._excess = 0, 0.0, 0.0

    def rises(self, leak: float) -> bool:
        """Take one frame's leak, and return whether the last few are clearly above the usual."""
        level = math.log(max(leak, 1e-6))
        if self._count < _LEARNING:
            self._count += 1
            self._usual += (level - self._usual) / self._count
            return False
        step = min(level - self._usual - self._tolerance, _LARGEST_STEP)
        self._excess = max(0.0, self._excess + step)
        return self._excess > _ALARM


@dataclass(frozen=True)
class Calibration:
    """The transmitter's ratios of transmit to receive gain, up to a factor for each frequency."""

    ratios: tuple[tuple[complex, ...], ...]  #: for each antenna, at each of `frequencies`
    created: float  #: seconds since 1970
    frequencies: tuple[float, ...] = (0.0,)  #: in cycles a sample, rising
    misfit: float | None = None  #: what noise left unexplained when it was made

    def at(self, frequencies: Array) -> Array:
        """Return the ratios at `frequencies`, shape (nt, frequencies)."""
        return np.array([np.interp(frequencies, self.frequencies, row) for row in self.ratios])


def _far_worse(misfit: float, noise: float) -> bool:
    return misfit > 3 * noise + 0.005


def _frequencies(uplink: EstimateBurst) -> Array:
    if (frequencies := frequencies_of(uplink)) is None:
        raise BurstError("the uplink estimate has no fft_size, and only the OFDM link calibrates")
    return frequencies


def _at_own_carrier(scenario: Scenario, uplink: EstimateBurst) -> Batch:
    """LR's carrier is not the transmitter's, so its pilot sounded slightly other frequencies."""
    channel = uplink.checked(scenario.nl, scenario.nt)
    return moved_in_frequency(channel, _frequencies(uplink), -(uplink.context.carrier_offset or 0))


class Calibrator:
    """Decides for each frame between a probe and a calibrated estimate.

    A calibration is made from `probes` probes. One more checks it every `interval` frames, after a
    silence or a gap in the samples, and when LR reports a rising leak. A small drift is then
    trimmed with a few probes. A calibration that fails is made anew, and meanwhile nothing is sent.
    """

    def __init__(
        self,
        subcarriers: int,
        probes: int,
        interval: int,
        stored: Calibration | None,
        tell: Callable[[str, str], None],
    ) -> None:
        self._probes, self._interval, self._tell = probes, interval, tell
        self.calibration = stored
        self._ratios: Array | None = None  # the latest in use, on this link's subcarriers
        self._trusted_for = 0.0
        self._last: tuple[object, int] | None = None
        self._watch, self._drifting = LeakWatch(), False
        self._evidence: deque[Evidence] = deque(maxlen=probes)
        self._sent = self._heard = 0
        count = min(subcarriers, _MOST_TONES)
        places = np.linspace(0, subcarriers - 1, count).round().astype(int)
        self._tone_sets = [places[turn :: len(_TURNS)] for turn in _TURNS]
        self._secret: Batch | None = None

    def answer(self, scenario: Scenario, uplink: EstimateBurst) -> EstimateBurst | PilotBurst:
        """Return the calibrated downlink estimate, or else a round-trip probe to send."""
        if uplink.energy == 0:  # a plan with no AN has no null to aim
            return uplink
        frame, stretch = uplink.frame, (uplink.key[0], uplink.context.epoch)
        if self._last and (stretch != self._last[0] or (frame - self._last[1]) % 2**32 > 10):
            self._trusted_for = 0
        self._last, leak = (stretch, frame), uplink.feedback.leak
        if self._trusted_for > 0 and leak and self._watch.rises(leak):
            self._trusted_for, self._drifting = 0, True
        if self._ratios is None or self._trusted_for <= 0:
            return self._probe(scenario, uplink)
        self._trusted_for -= 1
        channel = _at_own_carrier(scenario, uplink) * self._ratios[:, None].astype(np.complex64)
        return uplink.but(stage="downlink", samples=channel)

    def _probe(self, scenario: Scenario, uplink: EstimateBurst) -> PilotBurst:
        """Return the next probe. Each subcarrier's is a Gaussian matrix that never changes.

        A unitary matrix would drop out of UR's products exactly, and new ones would average out.
        """
        s = with_round_trip(as_measured(scenario, uplink))
        if self._secret is None:
            drawn = Randomness(s.seed, "probes").normal((s.round_trip_slots, s.nt, uplink.batch))
            self._secret = drawn / np.sqrt(total_power(drawn))
        energy = round_trip_plan(scenario, uplink).allocation.round_trip
        tones = self._tone_sets[self._sent % len(_TURNS)]
        self._sent += 1
        samples = np.zeros_like(self._secret)
        samples[:, :, tones] = self._secret[:, :, tones] * math.sqrt(
            energy * uplink.batch / len(tones)
        )
        return PilotBurst(uplink.frame, "round_trip", samples, uplink.context, energy=energy)

    def learn(
        self, scenario: Scenario, echo: EchoBurst, probe: PilotBurst, uplink: EstimateBurst
    ) -> bool:
        """Take a probe's echo. Returns whether `calibration` is now new, or newly confirmed."""
        s, tones = with_round_trip(as_measured(scenario, echo)), np.flatnonzero(probe.samples[0, 0])
        at_lr = undo_uplink(
            s,
            echo.checked(s.nt, s.round_trip_slots)[:, :, tones],
            uplink.checked(s.nl, s.nt).swapaxes(0, 1)[:, :, tones],
            round_trip=probe.energy,
            gain=echo.gain,
            reverse=uplink.needs("energy", uplink.energy),
        )
        if uplink.all_zero or not at_lr.any():
            return False
        seen, frequencies = _at_own_carrier(s, uplink)[:, :, tones], _frequencies(uplink)
        self._evidence.append(Evidence.of(tones, probe.samples[:, :, tones], at_lr, seen))
        self._heard += 1
        ratios, known = None, self.calibration
        if known is not None:
            ratios = self._check(known, frequencies, (uplink.nmse or 0) / s.var_hd)
        if self.calibration is None and len(self._evidence) == self._probes:
            ratios = self._fit(frequencies)
        if ratios is None:
            return False
        self._ratios, self._trusted_for = ratios, self._interval or math.inf
        self._evidence.clear()
        self._heard, self._drifting = 0, False
        self._watch.restart(mended=self.calibration is not known)
        return True

    def _keep(self, ratios: Array, frequencies: Array, misfit: float | None) -> Array:
        """Store `ratios`, at unit power and with the first antenna's phase taken out."""
        ratios = ratios / np.sqrt(np.mean(np.abs(ratios) ** 2, axis=0))
        ratios *= np.exp(-1j * np.angle(ratios[0]))
        rows = tuple(tuple(row) for row in ratios.tolist())
        self.calibration = Calibration(rows, time.time(), tuple(map(float, frequencies)), misfit)
        return ratios

    def _check(self, known: Calibration, frequencies: Array, error: float) -> Array | None:
        """Return the known ratios, confirmed or trimmed, once the probes so far can tell."""
        evidence, ratios = Evidence.pooled(self._evidence), known.at(frequencies)
        trimmed = evidence.trimmed(ratios)
        before, after = evidence.misfit(ratios), evidence.misfit(trimmed)
        # A file of version 1 has no misfit. Smoothing leaves about a fifth of the uplink's `error`.
        unexplained = _far_worse(after, error / 5 if known.misfit is None else known.misfit)
        if unexplained and self._heard == 1:  # the probe itself may have been damaged
            self._evidence.clear()
        elif unexplained or before > 3 * after + 0.02:
            self._tell("stale_calibrations", "the calibration is stale; calibrating again")
            self.calibration, self._ratios = None, ratios
        elif len(self._evidence) == 1 and not (self._drifting or evidence.prefers(trimmed, ratios)):
            return ratios
        elif len(self._evidence) >= min(_TRIM_PROBES, self._probes):
            if not evidence.prefers(trimmed, ratios):  # movement, perhaps, raised the leak
                return ratios
            self._tell("trimmed_calibrations", "")
            return self._keep(trimmed, frequencies, known.misfit)
        return None

    def _fit(self, frequencies: Array) -> Array | None:
        """Return new ratios, if the latest probes agree. A jump of the phases would spoil them."""
        probes = list(self._evidence)
        ratios = Evidence.pooled(probes).best_ratios(frequencies)
        misfits = [each.misfit(ratios) for each in probes]
        sound = [e for e, m in zip(probes, misfits, strict=True) if m < 8 * np.median(misfits)]
        evidence = Evidence.pooled(sound)
        if len(sound) < len(probes):
            ratios = evidence.best_ratios(frequencies)
        if self._ratios is not None:  # the old shape may come from quieter probes than these
            old = evidence.trimmed(self._ratios)
            ratios = old if evidence.misfit(old) < 1.1 * evidence.misfit(ratios) else ratios
        if (misfit := evidence.misfit(ratios)) > _MAX_MISFIT:
            self._tell("bad_probes", "the calibration probes fit no ratios; is the link too weak?")
            return None
        own = [each.misfit(each.trimmed(ratios)) for each in sound]
        agree = sound[-1] is probes[-1] and not _far_worse(misfit, float(np.median(own)))
        return (
            self._keep(ratios, frequencies, misfit)
            if agree or self._heard > 3 * self._probes
            else None
        )
