"""The Frame Clock block."""

from __future__ import annotations

import threading
import time
from dataclasses import replace

from ...core.options import Option
from ...core.randomness import Randomness
from ...core.scenario import Scenario
from ...protocol.burst import FRAME_NUMBERS, Burst, Context
from ...protocol.burst_types import NoticeBurst
from ..framework.base import Block, choice
from ..framework.inbox import direct_calls
from ..framework.stalls import Wait, clock_wait

_WINDOW = 4  # frames under way at once on the flat link
_TICKS_TO_FINISH = 3  # on the OFDM link a reply may still be in the receiver at the next tick
_NO_KEY = "it has a link key, and LR has none; give both the same link_key"
_REFUSALS = {
    "forged": "it has another link key, or someone else seems to be transmitting",
    "stale": "it has restarted or heard nothing for a while, or it has another link key",
}


class frame_clock(Block):
    """LR's frame numbers: begins each frame on `start`, and counts it as done or lost.

    LR's estimates or symbols on `done` complete a frame. On the "flat" link one begins when an
    earlier one is done or has waited `timeout` seconds, and at least `interval` seconds after the
    last. On the "ofdm" link one begins at each `tick` of the burst receiver. After `frames` frames
    (0: never) it stops. Calibration frames, which LR's echo on `done` marks, are counted apart.
    With a link key, so are greetings, and a frame that Tx's notice on `done` refuses is lost.

    Args:
        scenario: The settings on which all roles agree.
        link: "flat" or "ofdm".
        frames: How many frames to run, or 0 for no end.
        interval: The least time between two frames on the flat link, in seconds.
        timeout: The time after which a frame of the flat link counts as lost, in seconds.
        first_frame: The number of the first frame.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> clock = dce.frame_clock(s, frames=100)
        >>> top.msg_connect(clock, "start", dce.pilot_generator(s, "reverse"), "in")
        >>> top.msg_connect(dce.lmmse_estimator(s, "lr"), "out", clock, "done")
    """

    direct = True

    def __init__(
        self,
        scenario: Scenario,
        link: str = "flat",
        frames: int = 0,
        interval: float = 0.0,
        timeout: float = 3.0,
        first_frame: int = 0,
    ) -> None:
        super().__init__(scenario)
        self._timed = choice("link", link, "flat", "ofdm") == "ofdm"
        self._frames = Option("", int, low=0).convert("frames", frames)
        self._interval = Option("", float, low=0).convert("interval", interval)
        self._timeout = Option("", float, low=0.001).convert("timeout", timeout)
        self._next = Option("", int, 0, FRAME_NUMBERS - 1).convert("first_frame", first_frame)
        self._run: int | None = None
        self._ticks = self._lost_in_a_row = 0
        self._deadlines: dict[int, float] = {}
        self._changed = threading.Condition()
        self.counters.update(frames_done=0, frames_lost=0)
        self.listen("done", self._on_done, "estimate", "symbols", "echo", "notice")
        self.listen("tick", self._on_tick, "tick")
        self.offer("start", "report")

    @property
    def finished(self) -> bool:
        """Whether all `frames` are accounted for."""
        return 0 < self._frames <= self.counters["frames_done"] + self.counters["frames_lost"]

    def waiting(self) -> Wait | None:
        return clock_wait(self, self._timed, self._lost_in_a_row)

    def wind_up(self) -> None:
        """Begin no more frames. `finished` turns true once those under way are accounted for."""
        with self._changed:
            self._frames = max(self._begun, 1)

    @property
    def _begun(self) -> int:
        return self.counters["frames_done"] + self.counters["frames_lost"] + len(self._deadlines)

    def _wanted(self) -> bool:
        return not self._frames or self._begun < self._frames

    def _begin_frame(self, tick: Burst, deadline: float) -> None:
        if self._run is None:  # tells this clock's frames from those before a restart
            seed = self.scenario.seed if self._timed else None
            chance = Randomness(seed, "run", round(tick.time * 1e6))
            self._run = int(chance.words(1)[0] >> 16)
        frame, self._next = self._next, (self._next + 1) % FRAME_NUMBERS
        self._deadlines[frame] = deadline
        self.count("frames_begun")
        self.publish(
            "start",
            Burst(frame, "start", tick.samples, replace(tick.context, run=self._run), tick.extra),
        )

    def _expire(self, now: float) -> None:
        for frame in [frame for frame, deadline in self._deadlines.items() if deadline <= now]:
            del self._deadlines[frame]
            self.count("frames_lost")
            self._lost_in_a_row += 1
            self.report("lr")

    def _on_tick(self, tick: Burst) -> None:
        with self._changed:
            self._ticks += 1
            self._expire(self._ticks)
            if self._wanted():
                self._begin_frame(tick, self._ticks + _TICKS_TO_FINISH)

    def _on_done(self, burst: Burst) -> None:
        if burst.stage == "echo" and not self.scenario.reciprocal:
            return
        with self._changed:
            if burst.key[0] != self._run or self._deadlines.pop(burst.frame, None) is None:
                self.count("stale")
                return
            self._lost_in_a_row = 0
            if isinstance(burst, NoticeBurst):
                self._count_notice(burst.verdict)
            else:
                self.count("frames_calibration" if burst.stage == "echo" else "frames_done")
            self.report("lr", urgent=self.finished)
            self._changed.notify()

    def _count_notice(self, verdict: str) -> None:
        if verdict == "greeting":
            self.count("frames_greeting")
            return
        why = _REFUSALS.get(verdict, "someone else seems to be transmitting")
        self.count("frames_lost")
        self.count(
            "frames_refused",
            f"Tx refused a frame: {why if self.scenario.link_key else _NO_KEY}",
        )

    def begin(self) -> None:
        if not self._timed:
            # Frames under way must not expire while the flowgraph is locked.
            self._deadlines = dict.fromkeys(self._deadlines, time.monotonic() + self._timeout)
            self.spawn(self._pace)

    def _pace(self) -> None:
        earliest = 0.0
        while self.running:
            with direct_calls(), self._changed:
                now = time.monotonic()
                self._expire(now)
                room = len(self._deadlines) < _WINDOW and self._wanted()
                if room and now >= earliest:
                    earliest = now + self._interval
                    tick = Burst(0, "tick", context=Context(time=time.time()))
                    self._begin_frame(tick, now + self._timeout)
                else:
                    self._changed.wait(min(0.05, earliest - now) if room else 0.05)
