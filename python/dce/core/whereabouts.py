"""Telling from a receiver's channels whether it stands at a new place, or at one seen before."""

from __future__ import annotations

import math
from collections import deque
from functools import lru_cache

import numpy as np

from .linalg import Array, Batch
from .randomness import Randomness

_MOST_ANTENNAS, _MOST_TONES = 4, 4  # enough to tell places apart
_PAIRS = 20_000
#: The least likeness at which two channels are near each other, and at which they are the same.
_NEAR, _SAME = 0.7, 0.95
#: The correlation between successive places is a mean over so many steps, and is measured against
#: the likeness to all places but the latest few.
_STEPS, _LATEST = 256, 3
#: With a correlation r between them, 1 + _STRIDE r / (1 - r) places make an independent one.
_STRIDE, _MOST_CORRELATION = 10, 0.9


def _signatures(channels: Batch) -> Array:
    """Return the entries of ``G G^H`` for each item, as real numbers, shape (batch, 2 nt^2).

    They do not depend on the phase or the delay that a packet or a receiving antenna has.
    """
    grams = np.einsum("ink,jnk->kij", channels, channels.conj(), order="C", dtype=complex)
    return grams.reshape(len(grams), -1).view(float)


@lru_cache(maxsize=8)
def _limits(senders: int, receivers: int) -> tuple[float, float, float, float]:
    """Return the likeness of near and of the same channels, and its mean and spread by chance.

    With few antennas, independent channels are often alike. So each limit is at least what
    Rayleigh channels reach by chance: in one pair of 20, and in one of 10,000.
    """
    each = _signatures(Randomness(0).normal((senders, receivers, _PAIRS)))
    each /= np.linalg.norm(each, axis=1, keepdims=True)
    chance = (each[1:] * each[:-1]).sum(axis=1)
    near, same = np.quantile(chance, [0.95, 0.9999])
    return max(near, _NEAR), max(same, _SAME), chance.mean(), chance.std()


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
        now = (signature / size).astype(np.float32)
        near, same, *chance = _limits(*part.shape[:2])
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
            self._arrive(likeness, crept and self._creeps, *chance)
            self._place, self.count = self.count, self.count + 1
            self._firsts[self._place % self._memory] = now
        return self._place

    def _arrive(self, likeness: Array, crept: bool, usual: float, spread: float) -> None:
        """Take note of a new place, which has this `likeness` to each remembered one."""


class IndependentPlaces(Whereabouts):
    """Numbers places such that a figure at one says next to nothing of the figure at the next.

    On a walk, each place of `Whereabouts` still resembles the one before. So as many of them share
    a number as it takes for that correlation to die away.

    Examples:
        >>> here, there = Randomness(1).normal((2, 4, 2, 1))
        >>> walk = [np.cos(x) * here + np.sin(x) * there for x in np.linspace(0, 1.5, 30)]
        >>> [max(map(seen.place, walk)) for seen in (Whereabouts(), IndependentPlaces())]
        [2, 0]
    """

    def __init__(self, memory: int = 1024) -> None:
        super().__init__(memory)
        self._numbers, self._progress = [0] * memory, 0.0
        self._steps: deque[float] = deque(maxlen=_STEPS)
        #: How many independent places there have been.
        self.independent = 0

    def place(self, channel: Batch) -> int:
        return self._numbers[super().place(channel) % self._memory]

    def _arrive(self, likeness: Array, crept: bool, usual: float, spread: float) -> None:
        correlation = 0.0
        if self.count:
            latest = likeness[(self.count - 1 - np.arange(min(self.count, _LATEST))) % self._memory]
            if (earlier := min(self.count, self._memory) - _LATEST) > 0:  # the room's own level
                usual = (likeness.sum() - latest.sum()) / earlier
            scale = max(1 - usual, 1e-3)
            self._steps.append(float(likeness[self._place % self._memory] - usual) / scale)
            doubt = 2 * spread / scale / math.sqrt(len(self._steps))
            mean = sum(self._steps) / len(self._steps)
            correlation = min(max(mean if crept else mean - doubt, 0), _MOST_CORRELATION)
        self._progress += 1 / (1 + _STRIDE * correlation / (1 - correlation))
        if self._progress > 0.75:
            self._progress, self.independent = self._progress - 1, self.independent + 1
        self._numbers[self.count % self._memory] = self.independent - 1
