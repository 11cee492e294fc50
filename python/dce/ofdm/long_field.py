"""A burst's exact timing, from its long field."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..core.linalg import Array, total_power
from .transforms import Ofdm, phasors


class LongFieldFinder:
    """A matched filter for a long field that begins within the first `span` samples given to it."""

    def __init__(self, ofdm: Ofdm) -> None:
        w = ofdm.waveform
        self.span = 2 * w.fft_size + 2 * w.prefix_size
        self._length, self._width = self.span + len(ofdm.long), w.prefix_size + 1
        self._filter = fft.fft(ofdm.long, fft.next_fast_len(self._length)).conj()

    def delay(self, samples: Array, offset: float) -> int:
        """Return where in `samples` (antennas, time) the field begins, at the centre of its paths.

        `offset` is the carrier's, in radians a sample.
        """
        samples = samples[:, : self._length] * phasors(-offset * np.arange(self._length))
        matched = fft.ifft(fft.fft(samples, len(self._filter)) * self._filter)
        profile = total_power(matched)[: self.span].astype(float)
        paths = np.fmax(profile - 0.1 * profile.max(), 0)  # fmax makes NaN 0
        first = int(np.correlate(paths, np.ones(self._width)).argmax())
        inside = paths[first : first + self._width] + 1e-300
        return first + round(float(inside @ np.arange(self._width) / inside.sum()))
