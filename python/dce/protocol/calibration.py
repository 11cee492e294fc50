"""Reciprocity calibration from LR's echo, with no feedback link and no clean pilot.

A radio's transmit and receive chains differ, so the downlink's range is the uplink's with row i
multiplied by one ratio r_i a transmit antenna. LR's own chains only scale columns, which moves no
null. The echo gives the downlink's null space, and r is what puts the uplink outside it.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from ..core.linalg import Array, adjoint, multiply
from ..core.nullspace import NullSpace
from ..core.scenario import Scenario
from .burst_types import EchoBurst, EstimateBurst, PilotBurst
from .stages import estimate_downlink, make_round_trip_pilot

# The echo shows UR how her channel lies to LR's, which helps her remove held AN. So a probe lights
# only a few subcarriers, and puts all its energy there.
_PROBE_TONES = 4
_STALE_RATIO = 3.0
_MAX_MISFIT = 0.25  # of the 1 that unrelated channels give; beyond it a probe is damaged


@dataclass(frozen=True)
class Calibration:
    """The transmitter's ratios of transmit to receive gain, up to a common factor."""

    ratios: tuple[complex, ...]
    created: float  #: seconds since 1970


class _Evidence:
    """Quadratic forms in r: the energy of diag(r) U in the downlink's null space, and in all."""

    def __init__(self, leak: Array, total: Array) -> None:
        self.leak, self.total = leak, total

    @cached_property
    def least_misfit(self) -> float:
        return self.misfit(self.best())

    def dissent(self, ratios: Array) -> float:
        """Return a number that is over 1 if noise does not explain the misfit of `ratios`."""
        return self.misfit(ratios) / (_STALE_RATIO * self.least_misfit + 0.01)

    def misfit(self, ratios: Array) -> float:
        return float((ratios.conj() @ self.leak @ ratios).real / (np.abs(ratios) ** 2 @ self.total))

    def best(self) -> Array:
        # A dead antenna says nothing of its ratio; the floor keeps the fit from fleeing there.
        alive = self.total > 1e-2 * self.total.max()
        ratios = np.ones(len(alive), complex)
        found = eigh(self.leak[np.ix_(alive, alive)], np.diag(self.total[alive]))[1][:, 0]
        found = found / np.sqrt(np.mean(np.abs(found) ** 2)) * np.exp(-1j * np.angle(found[0]))
        ratios[alive] = np.where(np.abs(found) > 1e-3, found, 1)
        return ratios


class Calibrator:
    """Decides for each frame between a probe and a calibrated estimate.

    A new calibration must fit each of its `probes`. It is then checked by one probe every
    `interval` frames and after a silence or a gap in the samples, as a stored one is
    at the start. One that fails is made anew, and meanwhile nothing is sent.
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
        self._trusted_for = 0.0
        self._last: tuple[object, int] | None = None
        self._evidence: deque[_Evidence] = deque(maxlen=4 * probes)
        self._tones = subcarriers * (2 * np.arange(_PROBE_TONES) + 1) // (2 * _PROBE_TONES)

    def answer(self, scenario: Scenario, uplink: EstimateBurst) -> EstimateBurst | PilotBurst:
        """Return the calibrated downlink estimate, or else a round-trip probe to send."""
        if uplink.energy == 0:  # a plan with no AN has no null to aim
            return uplink
        frame, stretch = uplink.frame, (uplink.key[0], uplink.context.epoch)
        if self._last and (stretch != self._last[0] or (frame - self._last[1]) % 2**32 > 10):
            self._trusted_for = 0
        self._last = stretch, frame
        if self.calibration is None or self._trusted_for <= 0:
            probe = make_round_trip_pilot(scenario, uplink)
            mask = np.zeros(uplink.batch, np.float32)
            mask[self._tones] = math.sqrt(uplink.batch / _PROBE_TONES)
            return replace(probe, samples=probe.samples * mask)
        self._trusted_for -= 1
        ratios = np.array(self.calibration.ratios, np.complex64)[:, None, None]
        channel = uplink.checked(scenario.nl, scenario.nt) * ratios
        return replace(uplink, stage="downlink", samples=channel)

    def learn(
        self, scenario: Scenario, echo: EchoBurst, probe: PilotBurst, uplink: EstimateBurst
    ) -> bool:
        """Take a probe's echo. Returns whether `calibration` is now new, or newly confirmed."""
        downlink = estimate_downlink(scenario, echo, probe, uplink).samples[:, :, self._tones]
        seen = uplink.samples[:, :, self._tones].astype(complex)
        null = NullSpace(downlink.astype(complex))
        projector = null.project(np.eye(scenario.nt, dtype=complex)[:, :, None])
        spread = multiply(seen, adjoint(seen))
        total = np.einsum("iik->i", spread).real * scenario.null_share
        if not total.any():
            return False
        latest = _Evidence((projector * spread.conj()).sum(axis=2), total)
        if latest.least_misfit > _MAX_MISFIT:
            self._tell("bad_probes", "a calibration probe fits no ratios; is the link too weak?")
            return False
        if self.calibration and latest.dissent(np.array(self.calibration.ratios)) > 1:
            self._tell("stale_calibrations", "the calibration is stale; calibrating again")
            self.calibration = None
            self._evidence.clear()
        self._evidence.append(latest)
        self._fit()
        if self.calibration is not None:
            self._trusted_for = self._interval or math.inf
        return self.calibration is not None

    def _fit(self) -> None:
        """Calibrate, if enough probes agree. One across a jump of the phases would spoil it."""
        while len(self._evidence) >= self._probes:
            leaks, totals = zip(*((e.leak, e.total) for e in self._evidence), strict=True)
            ratios = _Evidence(np.sum(leaks, axis=0), np.sum(totals, axis=0)).best()
            if all(evidence.dissent(ratios) <= 1 for evidence in self._evidence):
                self.calibration = Calibration(tuple(map(complex, ratios)), time.time())
                return
            newest = self._evidence[-1].best()  # the majority may be from before the jump
            self._evidence.remove(max(self._evidence, key=lambda e: e.dissent(newest)))
