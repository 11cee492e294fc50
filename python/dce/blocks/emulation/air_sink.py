"""The Emulated Air Sink block."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ...core.errors import InputError
from ...core.linalg import Array
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform
from ...protocol.burst import MAX_BURST_BYTES
from ...protocol.burst_types import AirMessage
from ..framework import runtime
from ..framework.antenna_streams import (
    ASYNC_KEY,
    EVENT_CODE,
    LENGTH_TAG,
    TX_TIME,
    StreamBlock,
    ring_samples,
    time_from_pmt,
)
from .air_client import AirClient

_ANSWER_SECONDS = 5.0
_LENGTH = pmt.intern(LENGTH_TAG)


class air_sink(StreamBlock):
    """Stands in for a USRP Sink: sends timed, tagged bursts into the emulated air.

    A late burst is not sent, and is reported on `async_msgs` as UHD reports it.

    Args:
        scenario: The settings on which all roles agree.
        waveform: The OFDM grid and the timing of frames.
        node: "tx" or "lr". The block has one complex input for each of its antennas.
        address: The ZMQ address of the emulated air.
        keys: A key file from `gr_dce keys`, or "insecure". An address beyond loopback needs one.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, w, top = dce.Scenario(), dce.Waveform(), gr.top_block()
        >>> sender, sink = dce.burst_transmitter(s, w, "tx"), dce.air_sink(s, w, "tx")
        >>> for antenna in range(s.nt):
        ...     top.connect((sender, antenna), (sink, antenna))
        >>> top.msg_connect(sink, "async_msgs", sender, "async_msgs")
    """

    job = "sink"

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
        self._starts = 0
        self.offer("async_msgs")

    def begin(self) -> None:
        self._client.open()
        self._pieces: list[Array] = []
        self._outgoing: Array | None = None
        self._missing = self._index = 0
        self._answered, self._starts = False, self._starts + 1
        graph = self.flowgraph
        senders = [b for b in graph.blocks.values() if getattr(b, "job", None) == "transmitter"]
        self._sender: Any = next((b for b in senders if self in graph.stream_ends(b.alias())), None)
        self._filtered = False
        if self._sender is not None:
            sources = {wire.source for wire in graph.stream_path(self._sender, self)}
            self._filtered = len(sources) > 1

    def end(self) -> None:
        self._client.close()

    def _skip(self, count: int) -> int:
        """Return how many samples precede the next burst: padding, or what a stop has left."""
        if not self._filtered and self._starts == 1:
            return 0
        first, tags = self.nitems_read(0), self.get_tags_in_window(0, 0, count)
        return min((t.offset - first for t in tags if pmt.eq(t.key, _LENGTH)), default=count)

    def _open_burst(self) -> None:
        tags = {pmt.symbol_to_string(t.key): t.value for t in self.get_tags_in_window(0, 0, 1)}
        when = tags.get(pmt.symbol_to_string(TX_TIME))
        if LENGTH_TAG not in tags or when is None:
            raise InputError(f"a burst must begin with tx_time and {LENGTH_TAG} tags")
        self._missing = pmt.to_long(tags[LENGTH_TAG])
        if not 0 < 8 * self.streams * self._missing <= MAX_BURST_BYTES:
            raise InputError(f"{LENGTH_TAG} is {self._missing}; a burst holds up to 64 MiB")
        self._index = time_from_pmt(when).sample(self.waveform.sample_rate)

    def _trim(self, samples: Array) -> Array:
        """Begin a filtered burst one guard before its signal, where the air looks for its header.

        The burst's time moves by as much, so a filter's delay stays.
        """
        w, ring = self.waveform, ring_samples(self.waveform)
        power = (abs(samples[:, : w.guard + 2 * ring + w.short_field]) ** 2).sum(axis=0)
        means = np.convolve(power, np.full(w.guard, 1 / w.guard), "valid")
        level = means.min() + (means.max() - means.min()) / 8
        onset = int(np.argmin(np.cumsum(power[: means.argmax() + 1] - level)))
        shift = max(onset - w.guard, 0)
        self._index += max(shift - ring, 0)
        return samples[:, shift:]

    def _gather(self, inputs: Sequence[Array]) -> None:
        count = min(map(len, inputs))
        if not self._missing:
            if skipped := self._skip(count):
                self.consume_each(skipped)
                return
            self._open_burst()
        count = min(self._missing, count)
        self._pieces.append(np.array([channel[:count] for channel in inputs]))
        self._missing -= count
        # The last sample stays until the air has answered, so that the scheduler calls again.
        self.consume_each(count - (not self._missing))
        if not self._missing:
            samples, self._pieces = np.concatenate(self._pieces, axis=1), []
            self._outgoing = self._trim(samples) if self._filtered else samples
            self._sent, self._deadline = False, time.monotonic() + _ANSWER_SECONDS

    def _pending(self) -> bool:
        """Try for a moment to hand the burst to the air. Returns whether to try again."""
        if time.monotonic() > self._deadline:
            self.count("dropped", "the emulated air does not answer; a burst was dropped")
            return False
        self._sent = self._sent or self._client.send("burst", self._index, self._outgoing)
        answer = self._client.receive(0.05)
        if isinstance(answer, AirMessage) and answer.index == self._index:
            if answer.stage == "late":
                codes = pmt.list1(pmt.intern("time_error"))
                facts = pmt.dict_add(pmt.make_dict(), EVENT_CODE, codes)
                self.publish_raw("async_msgs", pmt.cons(ASYNC_KEY, facts))
            self._answered = True
            return False
        if self._answered and not self._client.connected():
            self._deadline = 0.0  # if the flowgraph is stopping too, the burst is kept
        return True

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if self._outgoing is None:
            self._gather(inputs)
        if self._outgoing is not None and not self.guard(self._pending):
            self._outgoing = None
            self.consume_each(1)
            with runtime.PROGRESS:
                if self._sender and self._sender.sink is self and self._sender.unconfirmed:
                    self._sender.unconfirmed.popleft()
                runtime.PROGRESS.notify_all()
        return 0
