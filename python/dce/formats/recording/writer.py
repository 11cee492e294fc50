"""Writing SigMF recordings and per-frame results that are valid after every single write."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ... import __version__
from ...core.errors import RunError
from ...core.linalg import Array
from ...protocol.burst import Burst
from ...protocol.burst_types import MetricsBurst
from ..output_files import check_new, create

#: The version of the `dce` extension, which docs/dce.sigmf-ext.md defines.
EXTENSION_VERSION = "1.0.0"
#: The recordings that only a scorer may see: the true channels, the sent symbols and Tx's aim.
SCORER_NAMES = ("truth", "sent", "aim")
_CLOSING = b"\n]}\n"
VERSION = 1
_FIGURES = ("run", "time", "nmse", "ser", "leak")


def reopened(path: Path) -> BinaryIO:
    """Open a file that `create` made, to add to it."""
    try:
        return open(path, "r+b", buffering=0)
    except OSError as error:
        raise RunError(f"{path}: cannot be opened again: {error.strerror}") from None


def append(file: BinaryIO, data: bytes | memoryview, path: Path, closing: bytes = b"") -> None:
    """Add `data` before the file's `closing`: all of it or, if the disk is full, none."""
    start = file.seek(-len(closing), os.SEEK_END)
    rest = memoryview(bytes(data) + closing if closing else data)
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError as error:
        with contextlib.suppress(OSError):
            file.truncate(start + len(closing))
            file.seek(start)
            file.write(closing)
        raise RunError(f"{path}: {error.strerror}; what was written before is readable") from None


def recording_paths(folder: str | Path, name: str) -> tuple[Path, Path]:
    """Return the metadata and data files of a recording."""
    return Path(folder, f"{name}.sigmf-meta"), Path(folder, f"{name}.sigmf-data")


def utc(seconds: float) -> str:
    """Return a time since 1970 as SigMF writes it."""
    return datetime.fromtimestamp(seconds, timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class RecordingWriter:
    """One multi-channel cf32_le recording. `facts` go into its global object.

    The sigmf library writes metadata only whole, at the end. Here annotations come last in the
    file and grow in place, so that a killed run loses nothing and a long one costs no more.
    """

    def __init__(
        self,
        folder: str | Path,
        name: str,
        channels: int,
        facts: dict[str, Any],
        private: bool = False,
    ) -> None:
        self._meta_path, self._data_path = recording_paths(folder, name)
        check_new(self._meta_path, self._data_path)
        self._data = create(self._data_path, private)
        self._meta = create(self._meta_path, private)
        self.facts = {
            "core:datatype": "cf32_le",
            "core:version": "1.2.0",
            "core:num_channels": channels,
            "core:recorder": f"gr-dce {__version__}",
            "core:extensions": [{"name": "dce", "version": EXTENSION_VERSION, "optional": True}],
            **facts,
        }
        self._captures: list[dict[str, Any]] = []
        self._annotated = False
        #: Samples of each channel so far.
        self.count = 0
        head = self._head()
        self._head_size = len(head)
        append(self._meta, head + _CLOSING, self._meta_path)

    def _head(self) -> bytes:
        text = json.dumps({"global": self.facts, "captures": self._captures}, indent=1)
        return text[:-2].encode() + b',\n "annotations": ['

    def capture(self, facts: dict[str, Any]) -> None:
        """Begin a capture segment at the next sample."""
        self._captures = [c for c in self._captures if c["core:sample_start"] < self.count]
        self._captures.append({"core:sample_start": self.count, **facts})
        head, temporary = self._head(), Path(f"{self._meta_path}.part")
        try:
            with open(temporary, "wb") as fresh:
                fresh.write(head)
                self._meta.seek(self._head_size)
                shutil.copyfileobj(self._meta, fresh)
            shutil.copymode(self._meta_path, temporary)
            os.replace(temporary, self._meta_path)
        except OSError as error:
            temporary.unlink(missing_ok=True)
            raise RunError(
                f"{self._meta_path}: {error.strerror}; what was written before is readable"
            ) from None
        self._meta.close()
        self._meta, self._head_size = reopened(self._meta_path), len(head)

    def write(self, samples: Array) -> None:
        """Add samples, shape (time, channels)."""
        flat = np.ascontiguousarray(samples, "<c8").reshape(-1)
        append(self._data, flat.view(np.uint8).data, self._data_path)
        self.count += len(samples)

    def annotate(self, start: int, count: int, burst: Burst) -> None:
        """Mark where a burst lies, with its public facts."""
        note = {"core:sample_start": start, "core:sample_count": count, "core:label": burst.stage}
        text = (
            ("," if self._annotated else "") + "\n" + json.dumps(note | {"dce:burst": burst.meta()})
        )
        append(self._meta, text.encode(), self._meta_path, _CLOSING)
        self._annotated = True

    def write_burst(self, burst: Burst) -> None:
        """Add a burst's symbols as samples: row by row, and within a row the batch."""
        if (
            not self._captures
            and burst.context.time is not None
            and not burst.context.on_subcarriers
        ):
            self.capture({"core:datetime": utc(burst.time)})
        start, (rows, columns, batch) = self.count, burst.samples.shape
        self.write(
            burst.checked(self.facts["core:num_channels"], rows).swapaxes(1, 2).reshape(-1, columns)
        )
        self.annotate(start, rows * batch, burst)

    def reopen(self) -> None:
        """Go on after `close`."""
        self._data, self._meta = reopened(self._data_path), reopened(self._meta_path)

    def close(self) -> None:
        self._data.close()
        self._meta.close()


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
