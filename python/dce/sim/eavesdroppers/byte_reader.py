"""The strongest listener to a user's bytes, and the account of what it got."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...coding.segments import Segment
from ...core.data.ostbc import code_for
from ...core.linalg import Array
from ...core.scenario import Scenario
from ...protocol.burst import MAX_BURST_BYTES
from ...protocol.burst_types import ForwardBurst
from ...protocol.data_phase import label_shape
from ...protocol.phases.beamformed import frame_code
from ...protocol.stages import as_measured, receiver_for
from ...protocol.subcarriers import grid_of
from ...protocol.transfer import read_frame, secret_phase
from .listeners import whitened_fit
from .observation import Observation
from .packet_sums import GuessedPiece, PacketSums

#: The most log-odds that one hearing may give a bit. A channel that is fitted wrongly makes sure
#: mistakes, and later hearings must be able to outvote them.
_MOST_TRUST = 8.0
_FLAT_LOOKS = 64  # flat frames that are fitted together
_GUESSED, _CHECKED = 1, 2


def soft_labels(s: Scenario, bursts: Sequence[ForwardBurst]) -> list[Array]:
    """Return each burst's log-odds, (codewords, symbols, batch, bits), by the `whitening` listener.

    `bursts` are one frame on subcarriers, or flat frames that have the same levels.
    """
    first, parts = bursts[0], [receiver_for(s, "ur", burst)[1:] for burst in bursts]
    pilot, data = (np.concatenate(each, axis=2) for each in zip(*parts, strict=True))
    if (grid := grid_of(first)) is None:
        heard = Observation(s, first.levels, pilot[..., None], data[..., None])
    else:
        heard = Observation(
            as_measured(s, first), first.levels, pilot[:, :, None], data[:, :, None],
            bins=tuple(grid[0]), fft_size=grid[1], prefix=grid[2],
        )  # fmt: skip
    phase, channel, covariance = whitened_fit(heard)
    soft = np.clip(np.nan_to_num(phase.soft_bits(channel, covariance)), -_MOST_TRUST, _MOST_TRUST)
    return np.split(soft, np.cumsum([burst.batch for burst in bursts[:-1]], dtype=int), axis=2)


def coded_message(s: Scenario, burst: ForwardBurst) -> Segment | bytes:
    """Return a coded frame's segment if its check holds, or else the likeliest of its bytes.

    The listener learns the combiner that cancels the most AN, decodes softly, and hashes.
    """
    if (arrival := read_frame(s, "ur", burst, meter=False)) and arrival.segment:
        return arrival.segment
    coding, code = frame_code(s, burst)
    found = secret_phase(s).combiners(s, "ur", burst)[0].learn()
    return Segment.data_of(code.message_of(code.decode(found)), coding.room)


class ByteReader:
    """Guesses the first 64 MiB of a stream from UR's forward bursts and the public settings.

    Against a space-time code it whitens the AN, fits its channel to the data, and adds up its
    soft bits each time that a packet is repeated. A coded frame it decodes and hashes; there is
    nothing to add up, because a repeat has a new codeword.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._waiting: list[ForwardBurst] = []
        self._sums: tuple[int, PacketSums] | None = None  # with the batch that they are for
        # Untouched pages of these take no memory.
        self._bytes, self._state = np.zeros((2, MAX_BURST_BYTES), np.uint8)
        self._doubt = np.zeros(MAX_BURST_BYTES, np.uint8)  # that a byte is wrong, in 255ths
        self._furthest = self._next = 0  # the offsets of the furthest frame, and of the next one
        #: The length of the stream, as far as the listener can tell.
        self.size = 0

    def hear(self, burst: ForwardBurst) -> None:
        """Take a forward burst. A flat one may wait for others, or for `flush`."""
        if not burst.payload or not len(receiver_for(self._scenario, "ur", burst)[2]):
            return
        if burst.coding is not None:
            self._read_coded(burst)
            return
        if self._waiting and (burst.levels != self._waiting[0].levels or burst.batch > 1):
            self.flush()
        self._waiting.append(burst)
        if burst.batch > 1 or len(self._waiting) >= _FLAT_LOOKS:
            self.flush()

    def flush(self) -> None:
        """Read the bursts that are waiting."""
        s, bursts, self._waiting = self._scenario, self._waiting, []
        for burst, soft in zip(bursts, soft_labels(s, bursts) if bursts else (), strict=True):
            if self._sums is None or self._sums[0] != burst.batch:
                self._sums = burst.batch, PacketSums(label_shape(s, burst.batch), code_for(s).bits)
            self._keep_frame(list(self._sums[1].add(burst.frame, soft)))

    def _read_coded(self, burst: ForwardBurst) -> None:
        found = coded_message(self._scenario, burst)
        if isinstance(found, Segment):
            data = found.data[: len(found.data) - found.digest_bytes]
            piece = GuessedPiece(found.offset, data, True, len(data), len(data))
        else:  # its offset is hidden with the rest, so it is taken to follow the last frame
            piece = GuessedPiece(self._next, found, False, len(found) / 256, len(found))
        self._keep_frame([piece])

    def _keep_frame(self, pieces: list[GuessedPiece]) -> None:
        for piece in pieces:
            self._keep(piece)
        self._next = min(pieces[-1].offset + pieces[-1].length, MAX_BURST_BYTES)
        if pieces[0].offset >= self._furthest:
            self._furthest, self.size = pieces[0].offset, self._next

    def _keep(self, piece: GuessedPiece) -> None:
        data = np.frombuffer(piece.data[: max(MAX_BURST_BYTES - piece.offset, 0)], np.uint8)
        if not len(data):
            return
        span = slice(piece.offset, piece.offset + len(data))
        open_ = self._state[span] < _CHECKED + piece.checked
        self._bytes[span][open_] = data[open_]
        self._state[span][open_] = _CHECKED if piece.checked else _GUESSED
        self._doubt[span][open_] = round(255 * (1 - piece.expected / max(piece.length, 1)))

    def guess(self, size: int | None = None) -> bytes:
        """Return its best guess of the stream, or of `size` bytes. What it never heard is zero."""
        return self._bytes[: self.size if size is None else size].tobytes()

    def knows(self, size: int) -> bool:
        """Return whether it has the first `size` bytes, with checks that hold."""
        return size <= self.size and bool((self._state[:size] == _CHECKED).all())

    def account(self, truth: bytes | None = None) -> dict[str, Any]:
        """Return what it has of the `truth`. Without that, `bytes_ur` is its own estimate."""
        size = self.size if truth is None else min(len(truth), MAX_BURST_BYTES)
        state = self._state[:size]
        heard, wrong_bits = state > 0, None
        guessed = int(np.count_nonzero(heard))
        if truth is None:
            right = round(guessed - int(self._doubt[:size].sum()) / 255)
        else:
            errors = (self._bytes[:size] ^ np.frombuffer(truth, np.uint8, size))[heard]
            right = guessed - int(np.count_nonzero(errors))
            ones = np.unpackbits(np.arange(256, dtype=np.uint8)).reshape(256, 8).sum(1, np.uint8)
            wrong_bits = int(ones[errors].sum()) / (8 * guessed) if guessed else None
        return {
            "bytes_ur": right,
            "bytes_ur_scored": truth is not None,
            "bytes_ur_guessed": guessed,
            "bytes_ur_by_chance": guessed / 256,
            "bytes_ur_checked": int(np.count_nonzero(state == _CHECKED)),
            "ber_ur": wrong_bits,
        }
