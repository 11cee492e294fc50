"""The samples that an air source has lately been given, so that it can give them out again."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from ..core.linalg import Array

_KEPT = 1 << 18  # more than the stream buffers hold


class _Piece(NamedTuple):
    first: int  #: how many samples came before it
    air_index: int
    samples: Array
    after_gap: bool


class SampleLog:
    """A queue of samples, shape (antennas, time), that can be wound back."""

    def __init__(self) -> None:
        self._pieces: deque[_Piece] = deque()
        #: How many samples have been taken, and how many put in.
        self.position = self.end = 0
        #: The air's index after the last sample.
        self.air_index = -1

    def put(self, air_index: int, samples: Array) -> None:
        self._pieces.append(_Piece(self.end, air_index, samples, air_index != self.air_index))
        self.end, self.air_index = self.end + samples.shape[1], air_index + samples.shape[1]
        while len(self._pieces) > 1 and self._pieces[1].first < self.position - _KEPT:
            self._pieces.popleft()

    def take(self, most: int) -> tuple[Array, int, bool]:
        """Return the next samples, the air's index of the first, and whether a gap precedes it."""
        piece = next(p for p in reversed(self._pieces) if p.first <= self.position)
        start = self.position - piece.first
        samples = piece.samples[:, start : start + most]
        self.position += samples.shape[1]
        return samples, piece.air_index + start, piece.after_gap and not start

    def rewind(self, position: int) -> None:
        """Go back to `position`, or as near to it as samples were kept."""
        self.position = max(position, self._pieces[0].first if self._pieces else 0)
