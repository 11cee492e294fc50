"""Which FFT bins carry what."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..core.linalg import Array, Batch
from ..core.training.smoothing import Smoother, smoother_for, subcarrier_bins
from .burst import Burst, BurstError

TRACKING_TONES = 4
MIN_SUBCARRIERS = 12
_LEAST_TO_SMOOTH = 4
MAX_FFT_SIZE = 4096


@lru_cache(maxsize=8)
def split_bins(subcarriers: int) -> tuple[Array, Array]:
    """Return the signed bins of the DCE subcarriers, and of the tracking tones among them."""
    bins = subcarrier_bins(subcarriers + TRACKING_TONES)
    tones = len(bins) * (2 * np.arange(TRACKING_TONES) + 1) // (2 * TRACKING_TONES)
    return np.delete(bins, tones), bins[tones]


def grid_of(burst: Burst) -> tuple[Array, int, int] | None:
    """Return the bins, FFT size and prefix of a burst whose batch is subcarriers."""
    size, prefix = burst.context.fft_size, burst.context.prefix or 0
    if size is None:
        return None
    if not (burst.batch + TRACKING_TONES < size <= MAX_FFT_SIZE and 0 < prefix <= size):
        raise BurstError(f"{burst.batch} subcarriers, fft_size {size}, prefix {prefix} do not fit")
    return split_bins(burst.batch)[0], size, prefix


def frequencies_of(burst: Burst) -> Array | None:
    """Return the frequencies, in cycles a sample, of a burst whose batch is subcarriers."""
    grid = grid_of(burst)
    return None if grid is None else grid[0] / grid[1]


def _smoother(burst: Burst) -> Smoother | None:
    grid = grid_of(burst)
    if grid is None or burst.batch < _LEAST_TO_SMOOTH:
        return None
    bins, size, prefix = grid
    return smoother_for(tuple(bins.tolist()), size, prefix)


def smoothed(estimate: Batch, burst: Burst) -> Batch:
    """Return an estimate made from `burst`, smoothed over frequency if it has subcarriers."""
    return smoother(estimate) if (smoother := _smoother(burst)) else estimate


def roughness(slots: Batch, burst: Burst) -> float | None:
    """Return the variance in a pilot's `slots` that no channel explains, if it has subcarriers."""
    return smoother.noise(slots) if (smoother := _smoother(burst)) else None
