"""A recording that is played to the strongest listener while it is scored."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from ...coding.packets import Packets
from ...coding.segments import Segment
from ...core.data import qam
from ...core.data.beams import Combined
from ...core.data.ostbc import code_for
from ...core.errors import InputError
from ...protocol.burst import MAX_BURST_BYTES, Burst, BurstError
from ...protocol.burst_types import ForwardBurst, SymbolBurst
from ...protocol.data_phase import label_shape
from ...protocol.phases.beamformed import frame_code
from ...replay.playback import Recording
from .byte_reader import ByteReader


class OverheardRecording(Recording):
    """A `Recording` whose `reader` hears each of UR's forward bursts as it is read."""

    @cached_property
    def reader(self) -> ByteReader:
        return ByteReader(self.scenario)

    def bursts(self, name: str) -> Iterator[Burst]:
        for burst in super().bursts(name):
            if name == "ur" and isinstance(burst, ForwardBurst):
                with suppress(BurstError):  # the scorer counts and reports it
                    self.reader.hear(burst)
            yield burst
        if name == "ur":
            self.reader.flush()

    def _pieces(self, sent: SymbolBurst) -> Iterator[tuple[int, bytes]]:
        s, points = self.scenario, sent.samples
        if sent.coding is None:
            shape, bits = label_shape(s, sent.batch), code_for(s).bits
            if points.shape == shape:
                yield from Packets(shape, bits).unpack(sent.frame, qam.decide(points, bits))
            return
        code = frame_code(s, sent)[1]
        clean = Combined(points, np.full(points.shape[1:], 1e3), np.ones(len(points)))
        if segment := Segment.unpack(code.message_of(code.decode(clean))):
            yield segment.offset, segment.data[: len(segment.data) - segment.digest_bytes]

    def sent_bytes(self) -> bytes | None:
        """Return the stream that Tx sent, if its symbols were recorded from the start."""
        stream = bytearray()
        for burst in self.bursts("sent"):
            with suppress(InputError, ValueError):  # a damaged burst leaves a gap
                for offset, data in self._pieces(burst.expect(SymbolBurst)):
                    if offset <= len(stream) < MAX_BURST_BYTES:
                        stream[offset : offset + len(data)] = data
        return bytes(stream) or None
