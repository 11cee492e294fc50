"""The Emulated Air Source block."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...core.linalg import Array
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform
from ...protocol.burst_types import AirMessage
from ...protocol.instant import Instant
from ..framework import runtime
from ..framework.antenna_streams import RX_TIME, StreamBlock, time_to_pmt
from ..framework.stalls import PEER_SECONDS, Wait
from .air_client import AirClient

_KEPT = 1 << 18  # more than the stream buffers hold
_WAIT_SECONDS = 0.05
_REPEAT_SECONDS = 0.25
_MAX_SLACK = 1 << 15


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


class air_source(StreamBlock):
    """Stands in for a USRP Source: the samples that `node` hears on the emulated air.

    The air keeps virtual time. It goes on only when this node's DCE blocks have dealt with all
    that they were given and their answers are out, so no result depends on the machine's load.

    Blocks between this one and the burst receiver may keep some samples back, and nobody can tell
    how many. So the receiver may then be behind by a fixed slack, and the air takes steps that
    are shorter by as much. Every answer is still booked before its time.

    Args:
        scenario: The settings on which all roles agree.
        waveform: The OFDM grid and the timing of frames.
        node: "tx", "lr" or "ur". The block has one complex output for each of its antennas.
        address: The ZMQ address of the emulated air.
        keys: A key file from `gr_dce keys`, or "insecure". An address beyond loopback needs one.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, w, top = dce.Scenario(), dce.Waveform(), gr.top_block()
        >>> source, receiver = dce.air_source(s, w, "lr"), dce.burst_receiver(s, w, "lr")
        >>> for antenna in range(s.nl):
        ...     top.connect((source, antenna), (receiver, antenna))
    """

    job = "source"

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform,
        node: str = "lr",
        address: str = "tcp://127.0.0.1:5550",
        keys: str = "",
    ) -> None:
        super().__init__(scenario, waveform, node, ("tx", "lr", "ur"), source=True)
        self._client = AirClient(scenario, waveform, self.node, address, keys)
        self.set_blkd_input_timer_value(1)
        self.address = address
        self._log = SampleLog()
        #: Where in the log this run began, and the DCE blocks that read it.
        self._first = 0
        self._readers: list[Any] = []
        #: For each burst receiver, the position in the log less the samples that it has consumed.
        self._offsets: dict[Any, int] = {}
        self._slack, self._lockstep = 0, True
        self._connected = self._tag_next = False

    def begin(self) -> None:
        self._client.open()
        self._told, self._connected = 0.0, False
        #: Blocks that have ended while this one goes on. Those that a stop has reached first
        #: may yet have answers to give after a restart, so they are still waited for.
        self._ended: set[Any] = set()
        receivers, w = self.readers("receiver"), self.waveform
        places = self._rewind()
        self._offsets = {r: places[r] - r.consumed for r in receivers}
        self._slack = 0
        if not all(map(self.reaches_directly, receivers)):
            self._slack = min((w.samples(w.lead_time) - 2 * w.symbol) // 2, _MAX_SLACK)
            self._tag_next |= not self.flowgraph.unlocked  # a delay begins with zeros again

    def _rewind(self) -> dict[Any, int]:
        """Give again the samples that a stop has emptied from the buffers.

        Returns the position from which each reader goes on.
        """
        log, before = self._log, self._readers
        self._readers = self.flowgraph.stream_ends(self.alias())
        places = {r: self._first + r.items_had for r in self._readers if r in before}
        for reader in places.keys() & self._offsets.keys():
            if self._slack and reader.anchored:
                places[reader] = log.end - self._time_lag(reader)
        log.rewind(min([log.position, *places.values()]))
        self._first, self._tag_next = log.position, self._tag_next or self._readers != before
        for reader in self._readers:
            places[reader] = min(max(places.get(reader, 0), log.position), log.end)
            reader.repeated = places[reader] - log.position
        return places

    def end(self) -> None:
        self._client.close()

    def _time_lag(self, receiver: Any) -> int:
        settled: Instant = receiver.settled
        return self._log.air_index - settled.sample(self.waveform.sample_rate)

    def _lag(self, receiver: Any) -> int:
        """Return how many of the air's samples `receiver` has yet to deal with."""
        lag: int = self._log.end - self._offsets[receiver] - receiver.consumed
        if self._slack and receiver.anchored:  # a delay adds samples of its own
            return max(lag, self._time_lag(receiver))
        return lag

    def _idle(self) -> bool:
        for receiver in self._offsets:
            if receiver in self._ended:
                continue
            if self._lag(receiver) > self._slack:
                return False
            if any((b.backlog or b.held) and b not in self._ended for b in receiver.fed):
                return False
            sender = receiver.transmitter
            if sender and sender.unconfirmed and sender.sink not in self._ended:
                return False
        return True

    def waiting(self) -> Wait | None:
        if not self._connected:
            what = f"the emulated air at {self.address}. Is it running, and with the same keys?"
            return Wait(what, seconds=PEER_SECONDS)
        for receiver in self._offsets if self._lockstep else ():
            sender = receiver.transmitter
            if receiver.running and (lag := self._lag(receiver)) > self._slack:
                return Wait(
                    f"{receiver.alias()} to get its last {lag} samples. The blocks between them"
                    f" must keep the sample rate, and may keep back {self._slack} samples; a longer"
                    " lead_time allows more.",
                    (self._log.end, receiver.consumed),
                )
            if sender and sender.unconfirmed:
                return Wait(
                    f"{sender.sink.alias()} to get a whole burst from {sender.alias()}. The blocks"
                    " between them must pass its tags on, and keep the sample rate.",
                    (self._log.end, sender.bursts, len(sender.unconfirmed)),
                )
        return None

    def _fetch(self) -> None:
        if time.monotonic() > self._told + _REPEAT_SECONDS:
            with runtime.PROGRESS:
                if self._lockstep and not runtime.PROGRESS.wait_for(self._idle, _WAIT_SECONDS):
                    blocks = (self.flowgraph.blocks | self.flowgraph.guests).values()
                    self._ended = {block for block in blocks if not block.running}
                    self._connected |= self._log.end > 0
                    return
            slack = {"slack": self._slack} if self._slack else {}
            self._connected = self._client.send("ready", self._log.air_index, None, **slack)
            if self._connected:
                self._told = time.monotonic()
        message = self._client.receive(_WAIT_SECONDS)
        if message is None or message.stage != "samples":
            return
        message = message.expect(AirMessage)
        self._log.put(
            message.index, message.checked(message.samples.shape[1], self.streams)[..., 0]
        )
        self._lockstep = bool(message.lockstep)
        self._told = 0.0 if self._lockstep else time.monotonic()

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if self._log.position == self._log.end:
            self.guard(self._fetch)
        if self._log.position == self._log.end:
            return 0
        samples, index, after_gap = self._log.take(len(outputs[0]))
        if after_gap or self._tag_next:
            stamp = time_to_pmt(Instant.of_sample(index, self.waveform.sample_rate))
            self._tag_next = False
            self.add_item_tag(0, self.nitems_written(0), RX_TIME, stamp)
        for output, row in zip(outputs, samples, strict=True):
            output[: len(row)] = row
        return int(samples.shape[1])
