"""What a burst's long field gives: the exact timing, and the channel for reading the header."""

from __future__ import annotations

import cmath

import numpy as np
from scipy import fft

from ..core.linalg import Array, mean_power, total_power
from . import header as headers
from .transforms import Ofdm, phasors
from .waveform import LONG_SYMBOLS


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


def read_head(ofdm: Ofdm, samples: Array, offset: float = 0.0) -> tuple[bytes, float, float]:
    """Return the header's bytes, the noise variance and a better carrier offset.

    `samples` (antennas, time) are the long field and the header, or only the header's first copy.
    """
    w = ofdm.waveform
    rows = ofdm.demodulate(samples, min(samples.shape[1] // w.symbol, w.head_symbols), offset)
    turn = cmath.phase(np.vdot(rows[0], rows[1]))
    first = rows[0] * cmath.exp(1j * turn)
    noise, beam = mean_power(rows[1] - first) / 2, (rows[1] + first).conj()
    matched = (rows[LONG_SYMBOLS:] * beam).sum(axis=1)
    tones = matched[:, w.used :].sum(axis=1, keepdims=True)  # they give each symbol's phase
    matched = matched[:, : w.used] * (tones.conj() / np.maximum(np.abs(tones), 1e-30))
    # The short and the long field measure the offset about equally well.
    return headers.from_points(matched.ravel()), noise, offset + turn / 2 / w.symbol
