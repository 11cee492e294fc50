"""Saying which block waits for what, when a link stands still."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterable
from types import FrameType
from typing import Any, NamedTuple

from gnuradio import gr

from ...protocol.join import FrameJoin
from . import runtime

#: How long to wait for a block that is wired wrongly, for one that is wired, and for a process.
WIRING_SECONDS, BLOCK_SECONDS, PEER_SECONDS = 1.0, 5.0, 15.0
#: So many frames in a row must be incomplete or lost. A working link loses one or two.
FRAMES_IN_A_ROW = 3


class Wait(NamedTuple):
    """What a block's `waiting` returns. `what` completes the sentence "The block waits for".

    It is said once `progress`, which is any value that changes as the block gets on, has stayed
    the same for `seconds`.
    """

    what: str
    progress: Hashable = None
    seconds: float = BLOCK_SECONDS


class StallWatch:
    """Asks the blocks of one flowgraph what they wait for, and says it once for each block.

    Time does not count while a Python block of the flowgraph is deep in one long call, since
    that is a slow link and not a stalled one.
    """

    def __init__(self, aliases: set[str]) -> None:
        self._aliases = aliases
        self._calls: list[FrameType] = []
        self._waits: dict[Any, tuple[Hashable, float]] = {}
        self._said: set[Any] = set()

    def _busy(self) -> bool:
        before, self._calls = self._calls, []
        for frame in sys._current_frames().values():
            while frame.f_back:  # down to the call that the scheduler made
                frame = frame.f_back
            code = frame.f_code
            if "self" in code.co_varnames + code.co_freevars:
                block = frame.f_locals.get("self")
                if isinstance(block, gr.gateway.gateway_block) and block.alias() in self._aliases:
                    self._calls.append(frame)
        return any(frame in before for frame in self._calls)

    def look(self, blocks: Iterable[Any], seconds: float) -> None:
        """Ask each of `blocks`, `seconds` after they were last asked."""
        waits = {b: wait for b in blocks if b not in self._said and (wait := b.guard(b.waiting))}
        passed = seconds if waits and not self._busy() else 0.0
        before, self._waits = self._waits, {}
        for block, wait in waits.items():
            progress, waited = before.get(block, (wait.progress, -passed))
            waited = waited + passed if progress == wait.progress else 0.0
            self._waits[block] = wait.progress, waited
            if waited >= wait.seconds:
                self.say(block, wait)

    def say(self, block: Any, wait: Wait) -> None:
        """Report that `block` is stalled, unless that has been said."""
        if block not in self._said:
            self._said.add(block)
            runtime.log(f"stalled: {block.alias()} waits for {wait.what}")


def input_wait(block: Any, port: str, progress: int = 0, hint: str = "") -> Wait:
    """Return the wait of `block` for a burst on its input `port`."""
    inbox, senders = block.inboxes[port], block.flowgraph.senders(block.alias(), port)
    stages = " or ".join(f"'{stage}'" for stage in inbox.stages or ())
    what = f"a burst{f' of stage {stages}' if stages else ''} on its input `{port}`"
    if not senders:
        return Wait(f"{what}, but nothing is connected to it.", progress, WIRING_SECONDS)
    if not hint and inbox.passed:
        hint = f" The last burst that came was of stage '{inbox.passed:.40}'."
    return Wait(f"{what}, from {' or '.join(sorted(set(senders)))}.{hint}", progress)


def join_wait(block: Any, join: FrameJoin) -> Wait | None:
    """Return the wait of a block whose `join` completes no frames."""
    frames = join.incomplete() if join.begun_since else []
    missing = [p for p in join.parts if frames and p not in frames[-1] and p in block.inboxes]
    for port in missing:
        if not block.flowgraph.senders(block.alias(), port):
            return input_wait(block, port, join.completed)
    if not missing or join.begun_since < FRAMES_IN_A_ROW:
        return None
    newest = {part: burst for frame in frames for part, burst in frame.items()}
    if absent := [port for port in missing if port not in newest]:
        return input_wait(block, absent[0], join.completed)
    keys = ", and ".join(
        f"`{part}` had frame {burst.frame} of run {burst.context.run}"
        for part, burst in newest.items()
    )
    return Wait(
        f"bursts with the same `frame` and `run` on its inputs. Last, {keys}.", join.completed
    )


def clock_wait(clock: Any, timed: bool, lost_in_a_row: int) -> Wait | None:
    """Return the wait of a frame clock that begins no frames, or whose frames do not come back."""
    graph, counters = clock.flowgraph, clock.counters
    if timed and not counters["frames_begun"] and not graph.senders(clock.alias(), "tick"):
        return input_wait(clock, "tick")
    if lost_in_a_row < FRAMES_IN_A_ROW:
        return None
    wired = {(wire.source, wire.output) for wire in graph.messages}
    loose = [
        f" Nothing is connected to the output `{port}` of {block.alias()}."
        for block in dict.fromkeys([clock, *graph.message_ends(clock.alias())])
        for port in ("start", "out")
        if port in block.outputs and (block.alias(), port) not in wired
    ]
    asked = "have the same link key" if clock.scenario.link_key else "answer"
    hint = "".join(loose) or f" Is Tx running, and does it {asked}?"
    progress = counters["frames_done"] + counters["frames_calibration"]
    return input_wait(clock, "done", progress, f" Every frame is being lost.{hint}")
