"""What the data symbols carry: a public test sequence, or a user's bytes whitened by it."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from ..core.errors import InputError
from ..core.linalg import Array
from ..core.randomness import public_bytes

# A packet is its offset in the byte stream, its length, its bytes, and a CRC. The link has no
# error correction, so packets are short and one wrong symbol costs little.
_HEAD = struct.Struct("<IB")
OFFSET_BYTES, HEAD_BYTES, CHECK_BYTES = 4, _HEAD.size, 4
PACKET_OFFSETS = 1 << 8 * OFFSET_BYTES
_OVERHEAD = HEAD_BYTES + CHECK_BYTES
_PACKET_BYTES = 72


def known_labels(frame: int, shape: tuple[int, ...], bits: int) -> Array:
    """Return the test sequence of a frame."""
    return (public_bytes(f"data {frame}", math.prod(shape)) >> (8 - bits)).reshape(shape)


class Packets:
    """The packets that fit in a frame's labels, shape (codewords, symbols, batch).

    There are `count` packets of `size` bytes, and each has `room` for so many of the user's.
    """

    def __init__(self, shape: tuple[int, int, int], bits: int) -> None:
        self._shape, self._bits = shape, bits
        capacity = math.prod(shape) * bits // 8
        self.size = min(capacity, _PACKET_BYTES)
        if self.size <= _OVERHEAD:
            raise InputError(
                f"a frame holds {capacity} bytes; raise codewords until it holds over {_OVERHEAD}"
            )
        self.count = capacity // self.size
        self.room = self.size - _OVERHEAD
        #: A user's bytes that one frame can carry.
        self.capacity = self.count * self.room

    def pack(self, frame: int, offset: int, data: bytes) -> Array:
        """Return the labels for `data`, at most `capacity` bytes from `offset` of the stream."""
        packets = b""
        for start in range(0, len(data), self.room):
            piece = data[start : start + self.room]
            body = _HEAD.pack((offset + start) % PACKET_OFFSETS, len(piece)) + piece.ljust(
                self.room, b"\0"
            )
            packets += body + struct.pack("<I", zlib.crc32(body))
        count = math.prod(self._shape) * self._bits
        rows = np.unpackbits(np.frombuffer(packets, np.uint8), count=count).reshape(-1, self._bits)
        labels = np.packbits(rows, axis=1)[:, 0] >> (8 - self._bits)
        # A subcarrier's symbols are consecutive, so that a fade spoils few packets.
        labels = labels.reshape(self._shape[::-1]).T
        return labels ^ known_labels(frame, self._shape, self._bits)

    def unpack(self, frame: int, labels: Array) -> Iterator[tuple[int, bytes]]:
        """Yield the offset and bytes of each packet whose CRC holds."""
        plain: Array = (labels ^ known_labels(frame, self._shape, self._bits)).T.reshape(-1, 1)
        raw = np.packbits(np.unpackbits(plain, axis=1)[:, 8 - self._bits :]).tobytes()
        for start in range(0, self.count * self.size, self.size):
            end = start + self.size
            body = raw[start : end - 4]
            if struct.pack("<I", zlib.crc32(body)) == raw[end - 4 : end]:
                offset, length = _HEAD.unpack_from(body)
                yield offset, body[_HEAD.size : _HEAD.size + length]


class PacketQueue:
    """The bytes that wait for packets, or else `message` over and over.

    Nothing is sent again and the stream has no end, so a loss or a close changes nothing here.
    """

    closed = False

    def __init__(self, message: bytes = b"") -> None:
        self._message, self._bytes, self._offset = message, bytearray(), 0

    @property
    def unsent(self) -> int:
        return len(self._bytes)

    @property
    def has_bytes(self) -> bool:
        return bool(self._bytes or self._message)

    def write(self, data: bytes, pdu: bool = False) -> None:
        self._bytes += data

    def skip(self) -> None:
        pass

    close = skip

    def next_bytes(self, count: int, take: bool = True) -> tuple[int, bytes]:
        """Return the offset of the next bytes, and at most `count`. Without `take` they stay."""
        waiting, offset = (self._bytes, self._offset) if self._bytes else (self._message, 0)
        data = bytes(waiting[:count])
        if take:
            self._bytes, self._offset = self._bytes or bytearray(waiting), offset + len(data)
            del self._bytes[:count]
        return offset, data
