"""The Scorer block."""

from __future__ import annotations

import json
import threading
from typing import Any

from ..core.options import Option
from ..core.scenario import Scenario
from ..protocol.burst import Burst
from ..scoring.frame_scores import FrameScores
from . import runtime
from .base import Block, choice


class scorer(Block):
    """Measures NMSE and SER from the estimates, symbols and truth that arrive on `in`.

    `reference` is "air" where the emulated air gives the true channels, and "sounding" on radios.
    `metrics` gives a burst of figures for each frame and receiver. Once LR and UR (with
    "sounding", either) have `frames` frames, if that is not 0, the flowgraph ends. With `verbose`
    the means are printed as one line of JSON at the end.
    """

    def __init__(
        self, scenario: Scenario, reference: str = "air", frames: int = 0, verbose: bool = False
    ) -> None:
        super().__init__(scenario)
        has_truth = choice("reference", reference, "air", "sounding") == "air"
        self._board = FrameScores(scenario, has_truth)
        self._enough = min if has_truth else max
        self._frames = Option("", int, low=0).convert("frames", frames)
        self._verbose = verbose
        self._lock = threading.Lock()
        self.listen("in", self._on_burst)
        self.offer("metrics")

    def summary(self) -> dict[str, Any]:
        """Return the means so far, under the keys of ``gr_dce loopback --json``."""
        with self._lock:
            return self._board.summary() | {"reports": dict(self._board.reports)}

    def _on_burst(self, burst: Burst) -> None:
        with self._lock:
            rows = self._board.add(burst)
        for row in rows:
            self.publish("metrics", row)
        if burst.stage == "report":
            self.publish("metrics", burst)
        if rows and 0 < self._frames <= self._enough(self._board.done.values()):
            runtime.finish()

    def end(self) -> None:
        with self._lock:
            self._board.flush()
        if self._verbose:
            print(json.dumps(self.summary()), flush=True)
