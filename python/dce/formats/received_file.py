"""Where a received stream is written. A checked one gets its name only when it is whole."""

from __future__ import annotations

import itertools
import os
from pathlib import Path
from typing import BinaryIO

from ..coding.stream import KEPT_BYTES, Piece
from ..core.errors import RunError
from .output_files import create


def _free_part(path: Path) -> Path:
    """Return ``NAME.part``, or ``NAME.2.part`` and so on if earlier runs have left theirs."""
    numbers = (f".{number}" * (number > 1) for number in itertools.count(1))
    names = (path.with_name(f"{path.name}{number}.part") for number in numbers)
    return next(name for name in names if not os.path.lexists(name))


class ReceivedFile:
    """Takes the pieces of a stream, and writes them to the file `path`, to a `pipe`, or nowhere.

    A stream that is not `checked` goes round and round, so each piece is written in its own place.
    """

    def __init__(self, path: str = "", pipe: int | None = None, checked: bool = True) -> None:
        self._path, self._pipe, self._checked = Path(path) if path else None, pipe, checked
        self._file: BinaryIO | None = None
        self._offsets: set[int] = set()
        #: The file that holds what has arrived, until the stream is whole.
        self.part: Path | None = None
        #: How many distinct bytes have arrived.
        self.size, self.whole = 0, False
        if pipe is not None:
            self._file = open(pipe, "wb", buffering=0, closefd=False)  # noqa: SIM115
        elif self._path and not checked:
            self._file = create(self._path)

    def add(self, piece: Piece) -> None:
        """Write the next piece. Raises a `RunError` if the stream can no longer be right."""
        if not self._checked:
            if piece.offset not in self._offsets and piece.offset <= KEPT_BYTES:
                self._offsets.add(piece.offset)
                self._write(piece)
            return
        if self.whole:
            return
        if fault := piece.fault(rewinds=self._pipe is None):
            raise RunError(fault + self.kept())
        if self._path and not self._file:
            self.part = _free_part(self._path)
            self._file = create(self.part)
        if self._path and self._file:
            self._file.truncate(piece.offset)
        self.size = piece.offset
        self._write(piece)
        if piece.intact:
            self._finish()

    def kept(self) -> str:
        """Return the end of a sentence that says where the part is, if there is one."""
        return f"; the first {self.size} bytes are in {self.part}" if self.part else ""

    def _write(self, piece: Piece) -> None:
        if self._file is not None:
            if self._pipe is None:
                self._file.seek(piece.offset)
            rest = memoryview(piece.data)
            while rest:
                rest = rest[self._file.write(rest) :]
        self.size += len(piece.data)

    def _finish(self) -> None:
        if self._file is not None and self._path is not None and self.part is not None:
            os.fsync(self._file.fileno())
            self._file.close()
            if os.path.lexists(self._path):
                raise RunError(f"{self._path} has appeared meanwhile; the file is in {self.part}")
            self.part.rename(self._path)
            self.part = None
        self.whole = True
