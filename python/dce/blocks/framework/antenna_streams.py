"""How the stream blocks of one node find each other, and UHD's conventions for tags and events."""

from __future__ import annotations

from typing import Any, ClassVar

import pmt

from ...core.errors import InputError
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform, antennas, frame_samples
from ...protocol.instant import Instant
from .base import Block, choice

RX_TIME, RX_RATE, TX_TIME = (pmt.intern(name) for name in ("rx_time", "rx_rate", "tx_time"))
#: Give this as the USRP Sink's length tag.
LENGTH_TAG = "burst_length"
ASYNC_KEY, EVENT_CODE = pmt.intern("uhd_async_msg"), pmt.intern("event_code")


class StreamBlock(Block):
    """A block with a stream for each antenna of `node`, as inputs or as outputs."""

    #: "source", "receiver", "transmitter" or "sink": the order in which a node's samples pass.
    job: ClassVar[str]

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform,
        node: str,
        nodes: tuple[str, ...],
        source: bool,
    ) -> None:
        node = choice("node", node, *nodes)
        if not isinstance(waveform, Waveform):
            raise InputError(f"waveform is {waveform!r:.40}; it must be a dce.Waveform")
        streams = antennas(scenario, node) if isinstance(scenario, Scenario) else 1
        super().__init__(scenario, 0 if source else streams, streams if source else 0)
        self.node, self.streams, self.waveform = node, streams, waveform
        self.period = frame_samples(scenario, waveform)

    def readers(self, job: str) -> list[Any]:
        """Return the blocks with `job` that this block's streams reach."""
        ends = self.flowgraph.stream_ends(self.alias())
        return [block for block in ends if getattr(block, "job", None) == job]

    def reaches_directly(self, reader: StreamBlock) -> bool:
        """Whether no other block stands between this one and `reader`."""
        return {w.source for w in self.flowgraph.stream_path(self, reader)} == {self.alias()}


def partners(block: Block) -> list[tuple[Any, Any]]:
    """Return the burst receiver and the burst transmitter of each node in `block`'s flowgraph.

    A receiver's partner is the nearest transmitter of its node that its bursts lead to. If they
    lead to none, and the flowgraph has only one of each for that node, it is that one.
    """

    def having(job: str, node: str, blocks: Any) -> list[Any]:
        return [b for b in blocks if isinstance(b, StreamBlock) and (b.job, b.node) == (job, node)]

    graph, pairs = block.flowgraph, []
    for node in ("tx", "lr"):
        receivers = having("receiver", node, graph.blocks.values())
        transmitters = having("transmitter", node, graph.blocks.values())
        for receiver in receivers:
            found = having("transmitter", node, graph.message_ends(receiver.alias()))
            if found or len(receivers) == len(transmitters) == 1:
                pairs.append((receiver, (found or transmitters)[0]))
    return pairs


def ring_samples(waveform: Waveform) -> int:
    """Return by how much a filter before the air sink may move a burst, either way."""
    return min(waveform.quiet, (waveform.samples(waveform.lead_time) - waveform.quiet) // 2)


def time_to_pmt(time: Instant) -> Any:
    """Return a time as UHD's tags hold it. It must be a tuple: a pair kills the USRP Sink."""
    return pmt.make_tuple(pmt.from_uint64(time.whole), pmt.from_double(time.fraction))


def time_from_pmt(value: Any) -> Instant:
    """Return the time of a time tag."""
    whole = pmt.tuple_ref(value, 0)
    seconds = pmt.to_uint64(whole) if pmt.is_uint64(whole) else pmt.to_long(whole)
    return Instant(seconds) + pmt.to_double(pmt.tuple_ref(value, 1))
