"""The live window, on a real X server."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support.command import GR_DCE, gr_dce
from support.processes import Processes
from support.screen import screen

pytestmark = pytest.mark.slow
# Runs the first-look flowgraph, and uses its window as a person would.
USER = """
import json, time
from PyQt5 import QtCore, QtWidgets
from PyQt5.QtTest import QTest
from dce_first_look import dce_first_look
application = QtWidgets.QApplication([])
top = dce_first_look(); top.start(); top.show()
window = top.monitor.widget
frames = lambda: top.monitor.summary()["frames_ur"]
def run(count):
    goal = frames() + count
    while frames() < goal: QTest.qWait(20)
    window.refresh()
    return 10 ** float(window.nmse.curves["ur"].yData[-1])
seen = {"with_an": run(20), "status": window.status.text()}
corner = window.controls["artificial_noise"].rect().bottomRight()
seen["in_sight"] = top.rect().contains(window.controls["artificial_noise"].mapTo(top, corner))
goal = frames() + 10
while frames() < goal: time.sleep(0.01)  # the window is frozen, and the link must go on
switch = window.controls["artificial_noise"]
QTest.mouseClick(switch, QtCore.Qt.LeftButton, pos=QtCore.QPoint(6, switch.height() // 2))
seen |= {"without_an": run(25), "warning": window.status.text()}
switch.setChecked(True); window.controls["gamma"].setValue(0.5)
seen |= {"high_gamma": run(40), "points": len(window.constellations["lr"].cloud.data)}
top.stop(); top.wait(); print(json.dumps(seen | {"table": top.monitor.summary()}))
"""


def test_the_controls_act_and_a_frozen_window_does_not_stop_the_link(tmp_path, examples):
    with screen() as environment, Processes(tmp_path) as group:
        group.start(
            "user",
            [sys.executable, "-c", USER],
            cwd=examples,
            env=environment | {"HOME": str(tmp_path)},
        )
        seen = group.result("user")
    assert seen["without_an"] < 0.01 < 0.04 < seen["with_an"] < 0.2 < seen["high_gamma"]
    assert "The null at LR is" in seen["status"] and "has lost none" in seen["status"]
    assert "null" not in seen["warning"]
    table = seen["table"]  # of the last settings alone: UR's NMSE was 0.1 and 0.003 before
    assert (
        table["retuned"]["gamma"] == 0.5 and table["frames_averaged_ur"] < table["frames_ur"] - 55
    )
    assert abs(table["nmse_ur"] - 0.5) < 5 * table["nmse_ur_error"]
    assert "AN is switched off" in seen["warning"] and seen["points"] == 2000 and seen["in_sight"]


def coloured_pixels(environment, folder):
    """Count the screen's pixels in LR's colour and in UR's."""
    grab = (
        "from PyQt5.QtWidgets import QApplication as A\n"
        f"a = A([]); a.primaryScreen().grabWindow(0).save('{folder}/screen.png')"
    )
    subprocess.run([sys.executable, "-c", grab], env=environment, check=True, capture_output=True)
    from matplotlib.image import imread

    pixels = np.round(255 * imread(folder / "screen.png")[:, :, :3])
    return [
        int((pixels == colour).all(axis=2).sum()) for colour in ((0, 0x72, 0xB2), (0xD5, 0x5E, 0))
    ]


@pytest.mark.parametrize("command", ["loopback", "run", "watch"])
def test_a_window_draws_both_receivers_and_closes_in_good_order(tmp_path, command):
    with screen() as environment, Processes(tmp_path) as group:
        if command == "run":
            for role in ("tx", "ur", "lr"):
                group.role(role)
        elif command == "watch":
            group.start("link", [*GR_DCE, "loopback", "--frames", 10**6, "--tap", group.address])
        arguments = {
            "loopback": ["loopback", "--gui", "--json"],
            "run": ["run", "air", "--address", group.address, "--gui", "--json"],
            "watch": ["watch", group.address],
        }[command]
        group.start("gui", [*GR_DCE, *arguments], env=environment)
        group.wait(lambda: min(coloured_pixels(environment, tmp_path)) > 3000)
        result = group.stop("gui")
    assert command == "watch" or result["gap_db"] > 10


def test_with_no_screen_the_status_goes_to_the_terminal():
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    done = gr_dce(
        "loopback",
        "--gui",
        "--frames",
        5,
        env={k: v for k, v in os.environ.items() if k not in hidden},
    )
    assert (
        done.returncode == 0 and "no screen" in done.stderr and "0 of 5 frames lost" in done.stdout
    )
