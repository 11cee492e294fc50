"""Named background processes that are always cleaned up, and whose logs explain a failure."""

import json
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from .command import GR_DCE


def wait_until(condition, seconds=90, why=lambda: ""):
    """Return the condition's first true value. The limit only ends a hang; it measures nothing."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting. {why()}"
        time.sleep(0.02)
    return value


def free_ports(count):
    """Return the first of `count` free loopback ports in a row, below the ephemeral range."""
    while True:
        first = 10_000 + time.monotonic_ns() // 1000 % 2000 * 10
        probes = [socket.socket() for _ in range(count)]
        try:
            for offset, probe in enumerate(probes):
                probe.bind(("127.0.0.1", first + offset))
            return first
        except OSError:
            continue
        finally:
            for probe in probes:
                probe.close()


class Processes:
    def __init__(self, folder):
        self.folder = Path(folder)
        self._sockets = tempfile.TemporaryDirectory(dir="/tmp")
        self.address = f"ipc://{self._sockets.name}/link"
        self.children = {}

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        for child in self.children.values():
            child.kill()
            child.wait()
        self._sockets.cleanup()

    def start(self, name, command, **options):
        with (
            open(self.folder / f"{name}.out", "w") as out,
            open(self.folder / f"{name}.log", "w") as log,
        ):
            self.children[name] = subprocess.Popen(
                list(map(str, command)), stdin=subprocess.DEVNULL, stdout=out, stderr=log, **options
            )

    def role(self, role, *options, name=None):
        """Start `gr_dce run` on this group's private address."""
        self.start(
            name or role, [*GR_DCE, "run", role, "--address", self.address, "--json", *options]
        )

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def output(self, name):
        return (self.folder / f"{name}.out").read_text()

    def logs(self):
        return "".join(f"\n--- {name}\n{self.log(name)[-2000:]}" for name in self.children)

    def wait(self, condition, seconds=90):
        return wait_until(condition, seconds, self.logs)

    def wait_for_log(self, name, text):
        self.wait(lambda: text in self.log(name) or self.children[name].poll() is not None)
        assert text in self.log(name), self.logs()

    def exit_code(self, name, seconds=200):
        self.wait(lambda: self.children[name].poll() is not None, seconds)
        return self.children[name].returncode

    def result(self, name, seconds=200):
        """Wait for a process to end well, and return the JSON that it printed last."""
        assert self.exit_code(name, seconds) == 0, self.logs()
        text = "\n" + self.output(name)
        return json.loads(text[text.rindex("\n{") :]) if "\n{" in text else {}

    def stop(self, name):
        self.children[name].send_signal(signal.SIGTERM)
        return self.result(name)

    def kill(self, name):
        self.children[name].kill()
        self.children[name].wait()
