"""Predicting where LR's channel will be during the forward burst, from the last few estimates.

The predictor is Wiener's, for Clarke's model of the Doppler spectrum. It measures the Doppler and
the estimates' noise itself, and is used only while it has been beating the last estimate.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.special import j0

from ..core.linalg import Array, Batch, mean_power
from ..core.training.common_phase import alignment
from .burst_types import EstimateBurst
from .instant import Instant
from .subcarriers import grid_of

_DEPTH = 4  # estimates that a prediction uses
_MEMORY = 16  # frames over which the movement is averaged
_REST = 32  # while it is off, it looks at only a few frames in every so many
#: The turn a frame, in radians at the largest Doppler shift, up to which frames are still related.
_TURNS = np.linspace(0, 1.5, 151)
_CHANCE = 1e-6  # at most about this often, unrelated frames may pass for related ones
_GROWTH = j0(_TURNS) - j0(2 * _TURNS)


@dataclass(frozen=True)
class Movement:
    """How a channel moves, and how noisy its estimates are."""

    doppler_hz: float
    noise: float  #: as a share of the channel's power

    def weights(self, times: Array, wanted: Array) -> Array:
        """Return the weights, shape (times, wanted), of the estimates made at `times`."""

        def correlation(others: Array) -> Array:
            return j0(2 * np.pi * self.doppler_hz * np.subtract.outer(times, others))

        known = correlation(times) + self.noise * np.eye(len(times))
        return np.linalg.solve(known, correlation(wanted))


class Predictor:
    """Follows the transmitter's estimates on the OFDM link. On the flat link it does nothing."""

    def __init__(self) -> None:
        #: What it has measured, while prediction pays.
        self.movement: Movement | None = None
        # The latest estimates, newest first, all turned to the newest one's phase and delay.
        self._times: deque[Instant] = deque(maxlen=_DEPTH)
        self._channels: Array = np.zeros(0)
        self._stretch: object = None
        self._covariance, self._measured, self._seen = np.zeros((_DEPTH, _DEPTH)), 0, 0

    def _take(self, estimate: EstimateBurst) -> bool:
        """Add `estimate` to the history, unless it is there. Returns whether it can be used."""
        context, grid = estimate.context, grid_of(estimate)
        if grid is None or context.time is None or context.lead_time is None:
            return False
        time = estimate.instant + -(context.age or 0.0)
        if self._times and time == self._times[0]:
            return True
        channel = estimate.samples[None] * (1 / (context.scale or 1.0))
        stretch = context.run, context.epoch, channel.shape
        if stretch != self._stretch or (self._times and time < self._times[0]):
            self._times.clear()
        if self._times:
            turn = alignment(self._channels[0], channel[0], *grid[:2], rounds=2)
            channel = np.concatenate([channel, self._channels[: _DEPTH - 1] * turn])
        self._times.appendleft(time)
        self._channels, self._stretch = channel, stretch
        return True

    def _offsets(self) -> Array:
        """Return the estimates' times, in seconds from the newest."""
        return np.array([time - self._times[0] for time in self._times])

    def predict(self, estimate: EstimateBurst, slots: Array, echoed: bool = False) -> Batch | None:
        """Return the channel at each of the burst's `slots`, or None if `estimate` is as good.

        An `echoed` estimate that does not state its age is taken to be one lead time old. The
        result has the shape (slots, nt, nl, subcarriers).
        """
        if self.movement is None or not self._take(estimate):
            return None
        context, lead = estimate.context, estimate.context.lead_time or 0.0
        age = echoed * lead if context.age is None else context.age
        wanted = age + lead + slots * (context.slot_time or 0.0)
        weights = self.movement.weights(self._offsets(), wanted)
        weights = weights.T.astype(np.float32) * (context.scale or 1.0)
        return np.tensordot(weights, self._channels, 1)

    def observe(self, estimate: EstimateBurst) -> None:
        """Measure the movement. Call this once the burst is out, since it is in no hurry."""
        self._seen += 1
        if not self._measured and (self._seen - 1) % _REST >= _DEPTH:
            self._times.clear()
            self.movement = None
            return
        if not self._take(estimate) or len(self._times) < 2:
            return
        if len(self._times) < _DEPTH:
            if self._seen < _DEPTH:
                self.movement = self._first_guess(estimate)
            return
        steps = -np.diff(self._offsets())
        if steps.max() > 1.25 * steps.min():  # a frame is missing
            return
        rows = self._channels.reshape(_DEPTH, -1)
        gram = (rows @ rows.conj().T).real.astype(float)
        self._measured = min(self._measured + 1, _MEMORY)
        self._covariance += (gram / max(gram[0, 0], 1e-300) - self._covariance) / self._measured
        found, distance = self._judge(float(steps.mean()))
        self.movement = found if self._related(distance, pairs=self._measured + 2) else None
        if found is None or not self._related(distance, pairs=_MEMORY + 2):
            self._measured = 0  # more frames would not settle it, so rest

    def _related(self, distance: float, pairs: int) -> bool:
        """Return whether so many `pairs` of estimates are closer than chance would make them.

        With few antennas, unrelated channels are often alike once their common phase is removed.
        """
        freedom = max(self._channels.shape[1] * self._channels.shape[2] - 1, 1) * pairs
        return 2 * distance < _CHANCE ** (1 / freedom)

    def _first_guess(self, estimate: EstimateBurst) -> Movement | None:
        """Return the movement between the last two estimates, if it is well above their error."""
        new, old = self._channels[:2]
        distance = mean_power(new - old) / max(2 * mean_power(new), 1e-300)
        noise = (estimate.nmse or math.inf) / max(mean_power(estimate.samples), 1e-300)
        if distance <= 1.3 * noise or not self._related(distance, pairs=1):
            return None
        turn = float(np.interp(distance, 1 - j0(_TURNS), _TURNS))
        return Movement(turn / (2 * math.pi * (self._times[0] - self._times[1])), noise / 4)

    def _judge(self, period: float) -> tuple[Movement | None, float]:
        """Return the movement, if predicting by it pays, and the distance from frame to frame."""
        c = self._covariance
        powers = np.diag(c)
        distances = (powers[:, None] + powers) / 2 - c
        one, two = (np.diagonal(distances, lag).mean() for lag in (1, 2))
        # In a still room an average would gain too, but UR's floor is not measured under one.
        if two <= 1.5 * one:
            return None, one
        turn = float(np.interp(two - one, _GROWTH, _TURNS))
        noise = max(float(np.linalg.eigvalsh(c)[0]), 1e-5)
        movement = Movement(turn / (2 * math.pi * period), noise)
        weights = movement.weights(-period * np.arange(1, _DEPTH), np.zeros(1))[:, 0]
        miss = np.append(1.0, -weights)
        return movement if miss @ c @ miss < 0.8 * 2 * distances[0, 1] else None, one
