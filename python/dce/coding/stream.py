"""The two ends of a byte stream. They have no I/O, thread or lock: events go in, and events out.

What a gap, a restart or the end of a stream means is decided in this file and nowhere else.

LR's acknowledgements carry a name: at first a random one of its own, and then that of the transfer
which it is taking. A Tx begins a transfer that follows the name which it has heard, and LR takes
only a transfer that follows its present name. So a restarted LR takes nothing that was meant for
the last one, and of two senders only one is ever told that its bytes have arrived.
"""

from __future__ import annotations

import copy
import hashlib
import heapq
import struct
from dataclasses import dataclass, replace

from ..core.randomness import Randomness
from .packets import PACKET_OFFSETS
from .segments import DIGEST_BYTES, OFFSETS, SPAN, Acknowledgement, Segment, distance

#: Tx keeps so much after LR has it, so that a restarted LR can be sent all of it. LR keeps so much
#: that has come before its turn.
KEPT_BYTES = 64 << 20
#: A longer gap between two packets means that the receiver has joined in mid-stream.
LONGEST_GAP = 1 << 20
_TRANSFER = 1 << 31  # set in the name of a transfer, and clear in LR's own
_LENGTH = struct.Struct("<I")  # leads each PDU
_MOST_LAG = 4 * SPAN  # frames by which an acknowledgement may be behind


def _new_name(names: Randomness) -> int:
    return int(names.words(1)[0]) % _TRANSFER


