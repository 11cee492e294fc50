"""LR's side of delivery: segments in any order in, the stream in order and checked out."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

from .segments import DIGEST_BYTES, Segment

_MOST_WAITING_BYTES = 64 << 20


@dataclass(frozen=True)
class Piece:
    """The next bytes of a transfer. A piece at `offset` 0 begins a new one."""

    offset: int
    data: bytes
    resumed: bool  #: whether the transfer lacks the start of the sender's stream
    intact: bool | None = None  #: on a stream's last piece: whether all of it matches its digest


class Reassembly:
    """Gives each byte of a transfer once and in order."""

    def __init__(self) -> None:
        self._begin(None)

    def _begin(self, transfer: int | None) -> None:
        self._transfer, self._next = transfer, 0
        self._waiting: dict[int, Segment] = {}
        self._hash, self._digest = hashlib.sha256(), b""

    def add(self, segment: Segment) -> list[Piece] | None:
        """Return the pieces that `segment` releases, or None if there is no room to keep it."""
        if segment.transfer != self._transfer:
            self._begin(segment.transfer)
        if segment.offset > self._next + _MOST_WAITING_BYTES:
            return None
        kept = self._waiting.get(segment.offset, segment)
        self._waiting[segment.offset] = max(kept, segment, key=lambda each: len(each.data))
        pieces = []
        while self._waiting and (first := min(self._waiting)) <= self._next:
            if piece := self._release(self._waiting.pop(first)):
                pieces.append(piece)
        return pieces

    def _release(self, segment: Segment) -> Piece | None:
        new, offset = segment.data[self._next - segment.offset :], self._next - len(self._digest)
        if not new or len(self._digest) >= DIGEST_BYTES:
            return None
        split = max(len(new) - segment.digest_bytes, 0)
        self._next += len(new)
        self._hash.update(new[:split])
        self._digest += new[split:]
        if len(self._digest) >= DIGEST_BYTES:
            return Piece(offset, new[:split], segment.resumed, self._digest == self._hash.digest())
        return Piece(offset, new[:split], segment.resumed) if split else None
