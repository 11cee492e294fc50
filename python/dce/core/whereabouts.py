"""Telling from a receiver's channels whether it stands at a new place, or at one seen before."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from .linalg import Array, Batch
from .randomness import Randomness

_MOST_ANTENNAS, _MOST_TONES = 4, 4  # enough to tell places apart
_PAIRS = 20_000
#: The least likeness at which two channels are near each other, and at which they are the same.
_NEAR, _SAME = 0.7, 0.95


def _signatures(channels: Batch) -> Array:
    """Return the entries of ``G G^H`` for each item, as real numbers, shape (batch, 2 nt^2).

    They do not depend on the phase or the delay that a packet or a receiving antenna has.
    """
    grams = np.einsum("ink,jnk->kij", channels, channels.conj(), order="C", dtype=complex)
    return grams.reshape(len(grams), -1).view(float)


@lru_cache(maxsize=8)
def _limits(senders: int, receivers: int) -> tuple[float, float]:
    """Return the likeness of channels that are near, and of those that are the same.

    With few antennas, independent channels are often alike. So each limit is at least what
    Rayleigh channels reach by chance: in one pair of 20, and in one of 10,000.
    """
    each = _signatures(Randomness(0).normal((senders, receivers, _PAIRS)))
    each /= np.linalg.norm(each, axis=1, keepdims=True)
    near, same = np.quantile((each[1:] * each[:-1]).sum(axis=1), [0.95, 0.9999])
    return max(near, _NEAR), max(same, _SAME)


class Whereabouts:
    """Numbers the places of one receiver, from its channels in the order in which it had them.

    A receiver keeps its place while it creeps from channel to channel and is still near the first
    of them. It returns to one of the last `memory` places if it has the same channel again. With
    `drawn`, the channels are a model's draws, so only those that are all but equal are one place.

    Examples:
        >>> here, there = Randomness(1).normal((2, 4, 2, 1))
        >>> seen = Whereabouts()
        >>> [seen.place(channel) for channel in (here, 2j * here, there, here + there / 50)]
        [0, 0, 1, 0]
    """

    def __init__(self, memory: int = 1024, drawn: bool = False) -> None:
        self._memory, self._drawn = memory, drawn
        self._firsts = np.zeros((memory, 0), np.float32)  # each place's first signature, in a ring
        self._last, self._creeps, self._place = self._firsts[0], False, 0
        #: How many places there have been.
        self.count = 0

    def place(self, channel: Batch) -> int:
        """Return the number of the place that has `channel`, shape (senders, receivers, tones)."""
        if not channel.size:
            return self._place
        part = channel[:_MOST_ANTENNAS, :_MOST_ANTENNAS, :: -(-channel.shape[2] // _MOST_TONES)]
        signature = _signatures(part).ravel()
        if not 0 < (size := np.linalg.norm(signature)) < np.inf:
            return self._place
        now, (near, same) = (signature / size).astype(np.float32), _limits(*part.shape[:2])
        if self._drawn:
            near, same = np.inf, max(same, 0.99)
        if len(now) != len(self._last):
            self._firsts, self._last = np.zeros((self._memory, len(now)), np.float32), 0 * now
        crept, self._creeps, self._last = self._creeps, now @ self._last > near, now
        if crept and self._creeps and now @ self._firsts[self._place % self._memory] > near:
            return self._place
        likeness = self._firsts[: self.count + 1] @ now
        if likeness[slot := int(likeness.argmax())] > same:
            self._place = self.count - 1 - (self.count - 1 - slot) % self._memory
        else:
            self._place, self.count = self.count, self.count + 1
            self._firsts[self._place % self._memory] = now
        return self._place
