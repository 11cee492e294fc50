"""A role in a child process of `Supervisor`.

Standard input gives the setup, then changes of the scenario, a JSON line each; its end, which a
dead parent causes too, stops the role. Standard output gives the status, a JSON line at a time.
"""

from __future__ import annotations

import contextlib
import json
import os
import sys
import threading
from typing import Any

from ..blocks import runtime
from ..core.errors import InputError, RunError
from .graphs import Role
from .process import logs_to_stderr, run_role
from .setup import Setup


def main() -> None:
    """Run the role that the first argument names."""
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
