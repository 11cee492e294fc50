"""`--send` and `--receive`: reading, writing, and knowing when to end."""

from __future__ import annotations

import os
import select
import time
from typing import Any

from ..blocks.framework.base import Block
from ..blocks.framework.byte_ports import piece_of
from ..blocks.steps.secret_encoder import secret_encoder
from ..core.errors import RunError
from ..formats.received_file import ReceivedFile
from .setup import Setup

_READ_BYTES = 1 << 16
#: A run gives up when waiting bytes could not be sent in so many frames in a row.
_PATIENT_FRAMES = 100
# With the whole stream, LR goes on until Tx must have heard so, or seems to have left.
_LINGER_FRAMES, _LINGER_SECONDS = 8, 4.0


class file_encoder(secret_encoder):
    """A Secret Encoder whose stream is the setup's file or pipe, if it has one."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup.scenario)
        send = setup.options.send
        self._source = setup.pipes.get("tx") if send in ("", "-") else os.open(send, os.O_RDONLY)

    def begin(self) -> None:
        self.spawn(self._read)

    def _read(self) -> None:
        while self.running and self._source is not None:
            if not self._input.wants_more:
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
        why = self.held_up[1]
        return {"whole": done, "over": done, "bytes": self.counters["bytes"], "obstacle": why}


class stream_collector(Block):
    """Counts the bytes that `decoder` gives. At LR it writes them where the setup says."""

    def __init__(self, setup: Setup, node: str, decoder: Block) -> None:
        super().__init__(setup.scenario)
        path = setup.options.receive if node == "lr" and setup.options.receive != "-" else ""
        checked = setup.delivers and node == "lr"  # UR's troubles do not end a run
        self._file, self._decoder = ReceivedFile(path, setup.pipes.get(node), checked), decoder
        self._leave_at: tuple[int, float] | None = None
        self.listen_raw("in", self._on_piece)

    @property
    def _heard(self) -> int:
        return self._decoder.counters["frames_whole"] + self._decoder.counters["frames_failed"]

    def _on_piece(self, pdu: Any) -> None:
        self._file.add(piece_of(pdu))
        self.counters["bytes"] = self._file.size
        if self._file.whole and self._leave_at is None:
            self._leave_at = self._heard + _LINGER_FRAMES, time.monotonic() + _LINGER_SECONDS

    def progress(self) -> dict[str, Any]:
        """Return how far the stream has got."""
        file, leave = self._file, self._leave_at
        over = leave is not None and (self._heard >= leave[0] or time.monotonic() > leave[1])
        return {"whole": file.whole, "over": over, "bytes": file.size, "kept": file.kept()}
