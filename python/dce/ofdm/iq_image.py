"""Undoing the receiver's own IQ imbalance, with no pilot."""

from __future__ import annotations

import numpy as np

from ..core.linalg import Array, power

_MEMORY = 1 << 21  # samples
_VARIANCE = 6.0  # of a burst's impropriety, times its samples
_SURE = 3.0  # standard errors


class ImageCanceller:
    """Estimates and removes the image ``b conj(x)`` that each antenna's mixer adds to ``x``.

    The square of a proper signal has no mean, so ``E[y^2] / E[|y|^2]`` is about ``2 b``. That is
    averaged over bursts, and nothing is done until it stands out from its own error.
    """

    def __init__(self, antennas: int) -> None:
        self._mean, self._samples = np.zeros(antennas, complex), 0

    def learn(self, samples: Array) -> None:
        """Take samples (antennas, time) of a burst."""
        count = samples.shape[1]
        steps = samples[:, 1:] - samples[:, :-1]  # these are free of LO leakage, which is improper
        sums = np.array([(row @ row, np.vdot(row, row)) for row in steps], complex)
        news = np.nan_to_num(sums[:, 0] / sums[:, 1].real - self._mean, posinf=0, neginf=0)
        # Other traffic may be improper too, so one burst can pull only so far.
        news /= np.maximum(np.abs(news) / (_SURE * (_VARIANCE / count) ** 0.5), 1)
        self._samples = min(self._samples + count, max(_MEMORY, count))
        self._mean += news * (count / self._samples)

    def remove(self, samples: Array) -> Array:
        """Return samples (antennas, time) without their image."""
        sure = power(self._mean) * self._samples > _SURE**2 * _VARIANCE
        if not sure.any():
            return samples
        return samples - samples.conj() * (sure * self._mean / 2).astype(np.complex64)[:, None]
