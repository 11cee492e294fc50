"""What all of a process's blocks share: their lives, their failures and their backlog."""

from __future__ import annotations

import os
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...core.errors import InputError, RunError

#: The blocks that exist. A top block owns those that it last started.
BLOCKS: weakref.WeakSet[Any] = weakref.WeakSet()
#: Blocks that have been wired and not yet started. The scheduler would crash if Python freed one.
UNSTARTED: set[Any] = set()
#: Guards each block's `backlog`, and is notified when one shrinks.
PROGRESS = threading.Condition()
_last_said = ("", 0.0)


def log(text: str) -> None:
    """Write a line to standard error. GNU Radio's own logger would use standard output."""
    sys.stderr.write(f"gr-dce: {text}\n")
    sys.stderr.flush()


def log_once(text: str) -> None:
    """Write a line that every block of a flowgraph has to say, unless one has just said it."""
    global _last_said
    now = time.monotonic()
    if text != _last_said[0] or now > _last_said[1] + 1:
        log(text)
    _last_said = text, now


def describe_failure(block: str, error: BaseException) -> str:
    """Return one line for an error that a block raised."""
    if isinstance(error, (InputError, RunError, OSError)):
        return f"{block}: {error}"
    place = traceback.extract_tb(error.__traceback__)[-1:]
    where = "".join(f" ({os.path.basename(p.filename)}, line {p.lineno})" for p in place)
    return f"{block}: {type(error).__name__}: {error}{where}"


def _end_process(block: str, error: BaseException) -> None:
    log(f"error: {describe_failure(block, error)}")
    sys.stdout.flush()
    os._exit(2 if isinstance(error, InputError) else 1)


_handler: Callable[[str, BaseException], None] = _end_process


def on_failure(handler: Callable[[str, BaseException], None] | None) -> None:
    """Set what happens when a block raises: ``handler(block_name, error)``, on the block's thread.

    By default, and again after None, the error is printed and the process ends non-zero, because
    GNU Radio would end only that thread and leave the flowgraph hanging.

    Args:
        handler: A function of the block's name and the exception, or None for the default.

    Examples:
        >>> failures = []
        >>> on_failure(lambda name, error: failures.append((name, error)))
        >>> on_failure(None)
    """
    global _handler
    _handler = handler or _end_process


def fail(block: str, error: BaseException) -> None:
    """Report that a block has failed."""
    _handler(block, error)


def retune(**changes: Any) -> None:
    """Change gamma, the powers or `artificial_noise` in this process's flowgraphs.

    It also reaches one that is locked or stopped. One that has never run is changed only if no
    other has.

    Args:
        changes: New values of `gamma`, `p_ave_db`, `p_tx_db`, `p_lr_db` (in dB) or
            `artificial_noise`.

    Examples:
        >>> retune(gamma=0.2, artificial_noise=True)
    """
    blocks = list(BLOCKS)
    for block in [block for block in blocks if block.has_run] or blocks:
        try:
            block.set_scenario(replace(block.scenario, **changes))
        except InputError as error:
            if block.running or not any(other.running for other in blocks):
                raise
            log_once(f"a stopped flowgraph keeps its settings: {error}")
