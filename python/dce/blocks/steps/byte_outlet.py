"""The byte stream that leaves the DCE Receiver. It may be left unconnected."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ...core.errors import RunError
from ...core.linalg import Array
from ...core.scenario import Scenario
from ...protocol.burst import MAX_BURST_BYTES
from ..framework.base import Block
from ..framework.byte_ports import piece_of
from .byte_feeder import OptionalStreams


class byte_outlet(Block, OptionalStreams):
    """Turns a decoder's PDUs on `in` into a byte stream.

    Lost packets become zeros, so that every other byte keeps its place. With `stop_at_end`, the
    flowgraph ends once a whole stream has been given out.
    """

    def __init__(self, scenario: Scenario, stop_at_end: bool = False) -> None:
        super().__init__(scenario, outputs=1, item=np.uint8)
        self._stop_at_end = stop_at_end
        self._bytes = bytearray()
        self._broken = False
        self._connected = False
        self.listen_raw("in", self._on_pdu)

    def begin(self) -> None:
        self._connected = any(wire.source == self.alias() for wire in self.flowgraph.streams)

    def _on_pdu(self, pdu: Any) -> None:
        if not self._connected and not self._stop_at_end:
            return
        piece = piece_of(pdu)
        if self._connected:
            self._keep(piece.filler + piece.data)
            if piece.lost:
                why = "bytes were lost. Only the secret profile sends lost packets again"
                self.count("bytes_lost", why, piece.lost)
        if fault := piece.fault(rewinds=False):
            self._break(fault)
        elif piece.intact and not self._broken:
            self.count("streams_whole")
            if self._stop_at_end:
                self.flowgraph.finish()

    def _keep(self, data: bytes) -> None:
        if len(self._bytes) > MAX_BURST_BYTES:
            self.count("bytes_dropped", amount=len(data))
            self._break("64 MiB are waiting, and nothing takes the bytes")
        else:
            self._bytes += data

    def _break(self, why: str) -> None:
        """What has been given out cannot be taken back, so the output is never whole again."""
        was_broken, self._broken = self._broken, True
        if not was_broken:
            self.count("streams_broken", "" if self._stop_at_end else why)
            if self._stop_at_end:
                raise RunError(why)

    def general_work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        """Give out the bytes that wait, even when the flowgraph is ending."""
        count = min(len(self._bytes), len(output_items[0]))
        output_items[0][:count] = np.frombuffer(self._bytes[:count], np.uint8)
        del self._bytes[:count]
        return int(gr.WORK_DONE) if self.finishing and not count else count
