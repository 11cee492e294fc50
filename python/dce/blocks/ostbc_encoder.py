"""The OSTBC Encoder block."""

from __future__ import annotations

from ..coding.packets import Packets
from ..core import qam
from ..core.linalg import Array
from ..core.ostbc import code_for
from ..core.scenario import Scenario
from ..protocol.burst import FRAME_NUMBERS, Burst
from ..protocol.burst_types import ForwardBurst, SymbolBurst
from ..protocol.data_phase import append_data, known_codewords, label_shape
from .base import Block
from .byte_queue import ByteQueue


class ostbc_encoder(Block):
    """Appends a frame's codewords to each forward pilot on `in`.

    They carry the byte PDUs that arrive on `bytes`, in packets with a CRC, or else `message` over
    and over, or else the public test sequence. `sent` gives the scorer a payload's symbols.
    """

    def __init__(self, scenario: Scenario, message: bytes = b"") -> None:
        super().__init__(scenario)
        self._message = message.encode() if isinstance(message, str) else bytes(message)
        self._queue = ByteQueue(self, "bytes")
        #: What is left of this round of `message`.
        self._round = memoryview(b"")
        self._offset = 0
        self._last: ForwardBurst | None = None
        self.listen("in", self._on_pilot, "pilot")
        self.offer("out", "sent")

    def _payload(self, pilot: Burst) -> Array:
        bits = code_for(self.scenario).bits
        packets = Packets(label_shape(self.scenario, pilot.batch), bits)
        piece, self._round = bytes(self._round[: packets.capacity]), self._round[packets.capacity :]
        piece += self._queue.take(packets.capacity - len(piece))
        labels = packets.pack(pilot.frame, self._offset, piece)
        self._offset += len(piece)
        self.publish(
            "sent", SymbolBurst(pilot.frame, "sent", qam.modulate(labels, bits), pilot.context)
        )
        return labels

    def _on_pilot(self, pilot: ForwardBurst) -> None:
        if not self._round and not self._queue and self._message:
            self._round, self._offset = memoryview(self._message), 0
        labels = self._payload(pilot) if self._round or self._queue else None
        if self.scenario.codewords:
            pilot = append_data(self.scenario, pilot, labels)
            self._last = pilot if labels is None else None
        self.publish("out", pilot)

    def prepare(self) -> None:
        if (last := self._last) is not None:
            shape, frame = label_shape(self.scenario, last.batch), (last.frame + 1) % FRAME_NUMBERS
            known_codewords(code_for(self.scenario), shape, frame, last.levels.data_power)
