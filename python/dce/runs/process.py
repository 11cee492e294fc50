"""Running one role in this process."""

from __future__ import annotations

import contextlib
import json
import os
import platform
import select
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from gnuradio import gr

from .. import __version__
from ..blocks.framework import runtime
from ..core.errors import InputError, RunError
from .graphs import Role
from .radio_role import role_of
from .remote import send_files
from .setup import Setup

_TICK_SECONDS = 0.1
_DRAIN_SECONDS = 1.0
#: A role that can transmit stops after so long with no word, and is killed after as long again.
_LEASE_SECONDS = 5
#: Once its flowgraph has stopped it sends nothing, and may take this long to close its radio.
_CLOSING_SECONDS = 60


@contextlib.contextmanager
def logs_to_stderr() -> Iterator[IO[str]]:
    """Send what is printed to standard error meanwhile. Yields the real standard output.

    What GNU Radio prints goes there for good, since a radio's threads may log after they have been
    told to stop. Afterwards `sys.stdout` is the real standard output again.
    """
    sys.stdout.flush()
    real = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors)
    os.dup2(2, 1)
    if sys.stdout is sys.__stdout__:
        sys.stdout = real
    with contextlib.redirect_stdout(sys.stderr):
        yield real


def run_role(
    role: Role, watch: Callable[[dict[str, Any]], bool], stop: threading.Event | None = None
) -> dict[str, Any]:
    """Run until `watch`, given the status ten times a second, returns True, or until stopped.

    SIGINT and SIGTERM stop it in good order. Returns the last status, or raises the first error
    of any block.
    """
    stopping = stop or threading.Event()
    failures: list[tuple[str, BaseException]] = []

    def failed(block: str, error: BaseException) -> None:
        failures.append((block, error))
        stopping.set()

    if role.realtime and gr.enable_realtime_scheduling() != gr.RT_OK:
        runtime.log("real-time priority was refused; raise this user's limit with `ulimit -r`")
    runtime.on_failure(failed)
    signals = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: stopping.set()) for number in signals]
    role.start()
    try:
        while not stopping.wait(_TICK_SECONDS) and not watch(role.status()):
            pass
        deadline = time.monotonic() + _DRAIN_SECONDS  # results on their way to a file or the scorer
        blocks = list(runtime.BLOCKS)
        while not failures and any(b.backlog for b in blocks) and time.monotonic() < deadline:
            time.sleep(0.01)
    finally:
        role.stop()
        role.wait()
        runtime.on_failure(None)
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)
    if failures:
        kind = InputError if isinstance(failures[0][1], InputError) else RunError
        raise kind(runtime.describe_failure(*failures[0]))
    return role.status()


def _obey(commands: IO[bytes], lease: int | None, stop: threading.Event) -> None:
    """Follow the supervisor's changes of the scenario until it has finished or is lost."""
    while (ready := select.select([commands], [], [], lease)[0]) and (line := commands.readline()):
        try:
            if line.strip():
                runtime.retune(**json.loads(line))
        except InputError as error:
            runtime.log(f"not changed: {error}")
    signal.alarm(lease or 0)  # writing to a lost connection may block for ever
    stop.set()
    if not ready:
        runtime.log(f"stopping, since the supervisor has been silent for {lease} s")


def _host(setup: Setup) -> dict[str, str]:
    facts = {"host": platform.node(), "gr_dce": __version__, "gnuradio": gr.version()}
    facts |= {"python": platform.python_version(), "numpy": np.__version__}
    if setup.radio is not None:
        from gnuradio import uhd

        facts["uhd"] = uhd.get_version_string()
    return facts


def main(name: str = "", version: str | None = None) -> None:
    """Run a role as a child process of `Supervisor`, which gives its `version` if it is afar.

    Standard input gives the setup, then changes of the scenario, a JSON line each. Its end, which a
    dead parent causes too, stops the role. Standard output gives the status, a JSON line at a time,
    and at the end the recordings of a role that is afar.
    """
    stop = threading.Event()
    commands = open(os.dup(0), "rb", buffering=0)  # noqa: SIM115
    with logs_to_stderr() as out, contextlib.ExitStack() as stack:

        def tell(status: dict[str, Any]) -> bool:
            with contextlib.suppress(BrokenPipeError):
                os.write(out.fileno(), json.dumps(status).encode() + b"\n")
            return False

        try:
            if version not in (None, __version__):
                raise RunError(f"it has gr-dce {__version__}, and needs the same {version} as here")
            setup, folder = Setup.from_json(commands.readline().decode()), None
            if version and setup.options.record:
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gr-dce-"))
                setup = replace(setup, options=replace(setup.options, record=folder))
            role, host = role_of(setup, name or sys.argv[1]), {"host": _host(setup)}
            lease = _LEASE_SECONDS if version or setup.radio else None
            threading.Thread(target=_obey, args=(commands, lease, stop), daemon=True).start()
            if lease and stop.wait(_TICK_SECONDS):  # it was given up while its radio came up
                return
            last = run_role(role, lambda status: tell(status | host), stop)
            signal.alarm(_CLOSING_SECONDS if lease else 0)
            tell(last | host)
            files = [open(path, "rb") for path in (Path(folder).iterdir() if folder else ())]  # noqa: SIM115
            stack.close()  # nothing is left behind, however the transfer ends
            send_files(files, out.buffer)  # type: ignore[attr-defined]
        except (InputError, RunError, OSError, ImportError) as error:
            tell({"error": str(error), "bad_input": isinstance(error, InputError)})
            sys.exit(1)
