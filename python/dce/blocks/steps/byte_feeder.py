"""The Byte Feeder block."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ...core.linalg import Array
from ...core.scenario import Scenario
from ..framework import runtime
from ..framework.base import Block
from ..framework.byte_ports import ByteInput, cut_pdu
from ..framework.flowgraph import Flowgraph

_WAIT_SECONDS = 0.05


class byte_feeder(Block):
    """Passes a byte stream to a `bytes` input as PDUs on `out`, no faster than the link sends it.

    The source waits meanwhile, so a file may be of any size, or repeat. When the stream ends, all
    its bytes are still sent, and the link goes on.

    Args:
        scenario: The settings on which all roles agree.

    Examples:
        >>> from gnuradio import blocks, dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> source, feeder = blocks.vector_source_b(list(b"hello")), dce.byte_feeder(s)
        >>> top.connect(source, feeder)
        >>> top.msg_connect(feeder, "out", dce.ostbc_encoder(s), "bytes")
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, inputs=1, item=np.uint8)
        self._queues: dict[ByteInput, Flowgraph] = {}
        self._left_waiting = False
        self.offer("out")

    def begin(self) -> None:
        if self._left_waiting:
            why = "GNU Radio emptied its buffers at the restart, so the stream has lost bytes"
            self.count("streams_broken", why)
            self.publish_raw("out", cut_pdu(b"", after_loss=True))
            self._left_waiting = False

    def feed(self, queue: ByteInput, flowgraph: Flowgraph) -> None:
        """Take note that this block's PDUs reach `queue` in that run of its flowgraph."""
        self._queues[queue] = flowgraph

    def _wanted(self) -> bool:
        return all(q.wants_more for q, graph in self._queues.items() if graph is self.flowgraph)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        with runtime.PROGRESS:
            self._left_waiting = not runtime.PROGRESS.wait_for(self._wanted, _WAIT_SECONDS)
        if self._left_waiting:
            return 0
        data = inputs[0].tobytes()
        self.publish_raw("out", cut_pdu(data))
        self.count("bytes_fed", amount=len(data))
        self.consume_each(len(data))
        return 0


class OptionalStreams(gr.basic_block):
    """As a block's last base, this lets a flowgraph start with its streams unconnected."""

    def __init__(self, name: str, inputs: list[Any], outputs: list[Any]) -> None:
        sides = (gr.py_io_signature(0, len(items), items) for items in (inputs, outputs))
        super().__init__(name, *sides)


class byte_inlet(byte_feeder, OptionalStreams):
    """A Byte Feeder that ends at once if no stream is connected to it."""

    def begin(self) -> None:
        self.has_stream_inputs = any(w.target == self.alias() for w in self.flowgraph.streams)
        if not self.has_stream_inputs:
            self.finish()
        super().begin()
