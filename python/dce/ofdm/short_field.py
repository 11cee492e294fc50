"""Detecting the short field, which begins each burst, through DC and steady tones.

Detection works on blocks of half a symbol. A window of blocks that fits in the short field wherever
that begins must be louder than the quiet before it, and repeat itself. Known tones are projected
out of each block first, which leaves a repeating signal repeating.
"""

from __future__ import annotations

import numpy as np

from ..core.linalg import Array, power
from .ambient import Ambient, loud_frequencies
from .waveform import SHORT_HALVES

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
        parts = blocks.view(np.float32)
        energy = np.einsum("abk,abk->b", parts, parts)
        if self._frequencies:
            parts = (blocks @ self._analysis).view(np.float32)
            energy = np.maximum(energy - np.einsum("abk,abk->b", parts, parts), _ROUNDING * energy)
        loudness = np.correlate(energy, _ONES)
        return np.flatnonzero(loudness[BEFORE:] > _RISE * loudness[:-BEFORE])

    def repetition(self, samples: Array) -> tuple[Array, Array]:
        """Return each window's correlation a block later, and that as a share of its energy.

        `samples` has ``2 * WINDOW + 1`` blocks.
        """
        blocks = self._notched(samples)
        conjugates = blocks.conj()
        correlation = _SUMS[:-1, :-1] @ np.einsum("abk,abk->b", blocks[:, 1:], conjugates[:, :-1])
        energy = _SUMS @ np.einsum("abk,abk->b", blocks, conjugates).real
        return correlation, np.fmax(power(correlation) / (energy[1:] * energy[:-1]), 0)

    def is_tone(self, samples: Array, share: float) -> bool:
        """Return whether what repeats with `share` in a window is one tone, not a short field."""
        blocks = self._notched(samples)
        step = abs(np.vdot(blocks[:, :, :-1], blocks[:, :, 1:])) / np.vdot(blocks, blocks).real
        return bool(step > 0.75 * share**0.5)
