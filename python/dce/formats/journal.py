"""The resume file: a header line, then one line of JSON for each finished point."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path

from ..core.errors import RunError
from .point import Point
from .result import Sampling, SimulationResult
from .result_files import check_header, check_writable

FORMAT, VERSION = "gr-dce-resume", 2
_LONGEST_LINE = 1 << 20

#: All that decides a result: its settings, and the content of the files that they name.
Key = tuple[Point, Sampling, frozenset[tuple[str, str]]]


def key_of(point: Point, sampling: Sampling, sources: Mapping[str, str]) -> Key:
    """Return the key under which a journal keeps a point whose files have the digests `sources`."""
    return point, sampling, frozenset(sources.items())


class Journal:
    """Finished points, found again by their `Key`. With no path they stay in memory.

    The file is only ever added to, so a crash costs at most the line that was being written.
    """

    def __init__(self, path: str | Path | None = None) -> None:
        self.path = None if path is None else Path(path)
        self.points: dict[Key, SimulationResult] = {}
        self.damaged_lines = 0
        if self.path is not None:
            check_writable(self.path, overwrite=True)
            if self.path.exists() and self.path.stat().st_size:
                self._read(self.path)

    def _read(self, path: Path) -> None:
        with open(path, "rb") as file:
            try:
                header = json.loads(file.readline(_LONGEST_LINE))
            except (ValueError, RecursionError):
                header = None
            check_header(path, header, FORMAT, VERSION)
            while line := file.readline(_LONGEST_LINE):
                try:
                    self._remember(SimulationResult.from_dict(json.loads(line)))
                except (ValueError, RecursionError):
                    self.damaged_lines += bool(line.strip())

    def _remember(self, result: SimulationResult) -> None:
        self.points[key_of(result.point, result.sampling, result.sources)] = result

    def add(self, result: SimulationResult) -> None:
        """Keep `result`; on return it is on the disk."""
        self._remember(result)
        if self.path is None:
            return
        try:
            with open(self.path, "a+b") as file:
                if file.tell() == 0:
                    start = json.dumps({"format": FORMAT, "version": VERSION}) + "\n"
                else:
                    file.seek(-1, os.SEEK_END)
                    start = "" if file.read(1) == b"\n" else "\n"
                file.write(f"{start}{json.dumps(result.as_dict())}\n".encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise RunError(f"{self.path}: cannot be written: {error.strerror}") from None
