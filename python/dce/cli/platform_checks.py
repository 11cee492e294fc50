"""The checks of `gr_dce doctor` on the system, and on the private details that we rely on."""

from __future__ import annotations

import multiprocessing
import os
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator

from ..core.errors import RunError
from .output import Finding

_SECONDS = 30
_VERSION = "use a GNU Radio that docs/install.md lists as tested, and report this"
#: For each trial in `blocks.framework.details`: its name, how bad a failure is, and the fix.
_TRIALS = {
    "serialised_form": ("PMT's serialised form", "fault", _VERSION),
    "stream_buffers": ("stream buffers", "fault", _VERSION),
    "wiring": ("wiring", "fault", _VERSION),
    "message_handlers": ("message handlers", "fault", _VERSION),
    "holding_back": ("byte streams", "warning", "feed long byte streams through a Byte Feeder"),
    "decoder": (
        "Viterbi decoder",
        "warning",
        "only secret recordings of release 1.1 need it: replay those with a VOLK before 3.1.1",
    ),
    "blas_threads": ("BLAS threads", "warning", "set OPENBLAS_NUM_THREADS=1 before you start GRC"),
    "sockets": ("sockets", "fault", "use Linux, with no sandbox that forbids them"),
}


def _run(trial: Callable[[], str], log: int) -> None:
    for stream in (1, 2):  # GNU Radio logs to both
        os.dup2(log, stream)
    try:
        said, code = trial(), 0
    except Exception as error:
        said, code = f"{error}" if isinstance(error, RunError) else repr(error), 1
    os.write(log, f"\n{said}".encode())
    os._exit(code)


def _apart(trial: Callable[[], str]) -> tuple[bool, str]:
    """Return whether `trial` passed in a process of its own, and what it said last."""
    with tempfile.TemporaryFile("a+", errors="replace") as log:
        child = multiprocessing.get_context("fork").Process(target=_run, args=(trial, log.fileno()))
        child.start()
        child.join(_SECONDS)
        code = child.exitcode
        child.kill()
        child.join()
        log.seek(0)
        last = log.read().strip().rpartition("\n")[2]
    if code is None or code < 0:
        return False, "its trial hangs" if code is None else "its trial crashes"
    return not code, last


def check_platform(has_gnu_radio: bool) -> Iterator[Finding]:
    """The system, and then each private detail."""
    system = f"{sys.maxsize.bit_length() + 1}-bit {platform.system()} on {platform.machine()}"
    if not system.startswith("64-bit Linux"):
        yield Finding("system", "fault", system, "use 64-bit Linux")
        return
    yield Finding("system", "ok", system)
    if not has_gnu_radio:
        return
    try:
        from ..blocks.framework import details
    except Exception as error:  # some details are needed even to import the blocks
        yield Finding("blocks", "fault", f"they do not import: {error}", _VERSION)
        return
    for name, (check, state, fix) in _TRIALS.items():
        passed, said = _apart(getattr(details, name))
        yield Finding(check, "ok", said) if passed else Finding(check, state, said, fix)
