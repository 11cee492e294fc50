"""Following carrier phase and sample-clock drift through a burst, from its tracking tones.

The tones ride on a secret beam, so they are only ever compared with themselves.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..core.linalg import Array, phasors, power

_LEAST_FOR_DRIFT = 32  # symbols; over fewer, the estimate's noise exceeds any real drift
_GROUP = 7  # symbols that `is_whole` judges together
_WINDOWS = (0, 1, 2, 4, 8, 16)  # half-widths, in symbols
_HIT = 10.0  # times the usual misfit of a symbol's tones: other traffic


def _unwrapped(values: Array) -> Array:
    """Return the phase of each of `values` from that of the first, with no jumps."""
    steps, phases = values[1:] * values[:-1].conj(), np.zeros(len(values))
    np.arctan2(steps.imag, steps.real).cumsum(dtype=float, out=phases[1:])
    return phases


def _drift(tones: Array, frequencies: Array) -> float:
    """Return by how many samples the timing moves from one symbol to the next."""
    if len(tones) < _LEAST_FOR_DRIFT:
        return 0.0
    lag = 2 * len(tones) // 3
    turns = (tones[lag:] * tones[:-lag].conj()).sum(axis=(0, 1), dtype=complex)
    angles, weights = _unwrapped(turns), np.abs(turns) + 1e-300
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


def _smooth(phases: Array, noise: float) -> Array:
    """A straight line, plus the running mean about it that Stein's risk estimate favours.

    `noise` is the variance of one phase.
    """
    time, low, high, sizes = _spans(len(phases))
    line = phases.sum() / len(phases) + time * (time @ phases)
    if len(phases) < _LEAST_FOR_DRIFT:
        return line
    wander = phases - line
    sums = np.zeros(len(phases) + 1)
    wander.cumsum(out=sums[1:])
    means = (sums[high] - sums[low]) / sizes
    risks = ((means - wander) ** 2 + 2 * noise / sizes).sum(axis=1)
    best = int(risks.argmin())
    return line if risks[best] >= wander @ wander else line + means[best]


def correction(
    tones: Array, tone_frequencies: Array, frequencies: Array
) -> tuple[Array, float, Array]:
    """Return the factors, (symbols, frequencies or 1), that hold a burst still, and two findings.

    They are its drift, in samples a symbol, and which symbols other traffic hit. `tones` has shape
    (symbols, antennas, tones).
    """
    count = len(tones)
    # At unit norm, neither the samples' scale nor a symbol that was hit can outweigh the rest.
    tones = tones / np.maximum(np.sqrt(power(tones).sum(axis=(1, 2), keepdims=True)), 1e-30)
    drift = _drift(tones, tone_frequencies)
    if drift:
        slopes = (2 * np.pi * drift * np.arange(count)).astype(np.float32)[:, None]
        tones *= phasors(-slopes * tone_frequencies)[:, None]
    steady = tones.reshape(count, -1)
    overlap = steady @ steady[:4].sum(axis=0).conj()
    mean = overlap.conj() @ steady
    overlap = steady @ mean.conj()  # again, against the whole burst's mean
    misfits = 1 - power(overlap) / np.vdot(mean, mean).real
    usual = max(float(np.partition(misfits, count // 2)[count // 2]), 0.0)
    hit = misfits > min(_HIT * usual + 0.01, 0.5 + usual)
    (sound,) = (~hit).nonzero()
    phases = _unwrapped(overlap[sound])
    if len(sound) < count:
        phases = np.interp(np.arange(count), sound, phases)
    noise = usual / (2 * (steady.shape[1] - 1) * max(1 - usual, 0.1))
    angles = (_smooth(phases, noise) % (2 * np.pi)).astype(np.float32)[:, None]
    return phasors(-(angles + slopes * frequencies if drift else angles)), drift, hit


def is_whole(rows: Array, used: int) -> bool:
    """Return whether tones that begin clear stay so to the end, as they do unless samples slip.

    `rows` has shape (symbols, antennas, bins), and the tones follow the `used` subcarriers.
    """
    groups = (len(rows) - 1) // _GROUP
    if groups < 2:
        return True
    flat = rows[:, :, used:].reshape(len(rows), -1)
    steps = (flat[1:] * flat[:-1].conj()).sum(axis=1)[: groups * _GROUP]
    likeness = np.abs(steps.reshape(groups, _GROUP).sum(axis=1))
    if not likeness[0] > 0.8 * np.vdot(flat[:_GROUP], flat[:_GROUP]).real:
        return True
    lost = ~(likeness > 0.3 * likeness[0])
    if not lost.any():
        return True
    # Tones that other traffic drowns have not broken off. They are sent at one power throughout.
    loudness = power(flat[: groups * _GROUP]).reshape(groups, -1).sum(axis=1)
    return bool((loudness[lost] > 2 * loudness[0]).all())
