"""The byte streams of the Transmitter and the Receiver. Either may be left unconnected."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...core.errors import RunError
from ...core.linalg import Array
from ...core.scenario import Scenario
from ...protocol.burst import MAX_BURST_BYTES
from ..framework.base import Block
from .byte_feeder import byte_feeder
from .secret_encoder import secret_encoder

_LONGEST_GAP = 1 << 20  # bytes; a longer one means that the receiver has joined in mid-stream


class _OptionalStreams(gr.basic_block):
    """As a block's last base, this lets a flowgraph start with its streams unconnected."""

    def __init__(self, name: str, inputs: list[Any], outputs: list[Any]) -> None:
        sides = (gr.py_io_signature(0, len(items), items) for items in (inputs, outputs))
        super().__init__(name, *sides)


class byte_inlet(byte_feeder, _OptionalStreams):
    """A Byte Feeder that ends at once if no stream is connected to it."""

    def begin(self) -> None:
        self.has_stream_inputs = any(w.target == self.alias() for w in self.flowgraph.streams)
        if not self.has_stream_inputs:
            self.finish()


class stream_encoder(secret_encoder):
    """A Secret Encoder that ends its stream when all that send it bytes have ended."""

    def begin(self) -> None:
        graph = self.flowgraph
        inlets = {name for name, block in graph.blocks.items() if isinstance(block, byte_inlet)}
        unused = inlets - {wire.target for wire in graph.streams}
        self._has_senders = bool(set(graph.senders(self.alias(), "bytes")) - unused)

    def _take_bytes(self) -> None:
        if self._has_senders and not self.side_senders:
            self.close()
        super()._take_bytes()


class byte_outlet(Block, _OptionalStreams):
    """Turns a decoder's PDUs on `in` into a byte stream.

    Lost packets become zeros, so that every other byte keeps its place. With `stop_at_end`, the
    flowgraph ends once a whole stream has been given out.
    """

    def __init__(self, scenario: Scenario, stop_at_end: bool = False) -> None:
        super().__init__(scenario, outputs=1, item=np.uint8)
        self._stop_at_end = stop_at_end
        self._bytes = bytearray()
        self._next = 0
        self._connected = False
        self.listen_raw("in", self._on_pdu)

    def begin(self) -> None:
        self._connected = any(wire.source == self.alias() for wire in self.flowgraph.streams)

    def _on_pdu(self, pdu: Any) -> None:
        if not self._connected and not self._stop_at_end:
            return
        keys = pmt.to_python(pmt.car(pdu))
        if self._connected:
            data = bytes(pmt.u8vector_elements(pmt.cdr(pdu)))
            self._keep(keys["offset"], data, keys.get("resumed", False))
        if "intact" in keys:
            self._on_end(keys["intact"])

    def _keep(self, offset: int, data: bytes, resumed: bool) -> None:
        gap = offset - self._next if offset >= self._next else offset  # the sender began again
        self._next = offset + len(data)
        if gap > _LONGEST_GAP or (gap and resumed):
            self.count("bytes_lost", f"the stream goes on at byte {offset}", gap)
        elif gap:
            why = "zeros stand for lost bytes. Only the secret profile sends lost packets again"
            self.count("bytes_lost", why, gap)
            data = bytes(gap) + data
        if len(self._bytes) > MAX_BURST_BYTES:
            self.count("bytes_dropped", "64 MiB are waiting; nothing takes the bytes", len(data))
        else:
            self._bytes += data

    def _on_end(self, intact: bool) -> None:
        if not intact:
            why = "the stream has ended, but it is not all that the sender had"
            if self._stop_at_end:
                raise RunError(why)
            self.count("streams_broken", why)
            return
        self.count("streams_whole")
        if self._stop_at_end:
            self.flowgraph.finish()

    def general_work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        """Give out the bytes that wait, even when the flowgraph is ending."""
        count = min(len(self._bytes), len(output_items[0]))
        output_items[0][:count] = np.frombuffer(self._bytes[:count], np.uint8)
        del self._bytes[:count]
        return int(gr.WORK_DONE) if self.finishing and not count else count
