"""The Scorer block."""

from __future__ import annotations

import json
import os
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.options import Option
from ...core.scenario import Scenario
from ...protocol.burst import Burst
from ...protocol.burst_types import EstimateBurst, SymbolBurst
from ...scoring.frame_scores import FrameScores
from ...scoring.wording import short_summary
from ..framework.base import Block, choice
from ..framework.stalls import FRAMES_IN_A_ROW, PEER_SECONDS, Wait
from ..steps.frame_clock import frame_clock

_SURE_FRAMES = 256  # so many frames without some burst are no matter of timing


def _a_person_reads() -> bool:
    """Whether standard output is a terminal or GRC's console, which reads it through a pipe."""
    try:
        parent = Path(f"/proc/{os.getppid()}/cmdline").read_bytes().split(b"\0")
    except OSError:
        parent = []
    grc = (b"gnuradio-companion", b"gnuradio.grc")
    return sys.stdout.isatty() or any(word.endswith(grc) for word in parent)


class scorer(Block):
    """Measures NMSE and SER from the estimates, symbols and truth that arrive on `in`.

    `reference` is "air" where the emulated air gives the true channels, and "sounding" on radios.
    `metrics` gives a burst of figures for each frame and receiver. Once LR and UR (with
    "sounding", either) have `frames` frames, if that is not 0, its flowgraph ends; with several
    such scorers, once all have theirs. With `verbose` the means are printed whenever the flowgraph
    stops.

    Args:
        scenario: The settings on which all roles agree.
        reference: "air" or "sounding".
        frames: How many frames to score before the flowgraph ends, or 0 for no end.
        verbose: Whether to print the means when the flowgraph stops.
        style: "summary" for a few lines, or "json" for one line of JSON. "auto" gives the summary
            to a terminal and to GRC's console, and JSON to a file or another program.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> scorer = dce.scorer(s, frames=100)
        >>> top.msg_connect(dce.mimo_channel(s), "truth", scorer, "in")
        >>> top.msg_connect(dce.lmmse_estimator(s, "lr"), "out", scorer, "in")
        >>> scorer.summary()["frames_lr"]
        0
    """

    direct_afterwards = True

    def __init__(
        self,
        scenario: Scenario,
        reference: str = "air",
        frames: int = 0,
        verbose: bool = False,
        style: str = "auto",
    ) -> None:
        super().__init__(scenario)
        has_truth = self._has_truth = choice("reference", reference, "air", "sounding") == "air"
        self._board = FrameScores(scenario, has_truth)
        self._enough = min if has_truth else max
        self._frames = Option("", int, low=0).convert("frames", frames)
        self._verbose, self._style = verbose, choice("style", style, "auto", "summary", "json")
        self._lock = threading.Lock()
        #: How many bursts of each stage and node have come.
        self._seen: Counter[tuple[str, str | None]] = Counter()
        self._has_data = self._has_payload = False
        self.listen("in", self._on_burst)
        self.offer("metrics")

    def summary(self) -> dict[str, Any]:
        """Return the means so far, under the keys of ``gr_dce loopback --json``."""
        with self._lock:
            # Incomplete frames count once the run is over, but it may yet be started again.
            board = self._board if self.running else self._board.flushed()
            return board.summary() | {"reports": dict(board.reports)}

    @property
    def _satisfied(self) -> bool:
        return self._frames <= self._enough(self._board.done.values())

    def _finish_if_done(self) -> None:
        if self._frames and self._satisfied:
            blocks = self.flowgraph.blocks.values()
            if all(block._satisfied for block in blocks if isinstance(block, scorer)):
                self.flowgraph.finish()

    def _on_burst(self, burst: Burst) -> None:
        node = None
        if isinstance(burst, EstimateBurst) and burst.stage == "estimate":
            if burst.data is None:  # a user's estimate need not say whether symbols will follow
                burst = replace(burst, data=self.scenario.codewords > 0)
            node, self._has_data = burst.node, self._has_data or bool(burst.data)
        elif isinstance(burst, SymbolBurst) and burst.stage == "symbols":
            node, self._has_payload = burst.node, self._has_payload or burst.payload
        with self._lock:
            rows = self._board.add(burst)
        if node or burst.stage in ("truth", "sent"):
            self._seen[burst.stage, node] += 1
        for row in rows:
            self.publish("metrics", row)
        if burst.stage in ("report", "spectrum"):
            self.publish("metrics", burst)
        if rows:
            self._finish_if_done()

    def _lacks(self) -> Iterator[str]:
        """Yield each kind of burst that has never come, though others call for it."""
        seen, nodes = self._seen.copy(), ("lr", "ur")
        for node in nodes:
            estimates, symbols = seen["estimate", node], seen["symbols", node]
            if estimates >= FRAMES_IN_A_ROW and self._has_data and not symbols:
                yield f"{node.upper()}'s symbols, from the output `symbols` of its OSTBC Decoder"
            other = max(seen["estimate", each] for each in nodes)
            needed = self._has_truth and 0 < self._frames <= other
            if not estimates and (symbols >= FRAMES_IN_A_ROW or needed):
                yield f"{node.upper()}'s estimates"
        if self._has_truth and max(seen.values(), default=0) >= FRAMES_IN_A_ROW:
            if not seen["truth", None] and any(seen["estimate", node] for node in nodes):
                yield "the true channels, from the air's output `truth`"
            if self._has_payload and not seen["sent", None]:
                yield "the symbols of the payload, from the OSTBC Encoder's output `sent`"

    def _short_of_frames(self) -> Wait | None:
        clocks = [b for b in self.flowgraph.blocks.values() if isinstance(b, frame_clock)]
        if self._satisfied or not clocks or not all(clock.finished for clock in clocks):
            return None
        have = self._enough(self._board.done.values())
        lost = sum(clock.counters["frames_lost"] for clock in clocks)
        what = f"{self._frames} frames and has {have}, but the Frame Clock has sent its last"
        return Wait(f"{what}, and lost {lost}.", have)

    def waiting(self) -> Wait | None:
        if not (lacks := list(self._lacks())):
            return self._short_of_frames()
        wait = Wait(f"{', and for '.join(lacks)}. None has come to its input `in`.")
        graph = self.flowgraph
        senders = [graph.blocks.get(name) for name in graph.senders(self.alias(), "in")]
        from_afar = any(block and not block.inboxes for block in senders)  # a socket's source
        return wait._replace(seconds=PEER_SECONDS) if from_afar else wait

    def begin(self) -> None:
        if self._frames and self._satisfied:  # from an earlier run
            self.spawn(self._finish_when_started)

    def _finish_when_started(self) -> None:
        while not self.wait_for_stop(0.01):
            if all(block.running for block in self.flowgraph.blocks.values()):
                self._finish_if_done()
                return

    def end(self) -> None:
        if max(self._seen.values(), default=0) >= _SURE_FRAMES and (wait := self.waiting()):
            self.flowgraph.stalls.say(self, wait)
        if self._verbose:
            words = _a_person_reads() if self._style == "auto" else self._style == "summary"
            summary = self.summary()
            print("\n".join(short_summary(summary)) if words else json.dumps(summary), flush=True)
