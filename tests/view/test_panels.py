"""What the live window draws and says, when it is fed made-up messages of a tap."""

import base64
import functools
import gc
import io
import json
import os

import numpy as np
import pytest
from gnuradio.dce import Scenario
from gnuradio.dce.cli.gui import take_message
from gnuradio.dce.view.history import History
from gnuradio.dce.view.received import KEPT_BYTES, ReceivedBytes, as_text
from gnuradio.dce.view.window import LiveWindow
from PIL import Image
from PyQt5 import QtWidgets, sip

HARDENED = Scenario(profile="hardened")
LIVE = {
    "live_gamma": 0.1, "live_p_ave_db": 25, "live_p_tx_db": 30, "live_p_lr_db": 20,
    "live_artificial_noise": True,
}  # fmt: skip


@functools.cache
def application():
    """It is kept for good, since Qt crashes if its application ends before a window does."""
    return QtWidgets.QApplication(["test", "-platform", "offscreen"])


@pytest.fixture(autouse=True)
def windows():
    qt = application()
    yield
    for window in qt.topLevelWidgets():  # none may be collected later, on some block's thread
        if isinstance(window, LiveWindow):
            sip.delete(window)
    gc.collect()


class Viewer:
    def __init__(self, scenario=HARDENED, controls=True):
        self.history, self.asked, self._frame = History(), [], 0
        retune = (lambda **changes: self.asked.append(changes)) if controls else None
        self.window = LiveWindow(scenario, self.history, retune)

    def send(self, stage, values=(), **meta):
        head = {"version": 1, "stage": stage, "frame": self._frame, "shape": [len(values), 1, 1]}
        parts = {"real": list(values), "imag": [0] * len(values)}
        take_message(self.history, json.dumps(head | parts | meta).encode())

    def frames(self, count, **facts):
        for _ in range(count):
            self.send("metrics", **{"node": "lr", "time": self._frame / 50, **LIVE, **facts})
            self._frame += 1
        self.window.refresh()
        return self.window.status.text()

    def receive(self, data, offset=0, **meta):
        self.send("bytes", offset=offset, base64=base64.b64encode(data).decode(), **meta)
        self.window.refresh()
        return self.window.received


@pytest.mark.parametrize("size", [(1120, 680), (800, 900), (1900, 620)])
def test_the_constellations_are_squares_that_fill_their_panels(size):
    viewer = Viewer()
    for node in ("lr", "ur"):
        viewer.send("symbols", [1.0], node=node)
    viewer.frames(1)
    viewer.window.resize(*size)
    viewer.window.grab()  # lays it out
    for panel in viewer.window.constellations.values():
        box = panel.plot.getViewBox()
        assert box.width() == pytest.approx(box.height(), abs=1)
        assert box.width() > 0.97 * panel.width() > 200
        assert box.viewRange()[0] == box.viewRange()[1]
    for panel in (viewer.window.nmse, viewer.window.ser, viewer.window.spectrum):
        assert "naive UR" in panel.caption.text()
        assert panel.caption.geometry().bottom() < panel.pages.geometry().top()


def test_the_window_fits_a_laptop_with_its_controls_and_all_that_it_may_say():
    viewer = Viewer(Scenario(profile="hardened", artificial_noise=False))
    viewer.send("report", tx_intrusions=3, tx_key_mismatches=4, lr_late_bursts=5, ur_collisions=6)
    viewer.frames(1)
    window = viewer.window
    window.grab()
    assert window.height() <= 768 - 80  # a title bar and a desktop's panel
    assert all(window.rect().contains(each.geometry()) for each in window.controls.values())
    assert window.nmse.geometry().top() > window.constellations["lr"].geometry().bottom()


def test_refused_frames_raise_an_alarm_before_any_frame_and_until_they_stop(monkeypatch):
    viewer, alarms = Viewer(), []
    for now, intrusions in ((0, 0), (10, 3), (12, 3), (20, 3), (30, 4)):
        monkeypatch.setattr("time.monotonic", lambda now=now: now)
        viewer.send("report", tx_intrusions=intrusions, tx_sent=9)
        status = viewer.frames(0)
        alarms.append(not viewer.window.alarm.isHidden())
    assert alarms == [False, True, True, False, True]
    assert "transmitting: Tx has refused 4 frames" in viewer.window.alarm.text()
    assert status.endswith("Also counted: intrusions at Tx (4).")


def test_the_status_does_not_doubt_that_tx_runs_when_tx_refuses_the_frames():
    viewer = Viewer()
    viewer.send("report", lr_frames_lost=2)
    assert "Is Tx running?" in viewer.frames(0)
    viewer.send("report", lr_frames_refused=2)
    assert "Is Tx running?" not in viewer.frames(0)


def test_two_constellations_are_never_drawn_over_each_other():
    viewer, coding = Viewer(), {"beams": 1, "code_rate": "1/2", "message_bytes": 99}
    for value, bits in enumerate((6, 4, 4)):
        viewer.send("symbols", [value], node="lr", bits_per_symbol=bits, **coding)
    assert list(viewer.history.points("lr")) == [1, 2]


def test_no_error_is_a_mark_in_its_own_row_and_not_a_small_rate():
    viewer = Viewer()
    viewer.frames(3, ser=0.0)
    viewer.frames(1, ser=0.04)
    panel = viewer.window.ser
    assert np.array_equal(panel.curves["lr"].yData, [np.nan] * 3 + [-2], equal_nan=True)
    frames, heights = panel.clean["lr"].getData()
    labels = dict(panel.plot.getAxis("left")._tickLevels[0])
    assert list(frames) == [0, 1, 2] and {labels[round(y)] for y in heights} == {"no error"}


