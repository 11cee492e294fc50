"""The Secret Decoder block."""

from __future__ import annotations

import pmt

from ...coding.convolutional import new_decoder
from ...coding.reassembly import Piece
from ...core.scenario import Scenario
from ...protocol.burst_types import Feedback, FeedbackBurst, ForwardBurst
from ...protocol.join import FrameJoin
from ...protocol.transfer import ReceivingEnd, secret_phase
from ..framework.base import Block, choice
from ..framework.pdu import dict_to_pmt


class secret_decoder(Block):
    """Decodes the `secret` profile's data in each forward burst on `in`. `node` is "lr" or "ur".

    `bytes` gives the sender's stream as PDUs, each byte once and in order. A PDU's `offset` is its
    place in the stream, and returns to 0 if Tx is restarted. The last PDU of a stream that ends
    has `intact`, which says whether all of it matches the sender's digest. `feedback` goes to
    LR's reverse Pilot Generator, and `symbols` gives the soft symbols.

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
        new_decoder(8)  # gr-fec is imported now, not in the first frame
        self._end = ReceivingEnd(choice("node", node, "lr", "ur"))
        self._once = FrameJoin(("in",), self.count)
        self.listen("in", self._on_burst, "forward")
        self.offer("symbols", "bytes", "feedback")

    def begin(self) -> None:
        self._acknowledge(0)  # so that the very first frame can carry bytes

    def _acknowledge(self, frame: int) -> None:
        told = Feedback(ack=self._end.ack.hex())
        self.publish("feedback", FeedbackBurst(frame, "feedback", feedback=told))

    def _on_burst(self, heard: ForwardBurst) -> None:
        if not self._once.add("in", heard) or not (arrival := self._end.take(self.scenario, heard)):
            return
        self._acknowledge(heard.frame)
        self.count("frames_whole" if arrival.whole else "frames_failed")
        for piece in arrival.pieces:
            self._publish_piece(heard.frame, piece)
        self.publish("symbols", arrival.symbols)

    def _publish_piece(self, frame: int, piece: Piece) -> None:
        meta = {"frame": frame, "offset": piece.offset, "resumed": piece.resumed}
        if piece.intact is not None:
            meta["intact"] = piece.intact
        vector = pmt.init_u8vector(len(piece.data), list(piece.data))
        self.publish_raw("bytes", pmt.cons(dict_to_pmt(meta), vector))
