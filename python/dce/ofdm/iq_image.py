"""Undoing the receiver's own IQ imbalance, with no pilot."""

from __future__ import annotations

import math

import numpy as np

from ..core.linalg import Array

# In samples: how many the mean remembers, and after how many it takes only a few from each burst.
_MEMORY, _SETTLED, _SAMPLED = 1 << 21, 1 << 18, 1 << 10
_VARIANCE = 6.0  # of a burst's impropriety, times its samples
_SURE = 3.0  # standard errors


class ImageCanceller:
    """Estimates and removes the image ``b conj(x)`` that each antenna's mixer adds to ``x``.

    The square of a proper signal has no mean, so ``E[y^2] / E[|y|^2]`` is about ``2 b``. That is
    averaged over bursts, and nothing is done until it stands out from its own error.
    """

    def __init__(self, antennas: int) -> None:
        self._means, self._samples = [0j] * antennas, 0
        self._images: Array | None = None

    def learn(self, samples: Array) -> None:
        """Take samples (antennas, time) of a burst."""
        if self._samples >= _SETTLED:
            samples = samples[:, :_SAMPLED]
        if not (count := samples.shape[1]):
            return
        self._samples = min(self._samples + count, max(_MEMORY, count))
        most = _SURE * math.sqrt(_VARIANCE / count)
        # Differences are free of the sender's LO leakage, which is improper.
        for antenna, steps in enumerate(samples[:, 1:] - samples[:, :-1]):
            if 0 < (energy := float(np.vdot(steps, steps).real)) < math.inf:
                news = complex(steps @ steps) / energy - self._means[antenna]
                # Other traffic may be improper too, so one burst can pull only so far.
                self._means[antenna] += news / max(abs(news) / most, 1) * count / self._samples
        least = _SURE * math.sqrt(_VARIANCE / self._samples)
        images = [mean / 2 if abs(mean) > least else 0 for mean in self._means]
        self._images = np.array(images, np.complex64)[:, None] if any(images) else None

    def remove(self, samples: Array) -> Array:
        """Return samples (antennas, time) without their image."""
        return samples if self._images is None else samples - samples.conj() * self._images
