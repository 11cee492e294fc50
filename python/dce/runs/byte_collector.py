"""Putting received packets back in order."""

from __future__ import annotations

from pathlib import Path
from typing import Any, BinaryIO

import pmt

from ..blocks.framework.base import Block
from ..core.scenario import Scenario
from ..formats.recording.writer import check_new, create
from ..protocol.burst import MAX_BURST_BYTES

_OFFSET = pmt.intern("offset")


class byte_collector(Block):
    """Counts the distinct bytes in the decoder's packets and, given a `path`, writes them there."""

    def __init__(self, scenario: Scenario, path: str = "") -> None:
        super().__init__(scenario)
        if path:
            check_new(Path(path))
        self._path = path
        self._file: BinaryIO | None = None
        self._seen: set[int] = set()
        self.listen_raw("in", self._on_packet)

    def begin(self) -> None:
        if self._file:  # the flowgraph starts again, after a lock
            self._file = open(self._path, "r+b", buffering=0)  # noqa: SIM115
        elif self._path:
            self._file = create(Path(self._path))

    def end(self) -> None:
        if self._file is not None:
            self._file.close()

    def _on_packet(self, pdu: Any) -> None:
        offset = pmt.to_long(pmt.dict_ref(pmt.car(pdu), _OFFSET, pmt.PMT_NIL))
        if offset in self._seen or offset > MAX_BURST_BYTES:
            return
        self._seen.add(offset)
        data = bytes(pmt.u8vector_elements(pmt.cdr(pdu)))
        self.count("bytes", amount=len(data))
        if self._file is not None:
            self._file.seek(offset)
            self._file.write(data)
