"""Counting a recording's frames from their numbers, so that unheard ones count too."""

from __future__ import annotations

from collections import defaultdict

from ..protocol.burst import FRAME_NUMBERS, Burst


class FrameCount:
    """Calibration probes take frame numbers too, but are not frames, whether heard or missed.

    `has_truth` says that every forward burst that was sent is shown to `see`.
    """

    def __init__(self, reciprocal: bool, has_truth: bool) -> None:
        self._reciprocal, self._has_truth = reciprocal, has_truth
        self._spans: dict[int, tuple[int, int, int]] = {}
        # For each run, the stretches of numbers known to be probes (True) and data (False).
        self._known: dict[tuple[int, bool], list[list[int]]] = defaultdict(list)

    def see(self, burst: Burst) -> None:
        run = burst.key[0]
        first, low, high = self._spans.get(run, (burst.frame, 0, 0))
        step = (burst.frame - first + FRAME_NUMBERS // 2) % FRAME_NUMBERS - FRAME_NUMBERS // 2
        self._spans[run] = first, min(low, step), max(high, step)
        probe = self._reciprocal and burst.stage in ("round_trip", "echo")
        if probe or burst.stage in ("forward", "truth"):
            known = self._known[run, probe]
            if known and known[-1][0] <= step <= known[-1][1] + 1:
                known[-1][1] = max(known[-1][1], step)
            else:
                known.append([step, step])

    def total(self) -> int:
        """Return the number of frames, lost ones included."""
        return sum(self._frames(run, low, high) for run, (_, low, high) in self._spans.items())

    def _frames(self, run: int, low: int, high: int) -> int:
        known = sorted((a, b, probe) for probe in (False, True) for a, b in self._known[run, probe])
        probes, reached, after_probe = 0, low - 1, None
        for start, end, probe in known:
            # Unheard numbers between probes were probes. Between a probe and data they may have
            # been either, and count as lost unless the truth shows that no data was sent.
            sides = [probe] if after_probe is None else [after_probe, probe]
            if all(sides) or (any(sides) and self._has_truth):
                probes += max(start - reached - 1, 0)
            if probe:
                probes += max(end - max(start - 1, reached), 0)
            if end > reached:
                reached, after_probe = end, probe
        return high - low + 1 - probes - (high - reached if after_probe else 0)
