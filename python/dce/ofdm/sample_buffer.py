"""The recent past of a multi-antenna stream, addressed by sample index."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.linalg import Array


class SampleBuffer:
    """Holds samples from `past` zeros before index 0 on, until it is told that they can go."""

    def __init__(self, antennas: int, past: int, size: int) -> None:
        self._samples, self._past = np.empty((antennas, max(size, past)), np.complex64), past
        self.restart()

    def restart(self) -> None:
        """Forget all samples, and count from 0."""
        self._samples[:, : self._past] = 0
        self._first = -self._past  # the stream index of the first column
        self.position = 0  #: samples taken so far

    def append(self, channels: Sequence[Array], keep: int) -> None:
        """Take the next samples of each antenna. Those before index `keep` may be dropped."""
        size, filled = len(channels[0]), self.position - self._first
        # Moving a short tail to the front keeps the buffer in the processor's cache.
        if self.position - keep < filled // 6 or filled + size > self._samples.shape[1]:
            tail = self.view(max(keep, self._first), self.position).copy()
            filled, self._first = tail.shape[1], self.position - tail.shape[1]
            if filled + size > self._samples.shape[1]:
                self._samples = np.empty((len(tail), 2 * (filled + size)), np.complex64)
            self._samples[:, :filled] = tail
        for row, channel in zip(self._samples, channels, strict=True):
            row[filled : filled + size] = channel
        self.position += size

    def view(self, start: int, end: int) -> Array:
        """Return the samples (antennas, time) from index `start` up to `end`, without a copy."""
        return self._samples[:, start - self._first : end - self._first]
