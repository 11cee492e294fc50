"""Following carrier phase and sample-clock drift through a burst, from its tracking tones.

The tones ride on a secret beam, so they are only ever compared with themselves.
"""

from __future__ import annotations

import numpy as np

from ..core.linalg import Array
from .ofdm import phasors

_LEAST_FOR_DRIFT = 32  # symbols; over fewer, the estimate's noise exceeds any real drift
_GROUP = 7  # symbols that `is_whole` judges together
_WINDOWS = (1, 2, 4, 8, 16)  # half-widths, in symbols


def _drift(tones: Array, frequencies: Array) -> float:
    """Return by how many samples the timing moves from one symbol to the next."""
    if len(tones) < _LEAST_FOR_DRIFT:
        return 0.0
    lag = 2 * len(tones) // 3
    turns = (tones[lag:] * tones[:-lag].conj()).sum(axis=(0, 1), dtype=complex)
    angles = np.concatenate([[0.0], np.cumsum(np.angle(turns[1:] * turns[:-1].conj()))])
    weights = np.abs(turns) + 1e-300
    centred = frequencies - weights @ frequencies / weights.sum()
    return float((weights * centred) @ angles / max(weights @ centred**2, 1e-300)) / (
        2 * np.pi * lag
    )


def _smooth(phases: Array) -> Array:
    """A straight line, plus as much of the wander about it as predicts left-out symbols best."""
    count = len(phases)
    time = np.arange(count) - (count - 1) / 2
    line = phases.mean() + time * (time @ phases) / (time @ time)
    if count < _LEAST_FOR_DRIFT:
        return line
    wander = phases - line
    sums = np.concatenate([[0.0], np.cumsum(wander)])
    reach, index = np.array(_WINDOWS)[:, None], np.arange(count)
    low, high = np.maximum(index - reach, 0), np.minimum(index + reach + 1, count)
    totals = sums[high] - sums[low]
    misses = (((totals - wander) / (high - low - 1) - wander) ** 2).sum(axis=1)
    best = int(misses.argmin())
    if misses[best] >= wander @ wander:
        return line
    return line + totals[best] / (high[best] - low[best])


def correction(tones: Array, tone_frequencies: Array, frequencies: Array) -> tuple[Array, float]:
    """Return the factors, (symbols, frequencies), that hold a burst still, and its drift.

    `tones` has shape (symbols, antennas, tones). The drift is in samples a symbol.
    """
    drift = _drift(tones, tone_frequencies)
    slopes = (2 * np.pi * drift * np.arange(len(tones))).astype(np.float32)[:, None]
    steady = tones * phasors(-slopes * tone_frequencies)[:, None] if drift else tones
    steady = steady.reshape(len(tones), -1)
    overlap = steady @ steady[:4].mean(axis=0).conj()
    overlap = steady @ (overlap.conj() @ steady).conj()  # again, against the whole burst's mean
    steps = np.angle(overlap[1:] * overlap[:-1].conj()).astype(float)
    phases = _smooth(np.concatenate([[0.0], np.cumsum(steps)])) % (2 * np.pi)
    return phasors(-phases.astype(np.float32)[:, None] - slopes * frequencies), drift


def is_whole(tones: Array) -> bool:
    """Return whether tones that begin clear stay so to the end, as they do unless samples slip."""
    groups = (len(tones) - 1) // _GROUP
    if groups < 2:
        return True
    flat = tones.reshape(len(tones), -1)
    steps = (flat[1:] * flat[:-1].conj()).sum(axis=1)[: groups * _GROUP]
    likeness = np.abs(steps.reshape(groups, _GROUP).sum(axis=1))
    clear = likeness[0] > 0.8 * np.vdot(flat[:_GROUP], flat[:_GROUP]).real
    return not clear or bool(likeness.min() > 0.3 * likeness[0])
