"""The OSTBC Encoder block."""

from __future__ import annotations

from typing import Any

import pmt

from ..coding.packets import Packets
from ..core import qam
from ..core.linalg import Array
from ..core.ostbc import code_for
from ..core.scenario import Scenario
from ..protocol.burst import FRAME_NUMBERS, MAX_BURST_BYTES, Burst, BurstError
from ..protocol.burst_types import ForwardBurst, SymbolBurst
from ..protocol.data_phase import append_data, known_codewords, label_shape
from .base import Block


class ostbc_encoder(Block):
    """Appends a frame's codewords to each forward pilot on `in`.

    They carry the byte PDUs that arrive on `bytes`, in packets with a CRC, or else `message` over
    and over, or else the public test sequence. `sent` gives the scorer a payload's symbols.
    """

    def __init__(self, scenario: Scenario, message: bytes = b"") -> None:
        super().__init__(scenario)
        self._message = message.encode() if isinstance(message, str) else bytes(message)
        self._queue = bytearray()
        self._offset = 0
        self._last: ForwardBurst | None = None
        self.listen("in", self._on_pilot, "pilot")
        self.listen_raw("bytes", self._on_bytes)
        self.offer("out", "sent")

    def _on_bytes(self, pdu: Any) -> None:
        if not pmt.is_pair(pdu) or not pmt.is_u8vector(pmt.cdr(pdu)):
            raise BurstError("the message on `bytes` is not a PDU of bytes (u8vector)")
        size = pmt.length(pmt.cdr(pdu))
        if len(self._queue) + size > MAX_BURST_BYTES:
            self.count("bytes_dropped", "64 MiB are waiting; bytes come faster than frames", size)
        else:
            self._queue += bytes(pmt.u8vector_elements(pmt.cdr(pdu)))

    def _payload(self, pilot: Burst) -> Array:
        bits = code_for(self.scenario).bits
        packets = Packets(label_shape(self.scenario, pilot.batch), bits)
        piece = bytes(self._queue[: packets.capacity])
        del self._queue[: len(piece)]
        labels = packets.pack(pilot.frame, self._offset, piece)
        self._offset += len(piece)
        self.publish(
            "sent", SymbolBurst(pilot.frame, "sent", qam.modulate(labels, bits), pilot.context)
        )
        return labels

    def _on_pilot(self, pilot: ForwardBurst) -> None:
        if self._message and not self._queue:
            self._queue, self._offset = bytearray(self._message), 0
        labels = self._payload(pilot) if self._queue else None
        if self.scenario.codewords:
            pilot = append_data(self.scenario, pilot, labels)
            self._last = pilot if labels is None else None
        self.publish("out", pilot)

    def prepare(self) -> None:
        if (last := self._last) is not None:
            shape, frame = label_shape(self.scenario, last.batch), (last.frame + 1) % FRAME_NUMBERS
            known_codewords(code_for(self.scenario), shape, frame, last.levels.data_power)
