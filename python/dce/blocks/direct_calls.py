"""Calling the next block's handler on the thread that has the burst, in place of waking its own.

The blocks share one interpreter, so a thread for each adds only a wake-up and a cold cache. A
handler still runs to its end before the next begins, and a block still handles one message at a
time, in the order of arrival. Only the thread differs.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from . import runtime
from .inbox import Inbox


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

    Only blocks that are `direct` are called. The others are woken last, after `before_waking`, so
    that scoring and recording do not hold up an answer.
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
            inbox.wake()
        with runtime.PROGRESS:
            runtime.PROGRESS.notify_all()
