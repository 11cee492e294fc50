"""What the two ends of a byte stream tell each other. docs/formats.md has the layouts.

All of a segment goes through the wiretap code, so UR learns neither its place nor its length.
"""

from __future__ import annotations

import hashlib
import struct
from dataclasses import astuple, dataclass, replace

from ..core.errors import InputError
from ..core.secrecy.layout import SEGMENT_OVERHEAD

#: A stream that ends is followed by its SHA-256.
DIGEST_BYTES = 32
#: A segment carries its offset modulo this.
OFFSETS = 1 << 40
#: The frames that one acknowledgement covers.
SPAN = 16
_FRAME_NUMBERS = 1 << 32
_HEAD, _FOLLOWS = struct.Struct("<I5sHBB"), struct.Struct("<I")
_CHECK_BYTES = SEGMENT_OVERHEAD - _HEAD.size - _FOLLOWS.size
_RESUMED, _OF_PDUS, _VERSION_2 = 1, 2, 128
_ACK = struct.Struct("<IIHH")
ACK_BYTES = _ACK.size


def distance(number: int, origin: int, modulus: int) -> int:
    """Return how far a counter that wraps is past `origin`. It is negative if it is before it."""
    return (number - origin + modulus // 2) % modulus - modulus // 2


def _check(body: bytes) -> bytes:
    return hashlib.sha256(body).digest()[:_CHECK_BYTES]


@dataclass(frozen=True)
class Segment:
    """The bytes from `offset` of one transfer. A restart of Tx or LR begins a new transfer."""

    transfer: int  #: its random name
    offset: int
    data: bytes
    digest_bytes: int = 0  #: how many of the last bytes of `data` belong to the stream's digest
    resumed: bool = False  #: whether the transfer lacks the start of the user's stream
    of_pdus: bool = False  #: whether the stream is PDUs, each led by its length
    follows: int | None = None  #: the name that LR gave when the transfer began; None in version 1

    def pack(self, size: int) -> bytes:
        """Return a message of `size` bytes, which must have room for the segment."""
        offset = (self.offset % OFFSETS).to_bytes(5, "little")
        flags = _VERSION_2 | _RESUMED * self.resumed | _OF_PDUS * self.of_pdus
        head = _HEAD.pack(self.transfer, offset, len(self.data), self.digest_bytes, flags)
        padding = bytes(size - SEGMENT_OVERHEAD - len(self.data))
        body = head + self.data + padding + _FOLLOWS.pack(self.follows or 0)
        return body + _check(body)

    @staticmethod
    def data_of(message: bytes, room: int) -> bytes:
        """Return the `room` bytes of `message` that are for data, whatever its check says."""
        return message[_HEAD.size :][:room]

    @staticmethod
    def unpack(message: bytes) -> Segment | None:
        """Return the segment in `message`, or None if its check fails."""
        body, check = message[:-_CHECK_BYTES], message[-_CHECK_BYTES:]
        if len(body) < _HEAD.size or _check(body) != check:
            return None
        transfer, offset, length, digest_bytes, flags = _HEAD.unpack_from(body)
        follows = None
        if flags & _VERSION_2:
            body, (follows,) = body[: -_FOLLOWS.size], _FOLLOWS.unpack(body[-_FOLLOWS.size :])
        data = body[_HEAD.size :][:length]
        if len(data) < length or digest_bytes > min(length, DIGEST_BYTES):
            return None
        kind = bool(flags & _RESUMED), bool(flags & _OF_PDUS)
        return Segment(
            transfer, int.from_bytes(offset, "little"), data, digest_bytes, *kind, follows
        )


#: A frame's fate, by its bits in the two maps. A "spare" frame was decoded, but LR kept nothing of
#: it: it had the test sequence, or another transfer's bytes, or bytes for which there was no room.
_FATES = {(0, 0): "missed", (1, 0): "failed", (0, 1): "spare", (1, 1): "kept"}
_BITS = {fate: bits for bits, fate in _FATES.items()}


@dataclass(frozen=True)
class Acknowledgement:
    """LR's account of the latest frames. Bit i of each map is for the frame i before the newest."""

    name: int  #: of the transfer that LR is taking or, until there is one, a random one of its own
    newest: int = 0  #: the newest frame that LR heard
    low: int = 0
    high: int = 0

    def hex(self) -> str:
        """Return the acknowledgement as a burst carries it."""
        return _ACK.pack(*astuple(self)).hex()

    @staticmethod
    def from_hex(text: str) -> Acknowledgement:
        try:
            return Acknowledgement(*_ACK.unpack(bytes.fromhex(text)))
        except (ValueError, struct.error):
            raise InputError(f"ack is {text!r:.40}; it must be 24 hexadecimal digits") from None

    def age(self, frame: int) -> int:
        """Return how long before the newest frame `frame` was; negative if it came after."""
        return distance(self.newest, frame, _FRAME_NUMBERS) if self.low | self.high else -1

    def after(self, frame: int, fate: str) -> Acknowledgement:
        """Return the acknowledgement once `frame` has had this `fate`."""
        newest, maps, age = self.newest, [self.low, self.high], self.age(frame)
        if not 0 <= age < SPAN:
            newest, maps, age = frame, [each << min(abs(age), SPAN) for each in maps], 0
        marked = (
            each & ~(1 << age) | bit << age for each, bit in zip(maps, _BITS[fate], strict=True)
        )
        return Acknowledgement(self.name, newest, *(each % 2**SPAN for each in marked))

    def renamed(self, transfer: int) -> Acknowledgement:
        """Return the acknowledgement for a new transfer, of which nothing has been kept."""
        return replace(self, name=transfer, low=self.low & ~self.high)

    def fate(self, frame: int) -> str | None:
        """Return "kept", "spare", "failed" or "missed", or None if `frame` may be under way."""
        age = self.age(frame)
        return None if age < 0 else _FATES[self.low >> age & 1, self.high >> age & 1]
