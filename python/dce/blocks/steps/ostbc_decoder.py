"""The OSTBC Decoder block."""

from __future__ import annotations

from functools import partial

from ...coding.packets import Packets
from ...coding.stream import ReceivingEnd
from ...core.data import qam
from ...core.data.ostbc import code_for
from ...core.scenario import Scenario
from ...protocol.burst import Burst
from ...protocol.data_phase import decode, label_shape
from ...protocol.join import FrameJoin
from ..framework.base import Block, choice
from ..framework.byte_ports import piece_pdu


class ostbc_decoder(Block):
    """Detects the data of each forward burst on `in`, with that frame's `estimate`.

    `symbols` gives the soft symbols. `bytes` gives each packet whose CRC holds, with its `offset`
    in the sender's byte stream. `node` is "lr" or "ur".

    Args:
        scenario: The settings on which all roles agree.
        node: "lr" or "ur".

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> decoder = dce.ostbc_decoder(s, "lr")
        >>> top.msg_connect(dce.mimo_channel(s), "lr", decoder, "in")
        >>> top.msg_connect(dce.lmmse_estimator(s, "lr"), "out", decoder, "estimate")
    """

    direct = True

    def __init__(self, scenario: Scenario, node: str = "lr") -> None:
        super().__init__(scenario)
        self._node = choice("node", node, "lr", "ur")
        self._stream = ReceivingEnd()
        self._join = FrameJoin(("in", "estimate"), self.count)
        self.listen("in", partial(self._on_part, "in"), "forward")
        self.listen("estimate", partial(self._on_part, "estimate"), "estimate")
        self.offer("symbols", "bytes")

    def _on_part(self, part: str, burst: Burst) -> None:
        frame = self._join.add(part, burst)
        if frame and (symbols := decode(self.scenario, self._node, *frame)):
            if symbols.payload:
                self._unpack(symbols)
            self.publish("symbols", symbols)

    def _unpack(self, symbols: Burst) -> None:
        bits = code_for(self.scenario).bits
        packets = Packets(label_shape(self.scenario, symbols.batch), bits)
        for offset, data in packets.unpack(symbols.frame, qam.decide(symbols.samples, bits)):
            self.count("packets")
            self.publish_raw(
                "bytes", piece_pdu(symbols.frame, self._stream.take_packet(offset, data))
            )
