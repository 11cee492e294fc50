"""The Emulated Air Sink block."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np
import pmt

from ..core.errors import InputError
from ..core.linalg import Array
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..protocol.burst import MAX_BURST_BYTES
from ..protocol.burst_types import AirMessage
from . import runtime
from .air_client import AirClient
from .station import ASYNC_KEY, EVENT_CODE, LENGTH_TAG, TX_TIME, StreamBlock, time_from_pmt

_ANSWER_SECONDS = 5.0


class air_sink(StreamBlock):
    """Stands in for a USRP Sink: sends timed, tagged bursts into the emulated air.

    A late burst is not sent, and is reported on `async_msgs` as UHD reports it.
    """

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform,
        node: str = "tx",
        address: str = "tcp://127.0.0.1:5550",
        keys: str = "",
    ) -> None:
        super().__init__(scenario, waveform, node, ("tx", "lr"), source=False)
        self._client = AirClient(scenario, waveform, self.node, address, keys)
        #: Bursts that the air has taken or refused.
        self.bursts = 0
        self.station.air_sink = self
        self.offer("async_msgs")

    def begin(self) -> None:
        self._client.open()
        self._pieces: list[Array] = []
        self.bursts = self._missing = self._index = 0

    def end(self) -> None:
        self._client.close()

    def _open_burst(self) -> None:
        tags = {pmt.symbol_to_string(t.key): t.value for t in self.get_tags_in_window(0, 0, 1)}
        when = tags.get(pmt.symbol_to_string(TX_TIME))
        if LENGTH_TAG not in tags or when is None:
            raise InputError(f"a burst must begin with tx_time and {LENGTH_TAG} tags")
        self._missing = pmt.to_long(tags[LENGTH_TAG])
        if not 0 < 8 * self.streams * self._missing <= MAX_BURST_BYTES:
            raise InputError(f"{LENGTH_TAG} is {self._missing}; a burst holds up to 64 MiB")
        self._index = self.waveform.samples(time_from_pmt(when))

    def _send(self, samples: Array) -> None:
        deadline = time.monotonic() + _ANSWER_SECONDS
        sent = self._client.send("burst", self._index, samples)
        while sent and time.monotonic() < deadline:
            answer = self._client.receive(0.05)
            if isinstance(answer, AirMessage) and answer.index == self._index:
                if answer.stage == "late":
                    codes = pmt.list1(pmt.intern("time_error"))
                    facts = pmt.dict_add(pmt.make_dict(), EVENT_CODE, codes)
                    self.publish_raw("async_msgs", pmt.cons(ASYNC_KEY, facts))
                return
            sent = self._client.connected()
        self.count("dropped", "the emulated air does not answer; a burst was dropped")

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if not self._missing:
            self._open_burst()
        count = min(self._missing, *map(len, inputs))
        self._pieces.append(np.array([channel[:count] for channel in inputs]))
        self._missing -= count
        self.consume_each(count)
        if not self._missing:
            samples, self._pieces = np.concatenate(self._pieces, axis=1), []
            self.guard(self._send, samples)
            with runtime.PROGRESS:
                self.bursts += 1
                runtime.PROGRESS.notify_all()
        return 0
