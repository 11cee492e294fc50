"""Spectra of a long or running stream, in bounded memory."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np
from scipy import fft, signal

from ..core.linalg import Array, total_power

_CLASSES_PER_DB = 4
# The quietest share of the time from which the search for the floor starts.
_QUIETEST = 0.02
BINS = 256
_SEGMENTS = 32
_SEGMENTS_A_SECOND = 157  # a prime, so that they fall on all parts of a periodic frame
_FULL_SCALE = 0.98
_WINDOW = np.hanning(BINS).astype(np.float32)
_LOWEST_FIRST = np.fft.fftshift(np.arange(BINS))


class Periodograms:
    """Cuts a stream into segments of `size` samples that overlap by half."""

    def __init__(self, rate: float, size: int, window: Any) -> None:
        self._rate, self._window = rate, signal.get_window(window, size)
        self._rest: Array = np.empty(0, complex)
        #: What a constant of 1 gives in the middle bin.
        self.gain = float(self._window.sum() / math.sqrt(rate * np.sum(self._window**2)))
        #: Hz from the centre, rising.
        self.frequencies = np.fft.fftshift(np.fft.fftfreq(size, 1 / rate))

    def feed(self, samples: Array, after_gap: bool = False) -> Array:
        """Return the spectra of the segments that `samples` complete, shape (segments, size).

        They are complex, and their squared size is a density.
        """
        size = len(self._window)
        joined = samples if after_gap else np.concatenate([self._rest, samples])
        count = max(0, len(joined) // (size // 2) - 1)
        self._rest = joined[count * (size // 2) :].copy()
        if not count:
            return np.empty((0, size))
        *_, spectra = signal.spectrogram(
            joined,
            self._rate,
            self._window,
            noverlap=size // 2,
            detrend=False,
            return_onesided=False,
            mode="complex",
        )
        return np.fft.fftshift(spectra.T, axes=1)


class SortedSpectra:
    """Sums spectra by their level, so that the quiet ones can be averaged apart afterwards.

    Spectra whose level is zero or NaN are left out.
    """

    def __init__(self) -> None:
        self._sums: dict[int, Array] = {}
        self._counts = Counter[int]()

    @property
    def count(self) -> int:
        return sum(self._counts.values())

    def add(self, spectra: Array, levels: Array) -> None:
        """Shapes: spectra (segments, bins), levels (segments,)."""
        spectra, levels = spectra[levels > 0], levels[levels > 0]
        classes = np.round(_CLASSES_PER_DB * 10 * np.log10(levels)).astype(int)
        for key in np.unique(classes).tolist():
            chosen = spectra[classes == key]
            self._sums[key] = self._sums.get(key, 0) + chosen.sum(axis=0)
            self._counts[key] += len(chosen)

    def mean(self) -> Array:
        """Return the mean of all spectra, which is Welch's estimate."""
        return np.sum(list(self._sums.values()), axis=0) / self.count

    def quiet(self, margin_db: float) -> tuple[Array, int]:
        """Return the mean and the count of the spectra within `margin_db` of the floor's level."""
        keys = np.array(sorted(self._counts))
        counts = np.array([self._counts[key] for key in keys])
        floor = keys[np.searchsorted(np.cumsum(counts), math.ceil(_QUIETEST * self.count))]
        for _ in range(3):  # from the low tail of the noise up to its middle
            chosen = keys <= floor + margin_db * _CLASSES_PER_DB
            floor = np.average(keys[chosen], weights=counts[chosen])
        count = int(counts[chosen].sum())
        return np.sum([self._sums[key] for key in keys[chosen]], axis=0) / count, count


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
