"""Running a role on another host through the system's ssh, and bringing its recordings home."""

from __future__ import annotations

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

from .. import __version__
from ..core.errors import RunError

#: The first argument of `gr_dce` as a role that `Supervisor` has started from afar.
AS_ROLE = "--as-role"
_OPTIONS = ("BatchMode=yes", "ConnectTimeout=15", "ServerAliveInterval=2", "ServerAliveCountMax=5")
# A command that comes through ssh gets a bare PATH. The folders that stand for ours are optional.
_SCRIPT = 'PATH=$PATH:$0:$HOME/.local/bin; cd "$1" 2>/dev/null; shift; exec "$@"'
_CHUNK, _CHUNK_SECONDS = 1 << 20, 60


def _ssh(host: str, *words: str, flags: str = "-T") -> list[str]:
    if not shutil.which("ssh"):
        raise RunError(
            f"{host} is reached through ssh, which is missing: apt install openssh-client"
        )
    return ["ssh", flags, *(f"-o{option}" for option in _OPTIONS), "--", host, shlex.join(words)]


def role_command(host: str, before: Sequence[str], role: str) -> list[str]:
    """Return the command that starts `role` on `host`. The settings follow on its input."""
    ours = os.path.dirname(os.path.abspath(shutil.which("gr_dce") or sys.executable))
    program = (*before, "gr_dce", AS_ROLE, role, __version__)
    return _ssh(host, "sh", "-c", _SCRIPT, ours, os.getcwd(), *program)


def is_elsewhere(host: str, own_folder: str) -> bool:
    """Return whether `host` is another machine. Only a name for loopback is ever contacted."""
    quiet: dict[str, Any] = {"capture_output": True, "text": True, "input": "", "errors": "replace"}
    said = subprocess.run(_ssh(host, flags="-G"), **quiet).stdout.splitlines()
    if not any(
        line.startswith(("hostname 127.", "hostname localhost", "hostname ::1")) for line in said
    ):
        return True
    return subprocess.run(_ssh(host, "test", "-d", own_folder), **quiet).returncode == 1  # a tunnel


def send_files(files: Iterable[IO[bytes]], out: IO[bytes]) -> None:
    """Send each file in chunks, each behind a JSON line. The process ends if nobody takes them."""
    for file in files:
        while chunk := file.read(_CHUNK):
            signal.alarm(_CHUNK_SECONDS)
            head = {"file": os.path.basename(file.name), "bytes": len(chunk)}
            out.write(json.dumps(head).encode() + b"\n" + chunk)
    out.flush()


def take_chunk(head: dict[str, Any], stream: IO[bytes], folder: str) -> None:
    """Add the chunk that follows `head` to its file in `folder`."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    with open(Path(folder, os.path.basename(head["file"])), "ab") as file:
        file.write(stream.read(head["bytes"]))
