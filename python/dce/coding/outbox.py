"""Tx's side of delivery: which bytes go into the next frame, given what LR has acknowledged."""

from __future__ import annotations

import copy
import hashlib
import heapq

from ..core.randomness import Randomness
from .acknowledgement import Acknowledgement
from .segments import Segment

#: So much of a stream is kept after LR has it, so that a restarted LR can be sent all of it.
KEPT_BYTES = 64 << 20


class Outbox:
    """Cuts a stream into segments, and sends a segment again only when LR says that it is lost.

    Examples:
        >>> outbox, ack = Outbox(), Acknowledgement(session=1)
        >>> outbox.write(b"abcdef")
        >>> outbox.acknowledge(ack)
        >>> outbox.next_segment(0, room=4).data, outbox.next_segment(1, room=4).data
        (b'abcd', b'ef')
        >>> outbox.acknowledge(ack.after(1, whole=True))
        >>> outbox.next_segment(2, room=4).data
        b'abcd'
    """

    def __init__(self, kept_bytes: int = KEPT_BYTES, seed: int | None = None) -> None:
        self._kept, self._names = kept_bytes, Randomness(seed, "transfer")
        self._bytes = bytearray()  # the stream from `_base` on
        self._session: int | None = None
        self.closed = False
        #: Whether LR was restarted when the start of the stream was no longer kept.
        self.resumed = False
        #: The segments that were sent again.
        self.resent = 0
        self._begin_transfer()

    def _begin_transfer(self) -> None:
        self._transfer, self._hash = int(self._names.words(1)[0]), hashlib.sha256(self._bytes)
        self._base = self._next = 0
        self._under_way: dict[int, tuple[int, int]] = {}  # by frame
        self._lost: list[tuple[int, int]] = []  # a heap

    @property
    def _size(self) -> int:
        return self._base + len(self._bytes)

    @property
    def _end(self) -> int:
        return self._size + self.closed * self._hash.digest_size

    @property
    def _first_missing(self) -> int:
        ranges = (*self._under_way.values(), *self._lost[:1])
        return min((start for start, _ in ranges), default=self._next)

    @property
    def unsent(self) -> int:
        """The bytes that have yet to be sent for the first time."""
        return self._end - self._next

    @property
    def acknowledged(self) -> int:
        """The user's bytes, from the start of this transfer, that LR is known to have."""
        return min(self._first_missing, self._size)

    @property
    def idle(self) -> bool:
        """Whether LR has all that was written."""
        return self._first_missing == self._end

    def write(self, data: bytes) -> None:
        """Add `data` to the stream."""
        if self.closed and data:
            raise ValueError("the stream has ended")
        self._bytes += data
        self._hash.update(data)

    def close(self) -> None:
        """End the stream, so that LR can check the whole of it."""
        self.closed = True

    def acknowledge(self, ack: Acknowledgement) -> None:
        """Take LR's latest acknowledgement."""
        if self._session not in (None, ack.session):  # a new LR has nothing
            if self._base:
                self.resumed = True
                self._forget()
            self._begin_transfer()
        self._session = ack.session
        for frame in list(self._under_way):
            if (fate := ack.fate(frame)) is not None:
                span = self._under_way.pop(frame)
                if fate != "whole":
                    heapq.heappush(self._lost, span)
        if self.acknowledged > self._kept:
            self._forget()

    def _forget(self) -> None:
        done = self.acknowledged
        del self._bytes[: done - self._base]
        self._base = done

    def expected_segment(self, frame: int, room: int) -> Segment | None:
        """Return what `next_segment` would return now, and change nothing."""
        trial = copy.copy(self)
        trial._under_way, trial._lost = dict(self._under_way), list(self._lost)
        return trial.next_segment(frame, room)

    def next_segment(self, frame: int, room: int) -> Segment | None:
        """Return at most `room` bytes to send in `frame`: the oldest that are lost, or new ones."""
        if self._session is None or room < 1 or frame in self._under_way:
            return None
        if self._lost:
            start, end = heapq.heappop(self._lost)
            while self._lost and self._lost[0][0] == end:
                end = heapq.heappop(self._lost)[1]
            if end - start > room:
                heapq.heappush(self._lost, (start + room, end))
                end = start + room
            self.resent += 1
        elif self.unsent:
            start, end = self._next, min(self._next + room, self._end)
            self._next = end
        else:
            return None
        self._under_way[frame] = start, end
        data = bytes(self._bytes[start - self._base : end - self._base])
        digest = self._hash.digest()[max(start - self._size, 0) : max(end - self._size, 0)]
        return Segment(self._transfer, start, data + digest, len(digest), self.resumed)
