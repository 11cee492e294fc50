"""The OFDM grid's tables, and the transforms between symbols and samples."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import fft

from ..core.linalg import Array, i_and_q, phasors
from ..core.randomness import public_bytes
from ..protocol.subcarriers import split_bins
from .waveform import LONG_SYMBOLS, SHORT_HALVES, Waveform

_FLAT_TOP = 8  # values


def _public_phases(label: str, rows: int, columns: int) -> Array:
    turns = public_bytes(label, rows * columns).reshape(rows, columns) / 256
    return np.exp(2j * np.pi * turns).astype(np.complex64)


def peak(samples: Array) -> float:
    """Return the largest magnitude of I or Q."""
    parts = i_and_q(samples)
    return float(max(parts.max(), -parts.min()))


def clips(samples: Array) -> bool:
    """Return whether I or Q reaches a full scale of 1, or, at any scale, has its top cut off."""
    parts = np.abs(i_and_q(samples))
    top = float(parts.max())
    return abs(top - 1) <= 1e-3 or np.count_nonzero(parts > 0.9999 * top) >= _FLAT_TOP


class Ofdm:
    """One waveform's tables. A symbol holds the DCE subcarriers, then the tracking tones."""

    def __init__(self, waveform: Waveform) -> None:
        w = self.waveform = waveform
        self.bins = np.concatenate(split_bins(w.used))
        #: Cycles a sample.
        self.frequencies = (self.bins / w.fft_size).astype(np.float32)
        self._places = self.bins % w.fft_size
        # Which of a symbol's values each FFT bin takes. The others take any, and a factor of 0.
        self._order = np.zeros(w.fft_size, np.intp)
        self._order[self._places] = np.arange(len(self.bins))
        self._scrambling = _public_phases("scrambling", LONG_SYMBOLS, len(self.bins))
        self._sending, self._receiving = lru_cache(16)(self._send), lru_cache(16)(self._receive)
        even = self.bins % 2 == 0
        #: The short field's spectrum: even bins only, so that it repeats every half symbol.
        self.short = _public_phases("short", 1, len(self.bins))[0] * even / np.sqrt(even.mean())
        #: The long field's samples, as a matched filter looks for them.
        self.long = self.modulate(np.ones((LONG_SYMBOLS, 1, len(self.bins)), np.complex64))[0]

    def scrambling(self, first: int, count: int) -> Array:
        """Return public phases, (count, bins), for a burst's symbols from number `first` on.

        A pilot or held AN is the same on every subcarrier, which would make one huge peak. A
        phase common to all antennas commutes with the channel, so DCE never sees it.
        """
        table = self._scrambling
        if len(table) < first + count:
            table = self._scrambling = _public_phases("scrambling", first + count, len(self.bins))
        return table[first : first + count]

    def _on_grid(self, values: Array) -> Array:
        """Return `values`, (..., bins), in their FFT bins, with zeros between them."""
        grid = np.zeros((*values.shape[:-1], self.waveform.fft_size), np.complex64)
        grid[..., self._places] = values
        return grid

    def _send(self, first: int, count: int, scale: float) -> Array:
        """Return the factor of each FFT bin in `count` symbols from number `first` on."""
        return self._on_grid(self.scrambling(first, count)[:, None] * scale)

    def _receive(self, count: int) -> tuple[Array, Array]:
        """Return the times of a window's samples and of `count` windows, and the bins' factors."""
        w = self.waveform
        times = np.concatenate([np.arange(w.fft_size), w.symbol * np.arange(count)])
        early = 2 * np.pi * (w.prefix_size - w.prefix_size // 2) * self.frequencies
        return times, self.scrambling(0, count)[:, None].conj() * phasors(early)

    def modulate(
        self,
        rows: Array,
        first: int = 0,
        out: Array | None = None,
        scale: float = 1.0,
        tones: Array | None = None,
    ) -> Array:
        """Return samples (antennas, time) for symbols (count, antennas, bins), with prefixes.

        `rows` are multiplied by `scale`. They may lack the tracking tones if `tones`, of shape
        (antennas, tones), gives those of every symbol.
        """
        w, (count, antennas, _) = self.waveform, rows.shape
        grid = rows.astype(np.complex64, copy=False).take(self._order, axis=2, mode="wrap")
        if tones is not None:
            grid[:, :, self._places[w.used :]] = tones / scale
        grid *= self._sending(first, count, scale)
        bodies = fft.ifft(grid, norm="ortho", overwrite_x=True).swapaxes(0, 1)
        samples = np.empty((antennas, count * w.symbol), np.complex64) if out is None else out
        symbols = samples.reshape(antennas, count, w.symbol)  # splits an axis, so never copies
        symbols[:, :, w.prefix_size :] = bodies
        symbols[:, :, : w.prefix_size] = bodies[:, :, -w.prefix_size :]
        return samples

    def short_field(self, beam: Array) -> Array:
        """Return the short field's samples (antennas, time) along `beam` (antennas, bins)."""
        whole = fft.ifft(self._on_grid(beam * self.short), norm="ortho", overwrite_x=True)
        return np.tile(whole[:, : self.waveform.fft_size // 2], SHORT_HALVES)

    def demodulate(self, samples: Array, count: int, offset: float = 0.0) -> Array:
        """Return the first `count` symbols, (count, antennas, bins), of samples (antennas, time).

        `samples` begins with the long field, and `offset` is the carrier's in radians a sample.
        Each FFT window begins in the middle of the prefix, so that paths may be early or late.
        """
        w = self.waveform
        start = w.prefix_size // 2
        symbols = samples[:, : count * w.symbol].reshape(len(samples), count, w.symbol)
        times, descrambling = self._receiving(count)
        turns = phasors(-offset * times % (2 * np.pi))
        windows = symbols[:, :, start : start + w.fft_size].swapaxes(0, 1).copy()
        windows *= turns[: w.fft_size]
        rows = fft.fft(windows, norm="ortho", overwrite_x=True).take(self._places, axis=2)
        rows *= descrambling * turns[w.fft_size :, None, None]
        return rows


ofdm_for = lru_cache(maxsize=8)(Ofdm)
