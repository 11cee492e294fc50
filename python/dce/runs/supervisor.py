"""Starting roles as child processes, following them, and leaving none behind."""

from __future__ import annotations

import contextlib
import importlib.util
import json
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from ..core.errors import InputError, RunError
from .remote import role_command, take_chunk
from .setup import Setup

_STOP_SECONDS, _BEAT_SECONDS = 10.0, 0.5


class Supervisor:
    """A context whose exit stops every role. `status` holds each one's latest.

    Given a folder for `logs`, each role writes its messages to a file there.
    """

    def __init__(self, logs: Path | None = None) -> None:
        if importlib.util.find_spec("gnuradio.gr") is None:
            raise ImportError(f"GNU Radio is not installed for {sys.executable}")
        self.status: dict[str, dict[str, Any]] = {}
        self._children: dict[str, tuple[subprocess.Popen[bytes], threading.Thread]] = {}
        #: The roles that are started through ssh, and any words to put before a role's command.
        self.hosts: dict[str, str] = {}
        self.before: dict[str, list[str]] = {}
        #: Whether Ctrl-C cut short the wait for a role to stop.
        self.interrupted = False
        self._logs, self._stopping, self._fetching = logs, threading.Event(), set[str]()

    def __enter__(self) -> Supervisor:
        return self

    def __exit__(self, *failure: object) -> None:
        self.stop()

    def start(self, role: str, setup: Setup) -> None:
        """Start a role. Its setup, which may hold a seed, goes by pipe and not by argument."""
        boot = f"import sys; sys.path[:] = {sys.path!r}; "
        boot += f"from {__package__}.process import main; main()"
        before, host = self.before.get(role, []), self.hosts.get(role)
        command = (
            role_command(host, before, role)
            if host
            else [*before, sys.executable, "-c", boot, role]
        )
        with (
            open(self._logs / f"{role}.log", "wb")
            if self._logs
            else contextlib.nullcontext() as log
        ):
            child = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log,
                start_new_session=True, pass_fds=[setup.pipes[role]] if role in setup.pipes else [],
            )  # fmt: skip
        reader = threading.Thread(target=self._follow, args=(role, child, setup), daemon=True)
        self._children[role] = child, reader
        reader.start()
        self._tell(child, setup.to_json())
        if host or setup.radio:
            threading.Thread(target=self._beat, args=(child,), daemon=True).start()

    def _beat(self, child: subprocess.Popen[bytes]) -> None:
        """A role that can transmit stops by itself once these empty lines no longer reach it."""
        while not self._stopping.wait(_BEAT_SECONDS):
            self._tell(child, "")

    def pids(self) -> dict[str, int]:
        return {role: child.pid for role, (child, _) in self._children.items()}

    def _follow(self, role: str, child: subprocess.Popen[bytes], setup: Setup) -> None:
        assert child.stdout is not None
        with child.stdout:
            for line in child.stdout:
                try:
                    said = json.loads(line[line.index(b"{") :])
                    if "file" in said:
                        self._fetching.add(role)
                        take_chunk(said, child.stdout, setup.options.record)
                    else:
                        host = {"host": said.get("host", {})}
                        guests = {name: own | host for name, own in said.pop("guests", {}).items()}
                        self.status |= guests | {role: said}
                except ValueError:  # the last line of a killed child, or a login's greeting
                    continue
                except OSError as error:
                    self.status[role] = {"error": f"its recording cannot be kept: {error}"}
                    child.kill()

    @staticmethod
    def _tell(child: subprocess.Popen[bytes], line: str) -> None:
        assert child.stdin is not None
        with contextlib.suppress(BrokenPipeError, ValueError):  # or it has just been closed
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
            if self._logs and "error" not in status and child.returncode >= 0:
                lines = (
                    (self._logs / f"{role}.log").read_text(errors="replace").strip().splitlines()
                )
                why += "".join(f" ({line.strip()[:300]})" for line in lines[-1:])
            who = f"{role} on {self.hosts[role]}" if role in self.hosts else role
            kind = InputError if status.get("bad_input") else RunError
            raise kind(f"{who}: {why.removeprefix(f'{role}: ')}")

    def stop(self) -> None:
        """Stop every role, and wait for its last status."""
        self._stopping.set()
        self._stop([role for role in self._children if role != "air"])
        self._stop(list(self._children))  # the air last, so that nobody talks into the void

    def _stop(self, roles: list[str]) -> None:
        for role in roles:
            with contextlib.suppress(BrokenPipeError):
                self._children[role][0].stdin.close()  # type: ignore[union-attr]
        for role in roles:
            child, reader = self._children[role]
            try:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(_STOP_SECONDS)
                if role in self._fetching:  # ssh itself ends if the connection is lost
                    child.wait()
            except KeyboardInterrupt:
                self.interrupted = True
            child.kill()
            child.wait()
            reader.join()
