"""Saying which block waits for what, when a link stands still."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterable
from types import FrameType
from typing import Any, NamedTuple

from gnuradio import gr

from . import runtime

#: How long to wait for a block that is wired wrongly, for one that is wired, and for a process.
WIRING_SECONDS, BLOCK_SECONDS, PEER_SECONDS = 1.0, 5.0, 15.0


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
