"""Per-frame results as CSV."""

from __future__ import annotations

from pathlib import Path

from ...protocol.burst_types import MetricsBurst
from .writer import append, create, reopened

VERSION = 1
_FIGURES = ("run", "time", "nmse", "ser", "leak")


class ResultsWriter:
    """One line for each frame and receiver, on disk at once. No cell holds a user's text."""

    def __init__(self, path: Path) -> None:
        self._path, self._file = path, create(path)
        self._line("version", "node", "frame", *_FIGURES)

    def _line(self, *cells: object) -> None:
        append(self._file, (",".join(map(str, cells)) + "\n").encode(), self._path)

    def write(self, metrics: MetricsBurst) -> None:
        facts, node = metrics.meta(), "lr" if metrics.node == "lr" else "ur"
        self._line(VERSION, node, metrics.frame, *(facts.get(name, "") for name in _FIGURES))

    def reopen(self) -> None:
        """Go on after `close`."""
        self._file = reopened(self._path)

    def close(self) -> None:
        self._file.close()
