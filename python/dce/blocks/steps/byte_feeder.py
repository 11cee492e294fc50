"""The Byte Feeder block."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pmt

from ...core.linalg import Array
from ...core.scenario import Scenario
from ..framework import runtime
from ..framework.base import Block
from ..framework.byte_queue import ByteQueue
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
        self._queues: dict[ByteQueue, Flowgraph] = {}
        self.offer("out")

    def feed(self, queue: ByteQueue, flowgraph: Flowgraph) -> None:
        """Take note that this block's PDUs reach `queue` in that run of its flowgraph."""
        self._queues[queue] = flowgraph

    def _wanted(self) -> bool:
        return all(q.wants_more for q, graph in self._queues.items() if graph is self.flowgraph)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        with runtime.PROGRESS:
            if not runtime.PROGRESS.wait_for(self._wanted, _WAIT_SECONDS):
                return 0
        data = inputs[0].tolist()
        self.publish_raw("out", pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), data)))
        self.count("bytes_fed", amount=len(data))
        self.consume_each(len(data))
        return 0
