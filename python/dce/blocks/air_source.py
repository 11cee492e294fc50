"""The Emulated Air Source block."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.linalg import Array
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..protocol.burst_types import AirMessage
from . import runtime
from .air_client import AirClient
from .stalls import PEER_SECONDS, Wait
from .station import RX_TIME, StreamBlock, time_to_pmt

_WAIT_SECONDS = 0.05
_REPEAT_SECONDS = 0.25
_MAX_SLACK = 1 << 15


class air_source(StreamBlock):
    """Stands in for a USRP Source: the samples that `node` hears on the emulated air.

    The air keeps virtual time. It goes on only when this node's DCE blocks have dealt with all
    that they were given and their answers are out, so no result depends on the machine's load.

    Blocks between this one and the burst receiver may keep some samples back, and nobody can tell
    how many. So the receiver may then be behind by a fixed slack, and the air takes steps that
    are shorter by as much. Every answer is still booked before its time.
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
        self._address = address
        self._rest: Array = np.zeros((0, 0), np.complex64)
        #: The air's index after `_rest`, and the count that each receiver should reach.
        self._index = -1
        self._due: dict[Any, int] = {}
        self._slack, self._lockstep = 0, True
        self._connected = self._tagged = False

    def begin(self) -> None:
        self._client.open()
        self._told, self._connected = 0.0, False
        receivers, w = self.readers("receiver"), self.waveform
        resumed = self.resume_stream(next(iter(receivers), None))
        self._tagged &= resumed and all(receiver.anchored for receiver in receivers)
        self._due = {r: self._due.get(r, r.consumed) if resumed else r.consumed for r in receivers}
        self._slack = 0
        if not all(map(self.reaches_directly, receivers)):
            self._slack = min((w.samples(w.lead_time) - 2 * w.symbol) // 2, _MAX_SLACK)

    def end(self) -> None:
        super().end()
        self._client.close()

    def _lag(self, receiver: Any) -> int:
        """Return how many of the samples given out `receiver` has yet to deal with."""
        lag: int = self._due[receiver] - receiver.consumed
        if self._slack and self._tagged and receiver.anchored:  # a delay adds samples of its own
            return max(lag, self._index - self.waveform.samples(receiver.settled))
        return lag

    def _idle(self) -> bool:
        for receiver in self._due:
            if not receiver.running:
                continue
            if self._lag(receiver) > self._slack:
                return False
            if any(b.running and (b.backlog or b.held) for b in receiver.fed):
                return False
            sender = receiver.transmitter
            if sender and sender.unconfirmed and sender.sink.running:
                return False
        return True

    def waiting(self) -> Wait | None:
        if not self._connected:
            what = f"the emulated air at {self._address}. Is it running, and with the same keys?"
            return Wait(what, seconds=PEER_SECONDS)
        for receiver in self._due if self._lockstep else ():
            sender = receiver.transmitter
            if receiver.running and (lag := self._lag(receiver)) > self._slack:
                return Wait(
                    f"{receiver.alias()} to get its last {lag} samples. The blocks between them"
                    f" must keep the sample rate, and may keep back {self._slack} samples; a longer"
                    " lead_time allows more.",
                    (self._index, receiver.consumed),
                )
            if sender and sender.unconfirmed:
                return Wait(
                    f"{sender.sink.alias()} to get a whole burst from {sender.alias()}. The blocks"
                    " between them must pass its tags on, and keep the sample rate.",
                    (self._index, sender.bursts, len(sender.unconfirmed)),
                )
        return None

    def _fetch(self) -> None:
        if time.monotonic() > self._told + _REPEAT_SECONDS:
            with runtime.PROGRESS:
                if self._lockstep and not runtime.PROGRESS.wait_for(self._idle, _WAIT_SECONDS):
                    self._connected |= self._index >= 0
                    return
            slack = {"slack": self._slack} if self._slack else {}
            self._connected = self._client.send("ready", self._index, None, **slack)
            if self._connected:
                self._told = time.monotonic()
        message = self._client.receive(_WAIT_SECONDS)
        if message is None or message.stage != "samples":
            return
        message = message.expect(AirMessage)
        self._rest = message.checked(message.samples.shape[1], self.streams)[:, :, 0]
        self._tagged &= message.index == self._index
        self._index = message.index + self._rest.shape[1]
        self._lockstep = bool(message.lockstep)
        self._told = 0.0 if self._lockstep else time.monotonic()

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if not self._rest.size:
            self.guard(self._fetch)
        if not self._rest.size:
            return 0
        if not self._tagged:
            offset = max(self.tag_offset(), 0)
            index = self._index - self._rest.shape[1] + offset - self.tag_offset()
            self.add_item_tag(0, offset, RX_TIME, time_to_pmt(index / self.waveform.sample_rate))
            self._tagged = True
        piece, self._rest = np.split(self._rest, [len(outputs[0])], axis=1)
        for output, row in zip(outputs, piece, strict=True):
            output[: len(row)] = row
        for receiver in self._due:
            self._due[receiver] += piece.shape[1]
        return int(piece.shape[1])
