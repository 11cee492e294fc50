"""`--send` and `--receive` where LR acknowledges: reading, writing, and knowing when to end."""

from __future__ import annotations

import os
import select
import time
from pathlib import Path
from typing import Any

import pmt

from ..blocks.framework.base import Block
from ..blocks.steps.secret_decoder import secret_decoder
from ..blocks.steps.secret_encoder import secret_encoder
from ..coding.reassembly import Piece
from ..core.errors import RunError
from ..formats.received_file import ReceivedFile
from ..formats.recording.writer import check_new
from .setup import Setup

_READ_BYTES = 1 << 16
#: A run gives up when waiting bytes could not be sent in so many frames in a row.
_PATIENT_FRAMES = 100
# With the whole stream, LR goes on until Tx must have heard so, or seems to have left.
_LINGER_FRAMES, _LINGER_SECONDS = 8, 4.0


class file_encoder(secret_encoder):
    """A Secret Encoder whose stream is the setup's file or standard input, if it has one."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup.scenario)
        send = setup.options.send
        self._source = setup.pipes.get("tx") if send in ("", "-") else os.open(send, os.O_RDONLY)

    def begin(self) -> None:
        self.spawn(self._read)

    def _read(self) -> None:
        while self.running and self._source is not None:
            if not self.wants_more:
                self.wait_for_stop(0.01)
            elif select.select([self._source], [], [], 0.05)[0]:
                if data := os.read(self._source, _READ_BYTES):
                    self.write(data)
                else:
                    os.close(self._source)
                    self._source = None
                    self.close()

    def progress(self) -> dict[str, Any]:
        """Return how far the stream has got. Raises a `RunError` if it can get no further."""
        if self.held_up[0] > _PATIENT_FRAMES:
            raise RunError(self.held_up[1])
        if self.counters["stream_cut"]:
            raise RunError("LR was restarted, and the start of the stream is no longer kept")
        done = self.delivered
        return {"whole": done, "over": done, "bytes": self.counters["bytes"]}


class stream_collector(Block):
    """Counts the bytes of `decoder`'s stream. At LR it writes them where the setup says."""

    def __init__(self, setup: Setup, node: str, decoder: secret_decoder) -> None:
        super().__init__(setup.scenario)
        path = setup.options.receive if node == "lr" and setup.options.receive != "-" else ""
        if path:
            check_new(Path(path))
        self._file, self._decoder = ReceivedFile(path, setup.pipes.get(node)), decoder
        self._patient = node != "lr"  # UR's troubles do not end a run
        self._leave_at: tuple[int, float] | None = None
        self.listen_raw("in", self._on_piece)

    @property
    def _heard(self) -> int:
        return self._decoder.counters["frames_whole"] + self._decoder.counters["frames_failed"]

    def _on_piece(self, pdu: Any) -> None:
        meta, data = pmt.to_python(pmt.car(pdu)), bytes(pmt.u8vector_elements(pmt.cdr(pdu)))
        if self._patient:
            self.count("bytes", amount=len(data))
            return
        self._file.add(Piece(meta["offset"], data, meta["resumed"], meta.get("intact")))
        self.counters["bytes"] = self._file.size
        if self._file.whole and self._leave_at is None:
            self._leave_at = self._heard + _LINGER_FRAMES, time.monotonic() + _LINGER_SECONDS

    def progress(self) -> dict[str, Any]:
        """Return how far the stream has got."""
        file, leave = self._file, self._leave_at
        over = leave is not None and (self._heard >= leave[0] or time.monotonic() > leave[1])
        return {"whole": file.whole, "over": over, "bytes": file.size, "kept": file.kept()}
