"""Smoothing and interpolating estimates over subcarriers, with no knowledge of the delay spread."""

from __future__ import annotations

import cmath
from functools import lru_cache

import numpy as np

from ..linalg import Array, Batch, phasors, squared_norm, total_power


def subcarrier_bins(count: int) -> Array:
    """Return `count` signed FFT bins around, and without, the carrier."""
    bins = np.arange(count) - count // 2
    return bins + (bins >= 0)


def delay_phases(frequencies: Array, delays: Array | float) -> Array:
    """Return the response of delays (samples) at frequencies (cycles a sample); delays last."""
    return np.exp(np.multiply.outer(frequencies, -2j * np.pi * delays))


class Smoother:
    """Wiener smoothing in the delay window that suits each estimate best.

    A channel whose paths span W samples lies in a subspace of about W + 1 dimensions. Windows
    from none to `max_spread` are tried around the estimate's mean delay, and Stein's unbiased
    risk estimate picks one. What lies outside the widest window measures the noise.
    """

    def __init__(self, frequencies: Array, max_spread: float) -> None:
        self._frequencies = frequencies
        steps = np.diff(frequencies)
        self._step = float(steps.min())
        self._adjacent = (steps < 1.5 * self._step).astype(np.complex64)
        widths = [0.0, *np.geomspace(min(0.5, max_spread), max_spread, 10)]
        self._bases = [self._basis(width) for width in widths]
        self._stacked = np.concatenate(self._bases, axis=1).conj()
        self._starts = np.cumsum([0, *(basis.shape[1] for basis in self._bases)])

    def _basis(self, width: float) -> Array:
        delays = np.linspace(-width / 2, width / 2, int(1.5 * width) + 8)
        vectors, values, _ = np.linalg.svd(delay_phases(self._frequencies, delays), False)
        keep = min(int(np.sum(values > 1e-3 * values[0])), 3 * len(self._frequencies) // 4)
        return vectors[:, : max(keep, 1)].astype(np.complex64)

    def _analysed(self, rows: Array) -> tuple[Array, Array, Array, float]:
        """Return the mean delay's phases, each window's weights and energies, and the noise."""
        turn = complex(np.vdot(rows[:, 1:] * self._adjacent, rows[:, :-1]))
        mean_delay = cmath.phase(turn) / (2 * np.pi * self._step)
        shift = phasors(self._frequencies * (-2 * np.pi * mean_delay))
        weights = (rows * shift.conj()) @ self._stacked
        energies = total_power(weights).astype(float) / len(rows) + 1e-300
        total = squared_norm(rows) / len(rows)
        widest = self._bases[-1].shape[1]
        noise = (total - energies[-widest:].sum()) / (rows.shape[1] - widest)
        return shift, weights, energies, max(noise, 1e-6 * total / rows.shape[1], 1e-300)

    def noise(self, values: Batch) -> float:
        """Return the variance of what is white over the subcarriers in `values`."""
        return float(self._analysed(values.reshape(-1, values.shape[2]))[3])

    def __call__(self, estimate: Batch) -> Batch:
        """Return the smoothed estimate. Shape (m, n, subcarriers)."""
        rows = estimate.reshape(-1, estimate.shape[2])
        shift, weights, energies, noise = self._analysed(rows)
        losses = np.minimum(noise / energies, 1)
        gains = 1 - losses
        # Risk, less a constant. The last term pays for gains that were fitted to the same data.
        risk = gains * (2 * noise - energies * (1 + losses)) + (gains > 0) * losses * (
            2 * noise / len(rows)
        )
        best = int(np.add.reduceat(risk, self._starts[:-1]).argmin())
        chosen = slice(self._starts[best], self._starts[best + 1])
        kept = weights[:, chosen] * gains[chosen].astype(np.float32)
        return ((kept @ self._bases[best].T) * shift).reshape(estimate.shape)


@lru_cache(maxsize=8)
def smoother_for(bins: tuple[int, ...], fft_size: int, prefix: int) -> Smoother:
    """Return the smoother for an OFDM grid whose channels fit in the cyclic prefix."""
    return Smoother(np.array(bins) / fft_size, prefix)


def moved_in_frequency(channel: Batch, frequencies: Array, shift: float) -> Batch:
    """Return `channel` at ``frequencies + shift``, up to a phase that all its entries share.

    The estimate's mean delay is left out, which makes the rest smooth enough for a straight line
    between neighbours. Shapes: channel (m, n, subcarriers), frequencies (subcarriers,).
    """
    steps = np.diff(frequencies)
    step = steps.min()
    if abs(shift) < 0.02 * step:
        return channel
    turn = np.angle(np.vdot(channel[..., :-1] * (steps < 1.5 * step), channel[..., 1:]))
    ramp = np.exp(1j * turn * frequencies / step).astype(channel.dtype)
    slope = np.gradient(channel * ramp.conj(), (frequencies / shift).astype(np.float32), axis=2)
    return channel + slope * ramp
