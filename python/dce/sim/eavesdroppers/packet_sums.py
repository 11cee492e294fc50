"""Adding up the soft bits of packets that are sent more than once."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...coding.packets import CHECK_BYTES, HEAD_BYTES, OFFSET_BYTES, Packets, known_labels
from ...core.linalg import Array
from ...protocol.burst import MAX_BURST_BYTES

#: The memory for soft bits. It covers the first 3.5 MiB that are heard; each later frame is decided
#: on its own.
MOST_KEPT_BYTES = 64 << 20
# Log-odds, against the next place in turn, that a frame starts the file again or lies elsewhere.
_RESTART, _ELSEWHERE = -4.0, -16.0
_MOST_MISSED = 8  # frames in a row; after more, the packets' own offsets must show the place


@dataclass(frozen=True)
class GuessedPiece:
    """A listener's guess of the bytes from `offset` of the stream."""

    offset: int
    data: bytes
    checked: bool  #: whether its check holds, so that the listener knows it to be right
    #: How many of the bytes the listener expects to be right.
    expected: float
    #: How many of them it takes for the stream's. The rest seem to be padding.
    length: int


def _agreement(soft: Array, belief: Array) -> Array:
    """Return each packet's log-odds of having bits whose mean signs are `belief`, not any bits."""
    return np.asarray(np.log1p(0.99 * np.tanh(soft / 2) * belief).sum(axis=-1))


def _number(bits: Array) -> int:
    return int.from_bytes(np.packbits(bits > 0).tobytes(), "little")


class PacketSums:
    """The summed log-odds of the packets of frames whose labels have `shape` and `bits`.

    It is not told which part of the stream a frame holds. It finds that from the packets' noisy
    offsets, from their CRCs, which repeat with them, and from the order of the frames.
    """

    def __init__(self, shape: tuple[int, int, int], bits: int) -> None:
        self._shape, self._bits, self._packets = shape, bits, Packets(shape, bits)
        self._sums: dict[int, Array] = {}  # by the offset of the frame
        self._last: tuple[int, int] | None = None  # the last frame's number and offset

    def _unwhitened(self, frame: int, soft: Array) -> Array:
        """Return the log-odds of the packets' own bits, (packets, bits)."""
        known = known_labels(frame, self._shape, self._bits)
        flips = np.unpackbits(known[..., None], axis=-1)[..., 8 - self._bits :]
        plain = np.where(flips, -soft, soft).transpose(2, 1, 0, 3).ravel()
        count, size = self._packets.count, 8 * self._packets.size
        return np.asarray(plain[: count * size].reshape(count, size))

    def _is_filled(self, soft: Array, offset: int) -> tuple[Array, Array]:
        """Return each packet's log-odds of belonging to a frame at `offset`, and of being empty."""
        offsets = offset + self._packets.room * np.arange(len(soft))
        heads = np.unpackbits(offsets.astype("<u4")[:, None].view(np.uint8), axis=1)
        filled = _agreement(soft[:, : 8 * OFFSET_BYTES], 2.0 * heads - 1)
        # The data would mislead, since different packets may have the same. Their CRCs differ.
        crc = np.s_[:, -8 * CHECK_BYTES :]
        if (before := self._sums.get(offset)) is not None:
            filled += _agreement(soft[crc], np.tanh(before[crc].astype(np.float32) / 2))
        rest = np.hstack([soft[:, : 8 * HEAD_BYTES], soft[crc]])
        return filled, _agreement(rest, np.array(-1.0))

    def _place(self, frame: int, soft: Array) -> int:
        """Return the likeliest offset of a frame."""
        room, capacity = self._packets.room, self._packets.capacity
        heads = (_number(bits[: 8 * OFFSET_BYTES]) - n * room for n, bits in enumerate(soft))
        stated = [offset for offset in heads if 0 <= offset < MAX_BURST_BYTES]
        # Offsets that start no frame of a whole file must be backed by more than one packet.
        priors = {o: _ELSEWHERE for o in stated if o % capacity == 0 or stated.count(o) > 1}
        number, offset = self._last or (frame - 1, -capacity)
        steps = range(min(max(frame - number, 1), _MOST_MISSED))
        for step in steps if self._last else range(_MOST_MISSED):  # it may have come late
            priors[step * capacity] = _RESTART
        for step in steps:
            priors[offset + (step + 1) * capacity] = 0.0

        def odds(offset: int) -> float:
            filled, empty = self._is_filled(soft, offset)
            return float(priors[offset] + filled[0] + np.logaddexp(filled, empty)[1:].sum())

        return max(priors, key=odds)

    def add(self, frame: int, soft: Array) -> Iterator[GuessedPiece]:
        """Add a frame's log-odds, (*shape, bits), and yield the new guess of each packet."""
        plain = self._unwhitened(frame, soft)
        offset = self._place(frame, plain)
        self._last = frame, offset
        sums = plain + self._sums.get(offset, 0)
        # The heads are scored without the sums' own CRCs, which would agree with themselves.
        was_kept = self._sums.pop(offset, None) is not None
        filled, empty = self._is_filled(sums, offset)
        if was_kept or (len(self._sums) + 1) * sums.size * 2 <= MOST_KEPT_BYTES:
            self._sums[offset] = np.clip(sums, -1e3, 1e3).astype(np.float16)
        # Empty packets come last, so the best split decides how many are filled.
        count = 1 + int(np.cumsum(filled - empty).argmax())
        right = special.expit(np.abs(sums)).reshape(len(sums), -1, 8).prod(axis=2)
        for place in range(count):
            packet, room = np.packbits(sums[place] > 0).tobytes(), self._packets.room
            body, check = packet[:-CHECK_BYTES], packet[-CHECK_BYTES:]
            checked = zlib.crc32(body) == int.from_bytes(check, "little")
            start, length = offset + place * room, min(body[OFFSET_BYTES], room)
            if checked:
                start = int.from_bytes(body[:OFFSET_BYTES], "little")
            elif place < count - 1:
                length = room
            expected = length if checked else right[place, HEAD_BYTES:][:length].sum()
            data = body[HEAD_BYTES:][: length if checked else room]
            yield GuessedPiece(start, data, checked, float(expected), length)
