"""The live window of `--gui` and `gr_dce watch`, fed by taps."""

from __future__ import annotations

import base64
import json
import os
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace

import click
import numpy as np

from ..core.errors import InputError
from ..core.scenario import Scenario
from ..protocol.burst import Burst
from ..runs.setup import RunOptions
from ..view.history import History
from .output import note

gui_option = click.option("--gui", is_flag=True, help="Show a live window, with controls.")
_MESSAGES_A_TICK = 500


def has_screen() -> bool:
    """Return whether a window can open, and say so if not."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform != "linux" or any(os.environ.get(name) for name in names):
        return True
    note("there is no screen, so the status is shown here")
    return False


def with_taps(options: RunOptions, private: str) -> RunOptions:
    """Return `options` with the two taps that a window reads, at `private` unless they are set."""
    return replace(
        options,
        tap=options.tap or f"{private}-tap",
        bytes_tap=options.bytes_tap or f"{private}-bytes",
    )


def take_message(history: History, message: bytes) -> None:
    """Add one JSON message of a tap to `history`. One that cannot be read is counted."""
    try:
        meta = json.loads(message)
        del meta["version"]
        if meta["stage"] == "bytes":
            intact = bool(meta["intact"]) if "intact" in meta else None
            history.add_bytes(abs(int(meta["offset"])), base64.b64decode(meta["base64"]), intact)
            return
        values = np.array(meta.pop("real"), float) + 1j * np.array(meta.pop("imag"), float)
        history.add(Burst.from_parts(meta, values.astype(np.complex64)).expect(Burst))
    except (InputError, ValueError, TypeError, KeyError, OverflowError):
        name = "lr_unreadable_tap_messages"
        history.counters = history.counters | {name: history.counters.get(name, 0) + 1}


def show_window(
    scenario: Scenario,
    taps: Sequence[str],
    keys: str,
    finished: Callable[[], bool],
    retune: Callable[..., None] | None,
) -> None:
    """Show the window until it is closed, Ctrl-C is pressed, or `finished` says so or raises."""
    import zmq
    from PyQt5 import QtCore, QtWidgets

    from ..blocks.network.sockets import Endpoint
    from ..view.window import LiveWindow

    endpoints = [Endpoint(zmq.SUB, tap, bind=False, keys=keys) for tap in taps]
    sockets = [endpoint.open(subscribe=b"", reconnect_ivl=20) for endpoint in endpoints]
    application, history = QtWidgets.QApplication(["gr-dce"]), History()
    window = LiveWindow(scenario, history, retune)
    failures: list[Exception] = []

    def tick() -> None:
        try:
            for socket in sockets:
                for _ in range(_MESSAGES_A_TICK):
                    if not socket.poll(0):
                        break
                    take_message(history, socket.recv())
            if finished():
                application.quit()
        except Exception as error:  # Qt would abort the process
            failures.append(error)
            application.quit()

    timer = QtCore.QTimer()
    timer.timeout.connect(tick)
    timer.start(50)
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: application.quit()) for number in numbers]
    window.show()
    application.exec_()
    for number, handler in zip(numbers, before, strict=True):
        signal.signal(number, handler)
    for endpoint in endpoints:
        endpoint.close()
    if failures:
        raise failures[0]
