"""The Secret Decoder block."""

from __future__ import annotations

from ...coding.stream import ReceivingEnd
from ...core.scenario import Scenario
from ...protocol.burst_types import ForwardBurst
from ...protocol.join import FrameJoin
from ...protocol.transfer import FrameReader, secret_phase
from ..framework.base import Block, choice
from ..framework.byte_ports import piece_pdu


class secret_decoder(Block):
    """Decodes the `secret` profile's data in each forward burst on `in`. `node` is "lr" or "ur".

    `bytes` gives the sender's stream as PDUs, each byte once and in order. A PDU's `offset` is its
    place in the stream. If Tx is replaced in mid-stream, it returns to 0 and `restarted` is true.
    The last PDU of a stream that ends has `intact`, which says whether all of it matches the
    sender's digest. `feedback` goes to LR's reverse Pilot Generator, and `symbols` gives the soft
    symbols. At LR, `report` gives the counters after each frame that does not decode.

    Args:
        scenario: The settings on which all roles agree. Its profile must be `secret`.
        node: "lr" or "ur".

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(profile="secret", codewords=512), gr.top_block()
        >>> decoder = dce.secret_decoder(s)
        >>> top.msg_connect(dce.mimo_channel(s), "lr", decoder, "in")
        >>> top.msg_connect(decoder, "feedback", dce.pilot_generator(s, "reverse"), "feedback")
    """

    direct = True

    def __init__(self, scenario: Scenario, node: str = "lr") -> None:
        super().__init__(scenario)
        secret_phase(scenario)
        self._node = node = choice("node", node, "lr", "ur")
        self._reader = FrameReader(ReceivingEnd(passive=node == "ur"), node)
        self._once = FrameJoin(("in",), self.count)
        self.listen("in", self._on_burst, "forward")
        self.offer("symbols", "bytes", "feedback", "report")

    def begin(self) -> None:
        self.publish("feedback", self._reader.feedback(0))  # so the first frame can carry bytes

    def _on_burst(self, heard: ForwardBurst) -> None:
        arrival = self._once.add("in", heard) and self._reader.take(self.scenario, heard)
        if not arrival:
            return
        self.publish("feedback", self._reader.feedback(heard.frame))
        self.count("frames_whole" if arrival.whole else "frames_failed")
        if not arrival.whole and self._node == "lr":  # UR is meant to fail
            self.report("lr")
        for piece in arrival.pieces:
            self.publish_raw("bytes", piece_pdu(heard.frame, piece))
        self.publish("symbols", arrival.symbols)
