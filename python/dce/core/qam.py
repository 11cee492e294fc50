"""Gray-coded square QAM of unit mean energy."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from .linalg import Array


def _half_spacing(bits: int) -> float:
    return math.sqrt(1.5 / (2**bits - 1))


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
    gray = whole ^ (whole >> 1)
    return (gray[..., 0::2] << bits // 2) | gray[..., 1::2]


def symbol_error_rate(snr: Array, bits: int) -> Array:
    """Return the exact SER in Gaussian noise at each ratio of symbol energy to noise."""
    from scipy.special import erfc

    one_axis = (1 - 2 ** (-bits / 2)) * erfc(np.sqrt(snr) * _half_spacing(bits))
    return np.asarray(one_axis * (2 - one_axis))