def test_the_null_is_a_depth_or_a_lower_limit_as_the_readings_allow():
    assert "is 30.0 dB deep" in Viewer().frames(4, leak=1e-3, leak_error=1e-5)
    assert "is at least 20.0 dB deep" in Viewer().frames(4, leak=0.0, leak_doubt=0.01)


@pytest.mark.parametrize(
    ("scenario", "facts", "words"),
    [
        (Scenario(artificial_noise=False), {}, "AN is switched off"),
        (Scenario(p_ave_db=0), {"protected": False}, "The plan has no AN"),
        (Scenario(), {"protected": False}, "Tx sends no AN"),
    ],
)
def test_with_no_an_there_is_no_null_depth_and_the_status_says_why(scenario, facts, words):
    viewer = Viewer(scenario)
    viewer.frames(20, leak=1e-3, protected=True)
    status = viewer.frames(1, leak=1e-3, **facts)
    assert words in status and "deep" not in status


def test_a_window_with_no_controls_follows_the_settings_of_the_frames():
    viewer = Viewer(Scenario(), controls=False)
    viewer.frames(5, nmse=0.1)
    viewer.frames(1, nmse=0.001, live_gamma=0.01)
    assert viewer.window.nmse.lines["gamma"].value() == pytest.approx(-2)
    assert viewer.window.nmse.curves["lr"].yData[-1] == pytest.approx(-3)


def test_an_lr_that_smooths_over_subcarriers_is_drawn_against_no_theory():
    for grid, drawn in (({}, True), ({"fft_size": 64, "prefix": 16}, False)):
        viewer = Viewer()
        viewer.send("symbols", [1.0], node="lr", **grid)
        viewer.frames(1, nmse=0.001)
        assert viewer.window.nmse.lines["lr"].isVisible() == drawn


def test_a_gamma_that_the_profile_does_not_take_springs_back_and_says_why():
    viewer = Viewer()
    controls, complaint = viewer.window.controls, viewer.window.complaint
    controls["gamma"].setValue(0.3)
    assert controls["gamma"].value() == 0.1 and "held AN" in complaint.text()
    controls["p_ave_db"].setValue(20)
    assert viewer.asked == [{"p_ave_db": 20}] and complaint.isHidden()
    viewer.window.scenario = Scenario(profile="hardened", p_ave_db=12)  # as a GRC variable does
    viewer.window.refresh()
    assert controls["p_ave_db"].value() == 12 and len(viewer.asked) == 1


def test_the_secret_rate_is_given_by_use_by_frame_and_by_second():
    viewer = Viewer(Scenario(profile="secret"))
    viewer.send("spectrum", [1e-3, 1e-2], node="lr", sample_rate=2e6)
    viewer.frames(5, secret_bytes=1000, secret_bits_per_use=1.3)  # 50 frames a second
    assert "1.30 bits a use, 1,000 bytes a frame, 400 kbit/s" in viewer.window.rate.text()
    assert np.allclose(viewer.window.spectrum.curves["lr"].getData(), [[-1000, 0], [-30, -20]])
    viewer.frames(1, secret_bytes=0, secret_bits_per_use=0)
    assert "No rate is safe" in viewer.window.rate.text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_received_text_is_shown_as_typed(encoding):
    text = "<b>Café</b> & crème"
    data, viewer = text.encode(encoding), Viewer()
    viewer.receive(data[7:], 7)
    assert viewer.receive(data[:7]).text.toPlainText() == text


def test_long_text_that_is_cut_inside_a_character_is_still_text():
    assert as_text(b"", ("é" * 9).encode()[1:-1]) == "é" * 7


@pytest.mark.parametrize("kind", ["png", "jpeg", "bmp"])
def test_a_picture_is_shown_while_it_is_still_arriving(kind):
    noise = np.random.default_rng(1).integers(0, 40, (96, 97, 3), np.uint8)
    file, viewer = io.BytesIO(), Viewer()
    Image.fromarray(noise + np.uint8([200, 0, 0])).save(file, kind)
    data = file.getvalue()
    part = 4 * len(data) // 5
    panel = viewer.receive(data[:part])
    drawn = panel.picture.pixmap().toImage()
    assert drawn.pixelColor(drawn.rect().center()).red() > 180 and "so far" in panel.caption.text()
    assert "whole" in viewer.receive(data[part:], part, intact=True).caption.text()


def test_received_bytes_count_once_stay_bounded_and_begin_anew_with_another_stream():
    received, data = ReceivedBytes(), os.urandom(KEPT_BYTES + 9000)
    for offset in (0, 0, 3 << 20):
        received.add(offset, data[offset : offset + (3 << 20)])
    assert received.count == len(data) and received.start() == data[:KEPT_BYTES]
    assert received.newest() == data[-4096:]
    received.add(0, b"another")
    received.add(9, b"end", intact=True)  # two bytes never came
    assert (received.count, received.start(), received.intact) == (10, b"another", None)


@pytest.mark.slow
def test_messages_that_cannot_be_read_are_counted_and_the_window_goes_on():
    viewer = Viewer()
    for message in (b"\xff", b"[]", b'{"version": 1}', b'{"version": 1, "stage": "bytes"}'):
        take_message(viewer.history, message)
    viewer.send("metrics", node="lr", nmse="high")
    assert "unreadable tap messages at LR (5)" in viewer.frames(1, nmse=0.0)
