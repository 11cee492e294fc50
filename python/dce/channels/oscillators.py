"""The phase noise and drift of a node's oscillators, as functions of its sample index."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..core.linalg import Array
from ..core.randomness import Randomness
from ..ofdm.transforms import phasors
from .hardware import RadioEffects

_KNOTS = 4096  # drawn at a time
_JITTER_SECONDS = 5e-6  # between independent values: a loop bandwidth of about 100 kHz
_DRIFT_SECONDS = 1e-3


class _Track:
    """Random curves, straight between knots. Any stretch can be had, in any order.

    The knots are independent Gaussians or, with `walk`, their running sum.
    """

    def __init__(
        self, draw: Callable[[int], Randomness], rows: int, step: int, variance: float, walk: bool
    ) -> None:
        self._draw, self._rows, self._step = draw, rows, step
        self._variance, self._walk = variance, walk
        along = np.arange(step, dtype=np.float32) / step
        self._weights = np.stack([1 - along, along])
        self._starts = [np.zeros((rows, 1))]  # where the walk stands before each block
        self._last: tuple[int, Array] = (-1, np.zeros(0))

    def _steps(self, block: int) -> Array:
        pairs = self._draw(block).normal((self._rows, _KNOTS // 2), 2 * self._variance)
        return pairs.view(np.float32)

    def _knots(self, block: int) -> Array:
        if self._last[0] != block:
            knots = self._steps(block)
            if self._walk:
                while len(self._starts) <= block:
                    steps = self._steps(len(self._starts) - 1)
                    self._starts.append(self._starts[-1] + steps.sum(1, float, keepdims=True))
                knots = self._starts[block] + np.cumsum(knots, 1, float)
            self._last = block, knots
        return self._last[1]

    def values(self, index: int, count: int) -> Array:
        """Return (rows, count) float32 values from sample `index` on."""
        low, skip = divmod(max(index, 0), self._step)
        high = low + (skip + count - 1) // self._step + 2
        pieces = [
            self._knots(block)[:, max(low - block * _KNOTS, 0) : high - block * _KNOTS]
            for block in range(low // _KNOTS, (high - 1) // _KNOTS + 1)
        ]
        knots = np.concatenate(pieces, axis=1).astype(np.float32)
        lines = np.stack([knots[:, :-1], knots[:, 1:]], axis=2) @ self._weights
        return lines.reshape(self._rows, -1)[:, skip : skip + count]


class Oscillators:
    """The synthesisers of one direction of one node. All are locked to the node's reference."""

    def __init__(
        self, antennas: int, effects: RadioEffects, rate: float, seed: int, *labels: str
    ) -> None:
        self._sharing = int(effects.effect("chains_per_oscillator")) or antennas
        self._of_chain = np.arange(antennas) // self._sharing
        self._count = int(self._of_chain[-1]) + 1

        def track(name: str, step: int, variance: float, walk: bool) -> _Track:
            def draw(block: int) -> Randomness:
                return Randomness(seed, name, *labels, block)

            return _Track(draw, self._count, step, variance, walk)

        self._jitter = self._drift = None
        if jitter := math.radians(effects.effect("phase_jitter_deg")):
            step = max(1, round(_JITTER_SECONDS * rate))
            kept = (2 + step**-2) / 3  # the share of the knots' variance that lines between keep
            self._jitter = track("jitter", step, jitter**2 / kept, walk=False)
        if drift := math.radians(effects.effect("phase_drift_deg")):
            step = min(max(1, round(_DRIFT_SECONDS * rate)), 4096)
            self._drift = track("drift", step, drift**2 * step / rate, walk=True)

    def lock(self, nature: Randomness) -> Array:
        """Return each chain's phasor after a restart, against the first oscillator's."""
        turns = np.concatenate([[0], nature.uniform((self._count - 1,))])
        return phasors(2 * np.pi * turns)[self._of_chain]

    def drift(self, index: int) -> Array:
        """Return the phasor by which each chain has drifted at sample `index`."""
        angles = self._drift.values(index, 1)[:, 0] if self._drift else np.zeros(self._count)
        return phasors(angles)[self._of_chain]

    def mix(self, samples: Array, index: int) -> None:
        """Turn samples (antennas, time), which begin at `index`, in place."""
        tracks = [t.values(index, samples.shape[1]) for t in (self._jitter, self._drift) if t]
        if tracks:
            for number, turn in enumerate(phasors(sum(tracks[1:], tracks[0]))):
                samples[number * self._sharing : (number + 1) * self._sharing] *= turn
