"""The resume file: a header line, then one line of JSON for each finished point."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ..core.errors import RunError
from .output_files import Output, check_outputs
from .point import Point
from .result import Sampling, SimulationResult
from .result_files import check_header

FORMAT, VERSION = "gr-dce-resume", 2
_LONGEST_LINE = 1 << 20
T = TypeVar("T")

#: All that decides a result: its settings, and the content of the files that they name.
Key = tuple[Point, Sampling, frozenset[tuple[str, str]]]


def key_of(point: Point, sampling: Sampling, sources: Mapping[str, str]) -> Key:
    """Return the key under which a journal keeps a point whose files have the digests `sources`."""
    return point, sampling, frozenset(sources.items())


class LineFile:
    """A header line, and then a line of JSON for each entry.

    The file is only ever added to, so a crash costs at most the line that was being written.
    """

    def __init__(self, path: Path, name: str, version: int) -> None:
        self.path, self._name, self._version = path, name, version
        self.damaged_lines = 0

    def read(self, parse: Callable[[Any], T]) -> Iterator[T]:
        """Yield what `parse` makes of each entry, and count those that are damaged."""
        if not (self.path.exists() and self.path.stat().st_size):
            return
        with open(self.path, "rb") as file:
            try:
                header = json.loads(file.readline(_LONGEST_LINE))
            except (ValueError, RecursionError):
                header = None
            check_header(self.path, header, self._name, self._version)
            while line := file.readline(_LONGEST_LINE):
                try:
                    yield parse(json.loads(line))
                except (ValueError, TypeError, RecursionError):
                    self.damaged_lines += bool(line.strip())

    def append(self, entry: Mapping[str, Any]) -> None:
        """Add `entry`; on return it is on the disk."""
        try:
            with open(self.path, "a+b") as file:
                if file.tell() == 0:
                    start = json.dumps({"format": self._name, "version": self._version}) + "\n"
                else:
                    file.seek(-1, os.SEEK_END)
                    start = "" if file.read(1) == b"\n" else "\n"
                file.write(f"{start}{json.dumps(entry)}\n".encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise RunError(f"{self.path}: cannot be written: {error.strerror}") from None


class Journal:
    """Finished points, found again by their `Key`. With no path they stay in memory."""

    def __init__(self, path: str | Path | None = None) -> None:
        self.path = None if path is None else Path(path)
        self.points: dict[Key, SimulationResult] = {}
        self._file = self.path and LineFile(self.path, FORMAT, VERSION)
        if self._file:
            check_outputs([Output("", self._file.path, "replacing")])
            for result in self._file.read(SimulationResult.from_dict):
                self._remember(result)
        self.damaged_lines = self._file.damaged_lines if self._file else 0

    def _remember(self, result: SimulationResult) -> None:
        self.points[key_of(result.point, result.sampling, result.sources)] = result

    def add(self, result: SimulationResult) -> None:
        """Keep `result`; on return it is on the disk."""
        self._remember(result)
        if self._file:
            self._file.append(result.as_dict())
