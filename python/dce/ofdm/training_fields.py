"""The short field, by which a burst is detected, and the long field, which gives its timing.

Detection works on blocks of half a symbol. A window of blocks that fits in the short field wherever
that begins must be louder than the quiet before it, and repeat itself. Known tones are projected
out of each block first, which leaves a repeating signal repeating.
"""

from __future__ import annotations

import cmath

import numpy as np
from scipy import fft

from ..core.linalg import Array, i_and_q, mean_power, phasors, power, total_power
from . import header as headers
from .ambient import Ambient, loud_frequencies
from .transforms import Ofdm
from .waveform import LONG_SYMBOLS, SHORT_HALVES

WINDOW = SHORT_HALVES - 1
BEFORE = 2 * WINDOW + 1  #: from the quiet window's first block to the loud one's
_RISE = 1.5
# Sums over the pairs of blocks in each of the windows that a rise has tested together.
_SUMS = np.array(
    [[0 <= b - w < WINDOW - 1 for b in range(2 * WINDOW + 1)] for w in range(WINDOW + 3)], float
)
_ONES = np.ones(WINDOW)
_ROUNDING = 1e-6  # of a block's energy in single precision


class ShortFieldDetector:
    """The two tests, on samples of shape (antennas, time) that are a whole number of blocks."""

    def __init__(self, block: int) -> None:
        self._block = block
        self._noise = np.inf
        self._notch([])

    def _notch(self, frequencies: list[float]) -> None:
        self._frequencies = frequencies
        # A DC offset repeats too, so it is kept out of that test even before it has been seen.
        tones = np.exp(1j * np.outer(np.arange(self._block), sorted({0.0, *frequencies})))
        vectors, values, _ = np.linalg.svd(tones, full_matrices=False)
        basis = vectors[:, values > 1e-4 * values[0]].astype(np.complex64)
        self._analysis, self._synthesis = basis.conj(), basis.T.copy()

    def adapt(self, ambient: Ambient) -> bool:
        """Look through the tones in `ambient` from now on. Returns whether that is a change."""
        if not ambient.noise >= 0:
            return False
        frequencies = loud_frequencies(ambient)
        if ambient.noise > 4 * self._noise:  # somebody's burst may hide the tones that were there
            frequencies = list(dict.fromkeys(frequencies + self._frequencies))
        self._noise, frequencies = ambient.noise, frequencies[: self._block // 2]
        if changed := frequencies != self._frequencies:
            self._notch(frequencies)
        return changed

    def _blocks(self, samples: Array) -> Array:
        return samples.reshape(len(samples), -1, self._block)

    def _notched(self, samples: Array) -> Array:
        rows = samples.reshape(-1, self._block)
        return self._blocks(
            (rows - (rows @ self._analysis) @ self._synthesis).reshape(samples.shape)
        )

    def rises(self, samples: Array) -> Array:
        """Return the windows, counted from block `BEFORE`, that are louder than those before."""
        blocks = self._blocks(samples)
        parts = i_and_q(blocks)
        energy = np.einsum("abk,abk->b", parts, parts)
        if self._frequencies:
            parts = (blocks @ self._analysis).view(np.float32)
            energy = np.maximum(energy - np.einsum("abk,abk->b", parts, parts), _ROUNDING * energy)
        loudness = np.correlate(energy, _ONES)
        return (loudness[BEFORE:] > _RISE * loudness[:-BEFORE]).nonzero()[0]

    def repetition(self, samples: Array) -> tuple[Array, Array]:
        """Return each window's correlation a block later, and that as a share of its energy.

        `samples` has ``2 * WINDOW + 1`` blocks.
        """
        blocks = self._notched(samples)
        rows = blocks.swapaxes(0, 1).reshape(blocks.shape[1], -1)
        products = rows @ rows.conj().T
        correlation = _SUMS[:-1, :-1] @ products.diagonal(-1)
        energy = _SUMS @ products.diagonal().real
        return correlation, np.fmax(power(correlation) / (energy[1:] * energy[:-1]), 0)

    def is_tone(self, samples: Array, share: float) -> bool:
        """Return whether what repeats with `share` in a window is one tone, not a short field."""
        blocks = self._notched(samples)
        step = abs(np.vdot(blocks[:, :, :-1], blocks[:, :, 1:])) / np.vdot(blocks, blocks).real
        return bool(step > 0.75 * share**0.5)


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