class SendingEnd:
    """Cuts a stream into segments, and sends a segment again only when LR says that it is lost.

    Give a `seed` only if this end is never restarted, since LR would not notice the restart.

    Examples:
        >>> tx, lr = SendingEnd(), ReceivingEnd()
        >>> tx.write(b"abcdef")
        >>> tx.acknowledge(lr.ack)
        >>> lost, second = tx.next_segment(0, room=4), tx.next_segment(1, room=4)
        >>> lr.take(1, second)
        []
        >>> tx.acknowledge(lr.ack)
        >>> [piece.data for piece in lr.take(2, tx.next_segment(2, room=4))]
        [b'abcd', b'ef']
    """

    def __init__(self, kept_bytes: int = KEPT_BYTES, seed: int | None = None) -> None:
        self._kept, self._names = kept_bytes, Randomness(seed, "transfer")
        self._bytes = bytearray()  # the stream from `_base` on
        self._of_pdus: bool | None = None
        self._ack: Acknowledgement | None = None
        self._has_holes = self.closed = False
        #: Whether LR was restarted when the start of the stream was no longer kept.
        self.resumed = False
        #: The segments that were sent again.
        self.resent = 0
        self._begin_transfer(None)

    def _begin_transfer(self, follows: int | None) -> None:
        self._transfer, self._follows = _new_name(self._names) | _TRANSFER, follows
        self._hash = hashlib.sha256(self._bytes)
        self._base = self._next = 0
        self._under_way: dict[int, tuple[int, int]] = {}  # by frame
        self._lost: list[tuple[int, int]] = []  # a heap
        #: The user's bytes that LR has given out, and the place in the stream after them.
        self.acknowledged = self._settled = 0

    @property
    def _size(self) -> int:
        return self._base + len(self._bytes)

    @property
    def _end(self) -> int:
        return self._size + self.closed * DIGEST_BYTES

    @property
    def _first_missing(self) -> int:
        ranges = (*self._under_way.values(), *self._lost[:1])
        return min((start for start, _ in ranges), default=self._next)

    @property
    def unsent(self) -> int:
        """The bytes that have yet to be sent for the first time."""
        return self._end - self._next

    @property
    def idle(self) -> bool:
        """Whether LR has all that was written."""
        return self._first_missing == self._end

    @property
    def delivered(self) -> bool:
        """Whether the stream has ended, and LR has all that the user gave."""
        return self.closed and self.idle and not (self.resumed or self._has_holes)

    @property
    def obstacle(self) -> str:
        """Why no segment can be sent, if that is so."""
        if self._ack is None:
            return "LR sends no acknowledgements; its Secret Decoder must feed its reverse pilot."
        if self._ack.name not in (self._transfer, self._follows):
            return "LR is taking another transfer; is a second Tx running?"
        if len(self._under_way) >= SPAN:
            return f"LR has heard none of the last {SPAN} frames with bytes; check the way to LR."
        return ""

    def write(self, data: bytes, pdu: bool = False) -> None:
        """Add `data` to the stream. If the first is a `pdu`, LR gives each out as it was given."""
        if self.closed:
            raise ValueError("the stream has ended")
        if self._of_pdus is None:
            self._of_pdus = pdu
        for part in (_LENGTH.pack(len(data)), data) if self._of_pdus else (data,):
            self._bytes += part
            self._hash.update(part)

    def skip(self) -> None:
        """Say that some of the user's bytes never reached this end. LR will not call it whole."""
        self._has_holes |= not self.closed

    def close(self) -> None:
        """End the stream, so that LR can check the whole of it."""
        self.closed = True

    def acknowledge(self, ack: Acknowledgement) -> None:
        """Take LR's latest acknowledgement."""
        before, ours = self._ack, ack.name == self._transfer
        if ack == before or (
            ack.name == self._follows and before and before.name == self._transfer
        ):
            return  # it is a repetition, or older than the last
        self._ack = ack
        if before is None or not (ack.name & _TRANSFER or ack.name == self._follows):
            if self._base:  # a new LR has nothing
                self.resumed = True
                self._forget()
            self._begin_transfer(ack.name)
        for frame in [each for each in self._under_way if not -_MOST_LAG <= ack.age(each) < 0]:
            span = self._under_way.pop(frame)
            if not (ours and ack.fate(frame) == "kept"):
                heapq.heappush(self._lost, span)
        self._settle(min(self._first_missing, self._size))
        if self._settled > self._kept:
            self._forget()

    def _settle(self, arrived: int) -> None:
        if not self._of_pdus:
            self.acknowledged = self._settled = arrived
        while self._settled < arrived:
            (length,) = _LENGTH.unpack_from(self._bytes, self._settled - self._base)
            if (end := self._settled + _LENGTH.size + length) > arrived:
                break
            self.acknowledged, self._settled = self.acknowledged + length, end

    def _forget(self) -> None:
        del self._bytes[: self._settled - self._base]
        self._base = self._settled

    def expected_segment(self, frame: int, room: int) -> Segment | None:
        """Return what `next_segment` would return now, and change nothing."""
        trial = copy.copy(self)
        trial._under_way, trial._lost = dict(self._under_way), list(self._lost)
        return trial.next_segment(frame, room)

    def next_segment(self, frame: int, room: int) -> Segment | None:
        """Return at most `room` bytes to send in `frame`: the oldest that are lost, or new ones."""
        if self._ack is None or self.obstacle or room < 1:
            return None
        if frame in self._under_way or 0 <= self._ack.age(frame) < SPAN:  # its number is in use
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
        digest = bytes(DIGEST_BYTES) if self._has_holes else self._hash.digest()
        digest = digest[max(start - self._size, 0) : max(end - self._size, 0)]
        kind = self.resumed, bool(self._of_pdus), self._follows
        return Segment(self._transfer, start % OFFSETS, data + digest, len(digest), *kind)


@dataclass(frozen=True)
class Piece:
    """The next bytes of a stream, or one whole PDU. `offset` is their place in the stream."""

    offset: int
    data: bytes
    resumed: bool = False  #: whether the transfer lacks the start of the sender's stream
    intact: bool | None = None  #: on a stream's last piece: whether all of it matches its digest
    restarted: bool = False  #: whether bytes of an unfinished transfer were given out before this
    lost: int = 0  #: the bytes before this piece that will never come

    @property
    def filler(self) -> bytes:
        """The zeros that keep this piece in its place, in an output that has no offsets."""
        return bytes(self.lost if self.lost <= LONGEST_GAP else 0)

    def fault(self, rewinds: bool) -> str:
        """Return why an output is no longer the sender's stream. Only a file `rewinds`."""
        if self.resumed:
            return "the stream began before this LR did, and Tx no longer has its start"
        if self.restarted and not rewinds:
            return "Tx began again after a part of its stream had been passed on"
        if self.intact is False:
            return "the received bytes do not match the sender's digest"
        return ""


