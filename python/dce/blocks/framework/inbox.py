"""A block's message input as its senders see it, and direct calls of its handler.

The blocks share one interpreter, so a thread for each adds only a wake-up and a cold cache. So the
thread that has a burst may call the next block's handler. A handler still runs to its end before
the next begins, and a block still handles one message at a time, in the order of arrival.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pmt

from ...protocol.burst import Burst
from . import runtime

#: The message that says that a burst is waiting.
TOKEN = pmt.intern("dce_burst_in_inbox")


@dataclass
class Inbox:
    """Bursts from DCE blocks wait here, until a direct call or a token fetches each.

    `stages` is None if the input takes PMTs as they are, and empty if it takes every burst.
    """

    block: Any
    port: Any
    stages: tuple[str, ...] | None = None
    bursts: deque[Burst] = field(default_factory=deque)
    #: This input's share of the block's backlog.
    owed: int = 0
    #: The stage of the last burst that was of no use here.
    passed: str = ""
    #: Handles one message, and counts it as done.
    handle: Callable[[Any], None] = lambda _: None

    def wake(self) -> None:
        """Have the block's own thread handle the oldest burst."""
        self.block.gateway.post(self.port, TOKEN)

    def call(self) -> bool:
        """Handle the oldest burst on this thread. Returns False if the block is not running."""
        with self.block.handling:
            if running := bool(self.block.running):
                self.handle(TOKEN)
        return running

    def takes(self, burst: Burst) -> bool:
        if self.stages and burst.stage not in self.stages:
            self.passed = burst.stage
            return False
        return True

    def owe(self, count: int) -> None:
        """Count a message that is sent (1) or handled (-1). The caller holds `runtime.PROGRESS`."""
        if self.owed + count >= 0:  # a stock block's message was never counted
            self.owed += count
            self.block.backlog += count


class _Pending(threading.local):
    """The inputs that have been sent a burst from this thread, and have not been told."""

    inboxes: deque[Inbox] | None = None


_pending = _Pending()


def announce(inbox: Inbox) -> None:
    """See to it that the burst which was just put into `inbox` is handled."""
    if _pending.inboxes is None:
        inbox.wake()
    else:
        _pending.inboxes.append(inbox)


@contextmanager
def direct_calls(before_waking: Callable[[], None] = lambda: None) -> Iterator[None]:
    """On leaving, handle the bursts that were published within, and all that they lead to.

    Blocks that are `direct` are called first. The others get their turn after `before_waking`, so
    that scoring and recording do not hold up an answer: a call if they allow it, or else a token.
    """
    pending = _pending.inboxes = deque[Inbox]()
    others = []
    try:
        yield
    finally:
        while pending:
            inbox = pending.popleft()
            if not (inbox.block.direct and inbox.call()):
                others.append(inbox)
        _pending.inboxes = None
        before_waking()
        for inbox in others:
            if not (inbox.block.direct_afterwards and inbox.call()):
                inbox.wake()
        with runtime.PROGRESS:
            runtime.PROGRESS.notify_all()
