"""What the live window knows of a run. It is filled from any thread, in bounded memory."""

from __future__ import annotations

import threading
import time
from collections import deque

import numpy as np

from ..core.linalg import Array
from ..protocol.burst import Burst
from ..protocol.burst_types import MetricsBurst, SpectrumBurst, SymbolBurst
from .received import ReceivedBytes

NODES = ("lr", "ur")
#: The frames in each point of a curve.
AVERAGED = 16
_FRAMES = 600
_POINTS = 2000
_SPECTRA = 16


def _settings(row: MetricsBurst) -> object:
    return row.tuning, row.protected


class History:
    """The latest symbols, figures, spectra and counters of LR and UR, and LR's bytes."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._points: dict[str, Array] = {node: np.zeros(0, np.complex64) for node in NODES}
        self._rows: dict[str, deque[MetricsBurst]] = {n: deque(maxlen=_FRAMES) for n in NODES}
        self._spectra: dict[str, deque[SpectrumBurst]] = {n: deque(maxlen=_SPECTRA) for n in NODES}
        self._bits: dict[str, int] = {}
        self._received = ReceivedBytes()
        self.frames = dict.fromkeys(NODES, 0)
        self.counters: dict[str, int] = {}
        #: Whether the link has subcarriers; None until a burst has shown it.
        self.on_subcarriers: bool | None = None
        #: When the last frame was scored, by `time.monotonic`.
        self.last_scored = time.monotonic()

    def add(self, burst: Burst) -> None:
        """Take a "symbols", "metrics", "spectrum" or "report" burst. Others are ignored."""
        node = getattr(burst, "node", None)
        with self._lock:
            if burst.stage == "report" and len(self.counters) < 256:
                self.counters = self.counters | {
                    name: count
                    for name, count in burst.extra.items()
                    if str(name)[:3] in ("tx_", "lr_", "ur_") and isinstance(count, int)
                }
            elif node not in NODES:
                return
            elif isinstance(burst, SymbolBurst) and burst.stage == "symbols":
                self._add_symbols(node, burst)
            elif isinstance(burst, SpectrumBurst) and burst.samples.size:
                self._spectra[node].append(burst)
                self.on_subcarriers = True
            elif isinstance(burst, MetricsBurst):
                self._add_row(node, burst)

    def _add_symbols(self, node: str, symbols: SymbolBurst) -> None:
        bits, kept = symbols.coding.bits_per_symbol if symbols.coding else 0, self._points[node]
        if bits != self._bits.get(node):  # Tx has chosen another constellation
            self._bits[node], kept = bits, kept[:0]
        values = np.nan_to_num(symbols.samples.ravel())
        self._points[node] = np.concatenate([kept, values])[-_POINTS:]
        self.on_subcarriers = symbols.context.on_subcarriers

    def _add_row(self, node: str, row: MetricsBurst) -> None:
        rows = self._rows[node]
        if rows and rows[-1].context.run != row.context.run:
            rows.clear()
        if rows and _settings(rows[-1]) != _settings(row):
            self._points[node] = self._points[node][:0]
        rows.append(row)
        self.frames[node] += 1
        self.last_scored = time.monotonic()

    def add_bytes(self, offset: int, data: bytes, intact: bool | None = None) -> None:
        """Take a piece of what LR has received."""
        with self._lock:
            self._received.add(offset, data, intact)

    @property
    def received(self) -> tuple[int, int, bool | None]:
        """The `revision`, `count` and `intact` of LR's bytes."""
        return self._received.revision, self._received.count, self._received.intact

    def received_bytes(self) -> tuple[bytes, bytes]:
        """Return the start of LR's bytes, and the newest of them."""
        with self._lock:
            return self._received.start(), self._received.newest()

    def points(self, node: str) -> Array:
        return self._points[node]

    def recent(self, node: str, most: int) -> list[MetricsBurst]:
        """Return the scores of up to `most` frames since the settings last changed."""
        with self._lock:
            rows = list(self._rows[node])[-most:]
        changes = [n + 1 for n, row in enumerate(rows) if _settings(row) != _settings(rows[-1])]
        return rows[max(changes, default=0) :]

    def series(self, node: str, name: str) -> tuple[Array, Array]:
        """Return frame numbers, and a figure's running mean, which begins anew at each change."""
        with self._lock:
            rows = [row for row in self._rows[node] if getattr(row, name) is not None]
        span: deque[float] = deque(maxlen=AVERAGED)
        means = []
        for place, row in enumerate(rows):
            if place and _settings(row) != _settings(rows[place - 1]):
                span.clear()
            span.append(getattr(row, name))
            means.append(sum(span) / len(span))
        return np.array([row.frame for row in rows], float), np.array(means, float)

    def spectrum(self, node: str) -> tuple[Array, Array]:
        """Return frequencies from the carrier in Hz, and the mean of the latest spectra."""
        with self._lock:
            bursts = list(self._spectra[node])
        if not bursts:
            return np.zeros(0), np.zeros(0)
        size = bursts[-1].samples.size
        powers = [each.samples.real.ravel() for each in bursts if each.samples.size == size]
        frequencies = (np.arange(size) - size // 2) * bursts[-1].sample_rate / size
        return frequencies, np.nan_to_num(np.mean(powers, axis=0))
