"""Turning a response that was measured at some tones into paths, which samples can go through."""

from __future__ import annotations

import math

import numpy as np

from ..core.linalg import Array, power
from ..core.smoothing import delay_phases

_MOST_TONES, _MOST_ROWS = 384, 96
_MARGIN_TONES = 8  # kept beyond each edge of the band
_NOISE_SHARES = np.geomspace(1e-6, 0.1, 11)


def _spread_out(count: int, most: int) -> Array:
    """Return at most `most` indices, evenly spread from 0 to ``count - 1``."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


class PathFit:
    """A Wiener fit of closely spaced paths to one link's responses, from -`edge` to `edge` Hz.

    Each snapshot is centred on its own mean delay. The paths fill one window around that centre.
    The window and the noise level are those under which the responses are most likely. So the fit
    bridges gaps, and leaves out the noise that would otherwise act as very late echoes.

    Shapes: responses (snapshots, from, to, tones), frequencies (tones,) in Hz.
    """

    def __init__(self, responses: Array, frequencies: Array, edge: float) -> None:
        low, high = np.searchsorted(frequencies, [-edge, edge])
        near = slice(max(low - _MARGIN_TONES, 0), high + _MARGIN_TONES)
        self._responses, frequencies = responses[..., near], frequencies[near]
        sample = self._responses[_spread_out(len(responses), _MOST_ROWS)]
        step = float(np.median(np.diff(frequencies)))
        adjacent = np.abs(np.diff(frequencies) / step - 1) < 0.25
        turn = np.sum(sample[..., :-1] * sample[..., 1:].conj() * adjacent)
        self._bulk = float(np.angle(turn)) / (2 * np.pi * step)

        self._kept = _spread_out(len(frequencies), _MOST_TONES)
        self._tones = frequencies[self._kept]
        self._resolution = 1 / float(np.ptp(self._tones))
        # Delays that differ by the inverse of the tones' spacing cannot be told apart.
        spacing = float(np.median(np.diff(self._tones)))
        self._range = min(1 / spacing, 2 * len(self._tones) * self._resolution)
        self._circle = np.linspace(-0.5, 0.5, 4 * len(self._tones), endpoint=False)
        self._search = delay_phases(self._tones, self._bulk + self._circle * self._range).conj()

        rows = np.concatenate([self._centred(each)[1] for each in sample])
        rows = rows[np.random.default_rng(0).permutation(len(rows))[:_MOST_ROWS]]
        self._delays, self._solver = self._best_window(rows)

    def _centred(self, snapshot: Array) -> tuple[float, Array]:
        """Return a snapshot's mean delay, and its rows (from x to, tones) without that delay."""
        rows = snapshot[..., self._kept].reshape(-1, len(self._kept)).astype(complex)
        profile = power(rows @ self._search).sum(axis=0) ** 2  # squared, to discount the noise
        turn = np.angle(profile @ np.exp(2j * np.pi * self._circle)) / (2 * np.pi)
        centre = self._bulk + float(turn) * self._range
        return centre, rows * delay_phases(self._tones, -centre)

    def _best_window(self, rows: Array) -> tuple[Array, Array]:
        """Return the likeliest window's delays, and the matrix from a row to its paths' gains."""
        count, total = len(self._tones), float(power(rows).sum()) + 1e-300
        choices = []
        for width in (0.0, *np.geomspace(self._resolution / 8, self._range, 28)):
            paths = math.ceil(2 * width / self._resolution) + (3 if width else 1)
            delays = np.linspace(-width / 2, width / 2, paths)
            basis, values, _ = np.linalg.svd(delay_phases(self._tones, delays), False)
            variances = values**2 / paths + _NOISE_SHARES[:, None]  # (noise levels, basis)
            outside = count - len(values)
            volume = np.log(variances).sum(axis=1) + outside * np.log(_NOISE_SHARES)
            for shift in np.linspace(-0.45, 0.45, 13) * width:
                turned = basis.conj() * delay_phases(self._tones, -shift)[:, None]
                inside = power(rows @ turned).sum(axis=0)
                misfit = (1 / variances) @ inside + max(total - inside.sum(), 0) / _NOISE_SHARES
                cost = count * np.log(misfit) + volume
                choices.append((cost.min(), delays + shift, _NOISE_SHARES[cost.argmin()]))
        _, delays, noise = min(choices, key=lambda choice: choice[0])
        phases = delay_phases(self._tones, delays)
        gram = phases.conj().T @ phases + noise * len(delays) * np.eye(len(delays))
        return delays, np.linalg.solve(gram, phases.conj().T).T

    def paths(self, snapshots: Array) -> tuple[Array, Array]:
        """Return delays in seconds, and gains (from, to, paths, snapshots).

        The snapshots share their delays, so all of them get the mean delay of the first.
        """
        centres, rows = zip(*(self._centred(self._responses[n]) for n in snapshots), strict=True)
        gains = np.stack([each @ self._solver for each in rows], axis=-1)
        shape = (*self._responses.shape[1:3], len(self._delays), len(snapshots))
        return self._delays + centres[0], gains.reshape(shape)
