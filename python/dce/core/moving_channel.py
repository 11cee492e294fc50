"""Detecting space-time codewords through a channel that drifts along a straight line."""

from __future__ import annotations

import numpy as np

from . import qam
from .linalg import Array, Batch, adjoint, mean_power, multiply, power, total_power
from .ostbc import SpaceTimeCode

_LEAST_CODEWORDS = 8
_MOST_ROUNDS = 5
_CLEAR = 3.0  # a drift counts once its power is this many times what noise alone would give


def equalise_drifting(
    code: SpaceTimeCode, received: Batch, estimate: Batch, level: float, noise: float, nmse: float
) -> Array:
    """Return soft symbols after refitting `estimate`, and any drift of it, to their own decisions.

    The channel of the codeword at time t, from 0 to 1, is taken as ``H + t D``. The pilot gave
    `estimate` of H with the error `nmse`. `level` is the data's power a slot, and `noise` that of
    thermal noise and AN. The whole batch must be one frame, since it decides together whether there
    is a drift. Shapes: received (slots, n, batch), estimate (nt, n, batch).
    """
    count, amplitude, trust = len(received) // code.slots, code.amplitude(level), noise / nmse
    times = ((np.arange(count) + 0.5) / count).astype(np.float32)
    powers = np.vander(times, 3, increasing=True)
    both = np.concatenate([received, received * times.repeat(code.slots)[:, None, None]], axis=1)
    pilot, columns = code.effective(estimate), received.shape[1]
    soft, before = code.equalise(received, estimate, level), 0.0
    for _ in range(_MOST_ROUNDS):
        points = qam.modulate(qam.decide(soft, code.bits), code.bits) * amplitude
        # Each codeword's X^H X is its energy times the identity, so least squares is 2 x 2.
        total, first, second = powers.T @ power(points).sum(axis=1)
        matched = multiply(adjoint(code.arrange(points)), both)
        mean = (matched[:, :columns] + pilot * trust) * (1 / (total + trust))
        centre = first / (total + trust)
        spread = second - centre * first
        drift = (matched[:, columns:] - mean * first) * (1 / spread)
        size, chance = mean_power(drift), noise * float(np.mean(1 / spread))
        if count < _LEAST_CODEWORDS or size < _CLEAR * chance:
            return code.combine(code.match(received, mean), total_power(mean) * amplitude)
        drift *= 1 - chance / size
        start = mean - drift * centre
        cross = total_power(start + drift) - total_power(start) - total_power(drift)
        gains = powers @ np.stack([total_power(start), cross, total_power(drift)])
        matches = code.match(both, np.concatenate([start, drift], axis=1))
        soft = code.combine(matches, gains[:, None] * amplitude)
        if size < 1.05 * before:
            break
        before = size
    return soft
