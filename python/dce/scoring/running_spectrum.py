"""A spectrum of a running stream, from so few of its samples that it costs next to nothing."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..core.linalg import Array, total_power

BINS = 256
_SEGMENTS = 32
_SEGMENTS_A_SECOND = 157  # a prime, so that they fall on all parts of a periodic frame
_FULL_SCALE = 0.98
_WINDOW = np.hanning(BINS).astype(np.float32)
_LOWEST_FIRST = np.fft.fftshift(np.arange(BINS))


class RunningSpectrum:
    """Welch's estimate, from short segments that are taken at even intervals."""

    def __init__(self, sample_rate: float) -> None:
        self._interval = max(round(sample_rate / _SEGMENTS_A_SECOND), BINS)
        self._segments: list[Array] = []
        self._due = 0

    def feed(self, samples: Array) -> Array | None:
        """Take the next samples. About five times in a second's worth, return a spectrum.

        It has the power in each of `BINS` bins, from the lowest frequency up. Their sum is the
        samples' mean power. Segments that clip are left out, unless most do.
        """
        starts = range(self._due, len(samples) - BINS + 1, self._interval)
        self._segments += [samples[start : start + BINS].copy() for start in starts]
        self._due = max(self._due + len(starts) * self._interval - len(samples), 0)
        if len(self._segments) < _SEGMENTS:
            return None
        segments, self._segments = np.array(self._segments, np.complex64), []
        clear = np.abs(segments.view(np.float32)).max(axis=1) < _FULL_SCALE
        if clear.mean() > 0.5:  # a node's own bursts leak into its receiver, and clip it
            segments = segments[clear]
        powers = total_power(fft.fft(segments * _WINDOW, overwrite_x=True)) / len(segments)
        return powers[_LOWEST_FIRST] / (BINS * float(_WINDOW @ _WINDOW))