class ReceivingEnd:
    """Gives each byte of a transfer once and in order, and keeps the acknowledgement in `ack`.

    A `passive` end, whose acknowledgements nobody hears, takes whichever transfer comes.
    Give a `seed` only if this end is never restarted, since Tx would not notice the restart.
    """

    def __init__(
        self, passive: bool = False, kept_bytes: int = KEPT_BYTES, seed: int | None = None
    ) -> None:
        self.ack = Acknowledgement(_new_name(Randomness(seed, "session")))
        self._passive, self._kept, self._restarted = passive, kept_bytes, False
        self._begin()

    def _begin(self) -> None:
        self._next = self._given = 0  # in the transfer, and in the user's stream
        self._waiting: dict[int, Segment] = {}
        self._hash, self._digest, self._pdu = hashlib.sha256(), b"", bytearray()

    def take_packet(self, offset: int, data: bytes) -> Piece:
        """Take a packet of a profile that sends nothing again, and whose stream has no end."""
        lost = (offset - self._given) % PACKET_OFFSETS
        if lost > LONGEST_GAP and offset < self._given % PACKET_OFFSETS:  # Tx has begun again
            self._given, lost = 0, offset
        piece = Piece(self._given + lost, data, lost=lost)
        self._given = piece.offset + len(data)
        return piece

    def take(self, frame: int, segment: Segment | None, decoded: bool = True) -> list[Piece]:
        """Take a frame that was heard, and return the pieces that its `segment` releases."""
        kept = segment is not None and self._keep(segment)
        self.ack = self.ack.after(frame, "kept" if kept else "spare" if decoded else "failed")
        pieces = []
        while self._waiting and (first := min(self._waiting)) <= self._next:
            pieces += self._release(self._waiting.pop(first), first)
        return pieces

    def _keep(self, segment: Segment) -> bool:
        if segment.transfer != self.ack.name:
            if not (self._passive or segment.follows in (self.ack.name, None)):
                return False
            if self._given:
                self._restarted |= len(self._digest) < DIGEST_BYTES
            self.ack = self.ack.renamed(segment.transfer)
            self._begin()
        ahead = distance(segment.offset, self._next, OFFSETS)
        if ahead > 0 and ahead + sum(len(s.data) for s in self._waiting.values()) > self._kept:
            return False
        known = self._waiting.get(self._next + ahead, segment)
        self._waiting[self._next + ahead] = max(known, segment, key=lambda each: len(each.data))
        return True

    def _release(self, segment: Segment, place: int) -> list[Piece]:
        new = segment.data[self._next - place :]
        if not new or len(self._digest) >= DIGEST_BYTES:
            return []
        data = new[: max(len(new) - segment.digest_bytes, 0)]
        self._next += len(new)
        self._hash.update(data)
        self._digest += new[len(data) :]
        parts = self._whole_pdus(data) if segment.of_pdus else [data] * bool(data)
        ended, pieces = len(self._digest) >= DIGEST_BYTES, []
        for part in parts or [b""] * ended:
            pieces.append(Piece(self._given, part, segment.resumed, restarted=self._restarted))
            self._given += len(part)
        if ended:
            pieces[-1] = replace(pieces[-1], intact=self._digest == self._hash.digest())
        return pieces

    def _whole_pdus(self, data: bytes) -> list[bytes]:
        self._pdu += data
        pdus = []
        while len(self._pdu) >= _LENGTH.size:
            if len(self._pdu) < (end := _LENGTH.size + _LENGTH.unpack_from(self._pdu)[0]):
                break
            pdus.append(bytes(self._pdu[_LENGTH.size : end]))
            del self._pdu[:end]
        return pdus
