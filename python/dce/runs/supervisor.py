"""Starting roles as child processes, following them, and leaving none behind."""

from __future__ import annotations

import contextlib
import importlib.util
import json
import subprocess
import sys
import threading
from typing import Any

from ..core.errors import InputError, RunError
from .setup import Setup

_STOP_SECONDS = 10.0


class Supervisor:
    """A context whose exit stops every role. `status` holds each one's latest."""

    def __init__(self) -> None:
        if importlib.util.find_spec("gnuradio.gr") is None:
            raise ImportError(f"GNU Radio is not installed for {sys.executable}")
        self.status: dict[str, dict[str, Any]] = {}
        self._children: dict[str, tuple[subprocess.Popen[bytes], threading.Thread]] = {}

    def __enter__(self) -> Supervisor:
        return self

    def __exit__(self, *failure: object) -> None:
        self.stop()

    def start(self, role: str, setup: Setup) -> None:
        """Start a role. Its setup, which may hold a seed, goes by pipe and not by argument."""
        boot = f"import sys; sys.path[:] = {sys.path!r}; "
        boot += f"from {__package__}.process import main; main()"
        child = subprocess.Popen(
            [sys.executable, "-c", boot, role],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True,
            pass_fds=[setup.pipes[role]] if role in setup.pipes else [],
        )  # fmt: skip
        reader = threading.Thread(target=self._follow, args=(role, child), daemon=True)
        self._children[role] = child, reader
        reader.start()
        self._tell(child, setup.to_json())

    def pids(self) -> dict[str, int]:
        return {role: child.pid for role, (child, _) in self._children.items()}

    def _follow(self, role: str, child: subprocess.Popen[bytes]) -> None:
        assert child.stdout is not None
        with child.stdout:
            for line in child.stdout:
                with contextlib.suppress(ValueError):  # the last line of a killed child
                    self.status[role] = json.loads(line)

    @staticmethod
    def _tell(child: subprocess.Popen[bytes], line: str) -> None:
        assert child.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            child.stdin.write(line.encode() + b"\n")
            child.stdin.flush()

    def retune(self, **changes: Any) -> None:
        """Change gamma, the powers or `artificial_noise` in every role."""
        for child, _ in self._children.values():
            self._tell(child, json.dumps(changes))

    def check(self, stopped: bool = False) -> None:
        """Raise the error of any role that has ended, or, once `stopped`, has ended badly."""
        for role, (child, reader) in self._children.items():
            if child.poll() is None or (stopped and child.returncode == 0):
                continue
            reader.join()
            status = self.status.get(role, {})
            why = status.get("error", f"its process ended with code {child.returncode}")
            raise (InputError if status.get("bad_input") else RunError)(f"{role}: {why}")

    def stop(self) -> None:
        """Stop every role, and wait for its last status."""
        self._stop([role for role in self._children if role != "air"])
        self._stop(list(self._children))  # the air last, so that nobody talks into the void

    def _stop(self, roles: list[str]) -> None:
        for role in roles:
            with contextlib.suppress(BrokenPipeError):
                self._children[role][0].stdin.close()  # type: ignore[union-attr]
        for child, reader in map(self._children.__getitem__, roles):
            try:
                child.wait(_STOP_SECONDS)
            except (subprocess.TimeoutExpired, KeyboardInterrupt):
                child.kill()
                child.wait()
            reader.join()
