"""The Emulated Air Source block."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np

from ..core.linalg import Array
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..protocol.burst_types import AirMessage
from . import runtime
from .air_client import AirClient
from .station import RX_TIME, StreamBlock, time_to_pmt

_WAIT_SECONDS = 0.05
_REPEAT_SECONDS = 0.25


class air_source(StreamBlock):
    """Stands in for a USRP Source: the samples that `node` hears on the emulated air.

    The air keeps virtual time. It goes on only when this node's DCE blocks have dealt with all
    that they were given and their answers are out, so no result depends on the machine's load.
    """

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

    def begin(self) -> None:
        self._client.open()
        self._rest: Array = np.zeros((0, 0), np.complex64)
        self._index, self._produced = -1, 0
        self._told, self._lockstep = 0.0, True

    def end(self) -> None:
        self._client.close()

    def _idle(self) -> bool:
        station = self.station
        if station.receiver is None or (station.receiver.consumed and not station.receiver.running):
            return True  # the samples go to blocks of the user's own
        if station.receiver.consumed < self._produced:
            return False
        if any(block.backlog or block.held for block in station.receiver.fed):
            return False
        sink, transmitter = station.air_sink, station.transmitter
        return not (sink and transmitter and sink.running) or sink.bursts >= transmitter.bursts

    def _fetch(self) -> None:
        if time.monotonic() > self._told + _REPEAT_SECONDS:
            with runtime.PROGRESS:
                if self._lockstep and not runtime.PROGRESS.wait_for(self._idle, _WAIT_SECONDS):
                    return
            if self._client.send("ready", self._index):
                self._told = time.monotonic()
        message = self._client.receive(_WAIT_SECONDS)
        if message is None or message.stage != "samples":
            return
        message = message.expect(AirMessage)
        index = message.index
        self._rest = message.checked(message.samples.shape[1], self.streams)[:, :, 0]
        if index != self._index:
            stamp = time_to_pmt(index / self.waveform.sample_rate)
            self.add_item_tag(0, self.nitems_written(0), RX_TIME, stamp)
        self._index = index + self._rest.shape[1]
        self._lockstep = bool(message.lockstep)
        self._told = 0.0 if self._lockstep else time.monotonic()

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if not self._rest.size:
            self.guard(self._fetch)
        if not self._rest.size:
            return 0
        piece, self._rest = np.split(self._rest, [len(outputs[0])], axis=1)
        for output, row in zip(outputs, piece, strict=True):
            output[: len(row)] = row
        self._produced += piece.shape[1]
        return int(piece.shape[1])
