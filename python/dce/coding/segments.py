"""A frame's message: a piece of the user's stream, with its place and a check.

All of it goes through the wiretap code, so UR learns neither the place nor the length.
"""

from __future__ import annotations

import hashlib
import struct
from dataclasses import dataclass

from ..core.secrecy.layout import SEGMENT_OVERHEAD

#: A stream that ends is followed by its SHA-256.
DIGEST_BYTES = 32
_HEAD = struct.Struct("<I5sHB?")
_CHECK_BYTES = SEGMENT_OVERHEAD - _HEAD.size


def _check(body: bytes) -> bytes:
    return hashlib.sha256(body).digest()[:_CHECK_BYTES]


@dataclass(frozen=True)
class Segment:
    """The bytes from `offset` of one transfer. A restart of Tx or LR begins a new transfer."""

    transfer: int  #: 32 random bits
    offset: int
    data: bytes
    digest_bytes: int = 0  #: how many of the last bytes of `data` belong to the stream's digest
    resumed: bool = False  #: whether the transfer lacks the start of the user's stream

    def pack(self, size: int) -> bytes:
        """Return a message of `size` bytes, which must have room for the segment."""
        offset = self.offset.to_bytes(5, "little")
        head = _HEAD.pack(self.transfer, offset, len(self.data), self.digest_bytes, self.resumed)
        body = head + self.data + bytes(size - SEGMENT_OVERHEAD - len(self.data))
        return body + _check(body)

    @staticmethod
    def data_of(message: bytes) -> bytes:
        """Return the bytes of `message` that have room for data, whether its check holds or not."""
        return message[_HEAD.size : -_CHECK_BYTES]

    @staticmethod
    def unpack(message: bytes) -> Segment | None:
        """Return the segment in `message`, or None if its check fails."""
        body, check = message[:-_CHECK_BYTES], message[-_CHECK_BYTES:]
        if len(body) < _HEAD.size or _check(body) != check:
            return None
        transfer, offset, length, digest_bytes, resumed = _HEAD.unpack_from(body)
        data = body[_HEAD.size :][:length]
        if len(data) < length or digest_bytes > min(length, DIGEST_BYTES):
            return None
        return Segment(transfer, int.from_bytes(offset, "little"), data, digest_bytes, resumed)
