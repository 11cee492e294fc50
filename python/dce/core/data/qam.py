"""Gray-coded square QAM of unit mean energy."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..linalg import Array

_SOFT_STEPS, _SOFT_REACH = 2048, 2.0


def _half_spacing(bits: int) -> float:
    return math.sqrt(1.5 / (2**bits - 1))


def spacing(bits: int) -> float:
    """Return the distance between neighbouring points."""
    return 2 * _half_spacing(bits)


@lru_cache
def constellation(bits: int) -> Array:
    """Return the points, indexed by their `bits`-bit labels."""
    side = 1 << bits // 2
    steps = np.arange(side)
    levels = np.empty(side)
    levels[steps ^ (steps >> 1)] = (2 * steps - (side - 1)) * _half_spacing(bits)
    points = (levels[:, None] + 1j * levels).ravel().astype(np.complex64)
    points.flags.writeable = False
    return points


def modulate(labels: Array, bits: int) -> Array:
    """Return the point of each label."""
    return constellation(bits).take(labels)


def decide(values: Array, bits: int) -> Array:
    """Return the label of the point nearest to each value, as uint8."""
    side = 1 << bits // 2
    values = np.ascontiguousarray(values)
    steps = values.view(values.real.dtype) * (0.5 / _half_spacing(bits))
    steps += side / 2
    whole = np.fmin(np.fmax(steps, 0, out=steps), side - 1, out=steps).astype(np.uint8)
    pairs = (whole ^ (whole >> 1)).view("<u2")  # the real axis's bits in the low byte
    return ((pairs << bits // 2) | (pairs >> 8)).astype(np.uint8)


def nearest(values: Array, bits: int) -> Array:
    """Return the point nearest to each value."""
    top, distance = (1 << bits // 2) / 2 - 0.5, spacing(bits)
    values = np.ascontiguousarray(values)
    steps = values.view(values.real.dtype) * (1 / distance)
    np.floor(steps, out=steps)
    steps += 0.5
    np.minimum(np.maximum(steps, -top, out=steps), top, out=steps)
    steps *= distance
    return steps.view(values.dtype)


def axis_levels(bits: int) -> Array:
    """Return the levels of the real or the imaginary axis, indexed by their labels."""
    return constellation(bits)[: 1 << bits // 2].imag.astype(float)


@lru_cache
def _soft_table(bits: int) -> Array:
    """Return the soft bits of `_SOFT_STEPS` values along one axis, shape (bits / 2, steps)."""
    levels, half = axis_levels(bits), bits // 2
    values = ((np.arange(_SOFT_STEPS) + 0.5) / _SOFT_STEPS * 2 - 1) * _SOFT_REACH
    distances = (values - levels[:, None]) ** 2
    ones = [np.arange(len(levels)) >> place & 1 == 1 for place in reversed(range(half))]
    return np.array([distances[~o].min(axis=0) - distances[o].min(axis=0) for o in ones], "f4")


def soft_bits(values: Array, bits: int) -> Array:
    """Return each bit's log-odds of being 1, by the max-log rule, for noise of unit variance.

    The result has shape (bits / 2, *values.shape, 2): an axis's bits from the highest, and last
    the real and the imaginary axis. A label is the real axis's bits, then the imaginary axis's.
    """
    parts = np.ascontiguousarray(values, np.complex64).view(np.float32)
    steps = parts * np.float32(_SOFT_STEPS / 2 / _SOFT_REACH)
    steps += _SOFT_STEPS / 2
    index = np.minimum(steps, _SOFT_STEPS, out=steps).astype(np.intp)
    soft = np.empty((bits // 2, *index.shape), np.float32)
    for table, plane in zip(_soft_table(bits), soft, strict=True):
        table.take(index, out=plane, mode="clip")
    return soft.reshape(-1, *values.shape, 2)


def symbol_error_rate(snr: Array, bits: int) -> Array:
    """Return the exact SER in Gaussian noise at each ratio of symbol energy to noise."""
    from scipy.special import erfc

    one_axis = (1 - 2 ** (-bits / 2)) * erfc(np.sqrt(snr) * _half_spacing(bits))
    return np.asarray(one_axis * (2 - one_axis))
