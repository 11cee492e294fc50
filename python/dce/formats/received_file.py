"""Where a delivered stream is written. A file gets its name only when it is whole and checked."""

from __future__ import annotations

import itertools
import os
from pathlib import Path
from typing import BinaryIO

from ..coding.reassembly import Piece
from ..core.errors import RunError


def _open_part(path: Path) -> tuple[Path, BinaryIO]:
    """Create ``NAME.part``, or ``NAME.2.part`` and so on if earlier runs have left theirs."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        part = path.with_name(path.name + (f".{number}" if number > 1 else "") + ".part")
        try:
            return part, open(part, "xb")
        except FileExistsError:
            continue
    raise AssertionError


class ReceivedFile:
    """Takes the pieces of a stream, and writes them to the file `path`, to a `pipe`, or nowhere."""

    def __init__(self, path: str = "", pipe: int | None = None) -> None:
        self._path, self._pipe = Path(path) if path else None, pipe
        self._file: BinaryIO | None = None
        #: The file that holds what has arrived, until the stream is whole.
        self.part: Path | None = None
        self.size, self.whole = 0, False

    def add(self, piece: Piece) -> None:
        """Write the next piece. Raises a `RunError` if the stream can no longer be right."""
        if self.whole:
            return
        if piece.resumed:
            raise RunError("the stream began before this LR did, and Tx no longer has its start")
        if piece.offset != self.size:
            self._start_again()
        self._write(piece.data)
        self.size += len(piece.data)
        if piece.intact is False:
            raise RunError(f"the received bytes do not match the sender's digest{self.kept()}")
        if piece.intact:
            self._finish()

    def kept(self) -> str:
        """Return the end of a sentence that says where the part is, if there is one."""
        return f"; the first {self.size} bytes are in {self.part}" if self.part else ""

    def _start_again(self) -> None:
        if self._pipe is not None:
            raise RunError(f"Tx began again after {self.size} bytes had been passed on")
        self.size = 0
        if self._file is not None:
            self._file.seek(0)
            self._file.truncate()

    def _write(self, data: bytes) -> None:
        if self._file is None and self._pipe is not None:
            self._file = open(self._pipe, "wb", closefd=False)  # noqa: SIM115
        elif self._file is None and self._path is not None:
            self.part, self._file = _open_part(self._path)
        if self._file is not None:
            self._file.write(data)
            self._file.flush()

    def _finish(self) -> None:
        if self._file is not None and self._path is not None and self.part is not None:
            os.fsync(self._file.fileno())
            self._file.close()
            if os.path.lexists(self._path):
                raise RunError(f"{self._path} has appeared meanwhile; the file is in {self.part}")
            self.part.rename(self._path)
            self.part = None
        self.whole = True
