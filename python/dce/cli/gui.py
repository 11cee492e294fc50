"""The live window of `--gui` and `gr_dce watch`, fed by taps."""

from __future__ import annotations

import json
import os
import signal
import sys
from collections.abc import Callable, Sequence

import click
import numpy as np

from ..core.scenario import Scenario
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


def _take(history: History, message: bytes) -> None:
    try:
        meta = json.loads(message)
        history.add(meta, np.array(meta.pop("real")) + 1j * np.array(meta.pop("imag")))
    except (ValueError, TypeError, KeyError, AttributeError):
        history.counters = history.counters | {"lr_unreadable_tap_messages": 1}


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

    from ..blocks.sockets import Endpoint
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
                    _take(history, socket.recv())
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
