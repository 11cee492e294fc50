"""The OSTBC Encoder block."""

from __future__ import annotations

from ...coding.packets import PacketQueue, Packets
from ...core.data import qam
from ...core.data.ostbc import code_for
from ...core.linalg import Array, Batch
from ...core.made_ahead import MadeAhead
from ...core.scenario import Scenario
from ...protocol.burst_types import ForwardBurst, SymbolBurst
from ...protocol.data_phase import append_data, label_shape
from ...protocol.stages import expected_pilot
from ..framework.base import Block
from ..framework.byte_ports import ByteInput


class ostbc_encoder(Block):
    """Appends a frame's codewords to each forward pilot on `in`.

    They carry the byte PDUs that arrive on `bytes`, in packets with a CRC, or else `message` over
    and over, or else the public test sequence. `sent` gives the scorer a payload's symbols.

    Args:
        scenario: The settings on which all roles agree. It gives the code, the modulation and the
            codewords of a frame.
        message: Bytes to send over and over. They are not kept secret.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> encoder = dce.ostbc_encoder(s, b"hello")
        >>> top.msg_connect(dce.pilot_generator(s, "forward"), "out", encoder, "in")
        >>> top.msg_connect(encoder, "out", dce.an_injector(s), "in")
    """

    direct = True

    def __init__(self, scenario: Scenario, message: bytes = b"") -> None:
        super().__init__(scenario)
        self._stream = PacketQueue(message.encode() if isinstance(message, str) else bytes(message))
        self._input = ByteInput(self, self._stream)
        self._last_frame = -1
        self._ahead: MadeAhead[tuple[ForwardBurst, Array | None]] = MadeAhead()
        self.listen("in", self._on_pilot, "pilot")
        self.offer("out", "sent")

    def _packets(self, pilot: ForwardBurst) -> Packets:
        return Packets(label_shape(self.scenario, pilot.batch), code_for(self.scenario).bits)

    def _next_piece(self, pilot: ForwardBurst, take: bool) -> tuple[int, bytes] | None:
        """Return the offset and the bytes of a frame, if any wait. Without `take` they stay."""
        if not self._stream.has_bytes:
            return None
        return self._stream.next_bytes(self._packets(pilot).capacity, take)

    def _filled(
        self, pilot: ForwardBurst, piece: tuple[int, bytes] | None
    ) -> tuple[ForwardBurst, Array | None]:
        """Return `pilot` with its data, and a payload's labels."""
        labels = None if piece is None else self._packets(pilot).pack(pilot.frame, *piece)
        return append_data(self.scenario, pilot, labels), labels

    def _key(self, pilot: ForwardBurst, piece: tuple[int, bytes] | None) -> object:
        return self.scenario, pilot.frame, pilot.batch, pilot.context.fft_size, pilot.levels, piece

    def _on_pilot(self, pilot: ForwardBurst) -> None:
        s, piece, self._last_frame = self.scenario, self._next_piece(pilot, take=True), pilot.frame
        if not s.codewords:
            self.publish("out", pilot)
            return
        own: Batch = pilot.checked(s.nt, s.forward_slots)
        made, labels = self._ahead.take(self._key(pilot, piece), lambda: self._filled(pilot, piece))
        made.samples[: len(own)] = own
        facts = {name: getattr(made, name) for name in ("samples", "levels", "payload", "coding")}
        self.publish("out", pilot.but(**facts))
        if labels is not None:
            self._input.make_room()
            points = qam.modulate(labels, code_for(s).bits)
            self.publish("sent", SymbolBurst(pilot.frame, "sent", points, pilot.context))

    def prepare(self) -> None:
        if self.scenario.codewords:
            pilot = expected_pilot(self.scenario, self.coming, self._last_frame)
            piece = self._next_piece(pilot, take=False)
            self._ahead.put(self._key(pilot, piece), self._filled(pilot, piece))
