"""Running one role in this process."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import IO, Any

from ..blocks.framework import runtime
from ..core.errors import InputError, RunError
from .graphs import Role
from .setup import Setup

_TICK_SECONDS = 0.1
_DRAIN_SECONDS = 1.0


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

    runtime.on_failure(failed)
    signals = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: stopping.set()) for number in signals]
    role.start()
    try:
        while not stopping.wait(_TICK_SECONDS) and not watch(role.status()):
            pass
        deadline = time.monotonic() + _DRAIN_SECONDS  # results on their way to a file or the scorer
        while not failures and any(b.backlog for b in role.blocks) and time.monotonic() < deadline:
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


def main() -> None:
    """Run the role that the first argument names, as a child process of `Supervisor`.

    Standard input gives the setup, then changes of the scenario, a JSON line each. Its end, which a
    dead parent causes too, stops the role. Standard output gives the status, a JSON line at a time.
    """
    stop = threading.Event()
    commands = open(os.dup(0), "rb", buffering=0)  # noqa: SIM115

    def obey() -> None:
        for line in commands:
            try:
                runtime.retune(**json.loads(line))
            except InputError as error:
                runtime.log(f"not changed: {error}")
        stop.set()

    with logs_to_stderr() as out:

        def tell(status: dict[str, Any]) -> bool:
            with contextlib.suppress(BrokenPipeError):
                os.write(out.fileno(), json.dumps(status).encode() + b"\n")
            return False

        try:
            role = Role(Setup.from_json(commands.readline().decode()), sys.argv[1])
            threading.Thread(target=obey, daemon=True).start()
            tell(run_role(role, tell, stop))
        except (InputError, RunError, OSError, ImportError) as error:
            tell({"error": str(error), "bad_input": isinstance(error, InputError)})
            sys.exit(1)
