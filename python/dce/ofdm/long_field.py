"""A burst's exact timing, from its long field."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..core.linalg import Array, total_power
from .transforms import Ofdm, phasors


class LongFieldFinder:
    """A matched filter for a long field that begins within the first `span` of `length` samples."""

    def __init__(self, ofdm: Ofdm) -> None:
        w = ofdm.waveform
        self.span = 2 * w.fft_size + 2 * w.prefix_size
        self.length, self._width = self.span + len(ofdm.long), w.prefix_size + 1
        self._filter = fft.fft(ofdm.long, fft.next_fast_len(self.length)).conj()
        self._times, self._window = np.arange(self.length, dtype=np.float32), np.ones(self._width)
        self._places = np.arange(self._width, dtype=float)

    def delay(self, samples: Array, offset: float) -> int:
        """Return where in `samples` (antennas, time) the field begins, at the centre of its paths.

        `offset` is the carrier's, in radians a sample.
        """
        samples = samples[:, : self.length] * phasors(self._times * np.float32(-offset))
        spectra = fft.fft(samples, len(self._filter), overwrite_x=True)
        spectra *= self._filter
        matched = fft.ifft(spectra, overwrite_x=True)
        profile = total_power(matched)[: self.span].astype(float)
        paths = np.fmax(profile - 0.1 * profile.max(), 0)  # fmax makes NaN 0
        first = int(np.correlate(paths, self._window).argmax())
        inside = paths[first : first + self._width] + 1e-300
        return first + round(float(inside @ self._places / inside.sum()))
