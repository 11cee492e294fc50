"""What the live window knows of a run. It is filled from any thread, in bounded memory."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.linalg import Array

_FRAMES = 600
_POINTS = 2000


class History:
    """The latest symbols, figures and counters of LR and UR."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._points = {node: np.zeros(0, np.complex64) for node in ("lr", "ur")}
        self._rows: dict[str, deque[Mapping[str, Any]]] = {
            n: deque(maxlen=_FRAMES) for n in self._points
        }
        self.frames = dict.fromkeys(self._points, 0)
        self.counters: dict[str, int] = {}

    def add(self, meta: Mapping[str, Any], values: Array) -> None:
        """Take a "symbols", "metrics" or "report" burst."""
        stage, node = meta.get("stage"), str(meta.get("node"))
        with self._lock:
            if stage == "report" and len(self.counters) < 256:
                counts = {k: v for k, v in meta.items() if k[:3] in ("tx_", "lr_", "ur_")}
                self.counters = self.counters | counts
            elif stage == "symbols" and node in self._points:
                self._points[node] = np.concatenate([self._points[node], values.ravel()])[-_POINTS:]
            elif stage == "metrics" and node in self._rows:
                self._rows[node].append(meta)
                self.frames[node] += 1

    def points(self, node: str) -> Array:
        return self._points[node]

    def series(self, node: str, name: str) -> tuple[Array, Array]:
        """Return the frame numbers and the values of a figure, in the newest run."""
        with self._lock:
            rows = list(self._rows[node])
        rows = [row for row in rows if name in row and row.get("run") == rows[-1].get("run")]
        return np.array([row["frame"] for row in rows], float), np.array(
            [row[name] for row in rows], float
        )
