"""Following carrier phase and sample-clock drift through a burst, from its tracking tones.

The tones ride on a secret beam, so they are only ever compared with themselves.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..core.linalg import Array
from .transforms import phasors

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


@lru_cache(maxsize=16)
def _spans(count: int) -> tuple[Array, Array, Array, Array]:
    """Centred times of unit norm, and each window's bounds and size at each symbol."""
    index, reach = np.arange(count), np.array(_WINDOWS)[:, None]
    time = index - index.mean()
    low, high = np.maximum(index - reach, 0), np.minimum(index + reach + 1, count)
    return time / np.linalg.norm(time), low, high, (high - low).astype(float)


def _smooth(phases: Array) -> Array:
    """A straight line, plus as much of the wander about it as predicts left-out symbols best."""
    time, low, high, sizes = _spans(len(phases))
    line = phases.sum() / len(phases) + time * (time @ phases)
    if len(phases) < _LEAST_FOR_DRIFT:
        return line
    wander = phases - line
    sums = np.zeros(len(phases) + 1)
    wander.cumsum(out=sums[1:])
    totals = sums[high] - sums[low]
    errors = (totals - wander) / (sizes - 1) - wander
    misses = (errors * errors).sum(axis=1)
    best = int(misses.argmin())
    return line if misses[best] >= wander @ wander else line + totals[best] / sizes[best]


def correction(tones: Array, tone_frequencies: Array, frequencies: Array) -> tuple[Array, float]:
    """Return the factors, (symbols, frequencies), that hold a burst still, and its drift.

    `tones` has shape (symbols, antennas, tones). The drift is in samples a symbol.
    """
    drift = _drift(tones, tone_frequencies)
    slopes = (2 * np.pi * drift * np.arange(len(tones))).astype(np.float32)[:, None]
    steady = tones * phasors(-slopes * tone_frequencies)[:, None] if drift else tones
    steady = steady.reshape(len(tones), -1)
    overlap = steady @ steady[:4].sum(axis=0).conj()
    overlap = steady @ (overlap.conj() @ steady).conj()  # again, against the whole burst's mean
    steps, phases = overlap[1:] * overlap[:-1].conj(), np.zeros(len(tones))
    np.arctan2(steps.imag, steps.real).cumsum(dtype=float, out=phases[1:])
    smooth = (_smooth(phases) % (2 * np.pi)).astype(np.float32)
    return phasors(-smooth[:, None] - slopes * frequencies), drift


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
