"""The live window: its panels, its status and its controls."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from PyQt5 import QtCore, QtGui, QtWidgets

from ..core.errors import InputError
from ..core.scenario import Scenario
from ..protocol.burst_types import SymbolBurst
from ..protocol.null_meter.pooled import NullMeter
from ..protocol.planner import plan
from ..protocol.profiles.profile import profile_of
from ..scoring.wording import also_counted
from .history import AVERAGED, History

_FRAMES = 4 * AVERAGED
_SILENT_SECONDS = 5.0
#: What Tx's reasons to refuse a frame may mean.
_ALARMS = {
    "tx_intrusions": "Someone else seems to be transmitting: Tx has refused {:,} frames.",
    "tx_key_mismatches": (
        "Tx has refused {:,} frames that lack its link key: LR has another key or none, or someone"
        " poses as LR."
    ),
}
#: With a title bar and a desktop's panel, this fits a screen of 1366 by 768.
_SIZE = QtCore.QSize(1120, 680)
_FRAME = QtCore.QSize(16, 48)
_REFRESH_MS = 200
_LEAST_SIDE = 150


def _frames(history: History) -> str:
    lr, ur = history.frames["lr"], history.frames["ur"]
    lost = history.counters.get("lr_frames_lost")
    if not lr and not ur:
        if lost:
            doubt = "" if history.counters.get("lr_frames_refused") else " Is Tx running?"
            return f"No frame has arrived, and LR has lost {lost:,}.{doubt}"
        if history.counters.get("lr_frames_calibration"):
            return "Tx is calibrating its radio with LR."
        return "Waiting for the first frame."
    losses = "" if lost is None else f", and has lost {lost:,}" if lost else ", and has lost none"
    text = f"LR has received {lr:,} frames{losses}. The naive UR has received {ur:,}."
    if history.received[2] is not None:
        return f"{text} The transfer has ended."
    silent = time.monotonic() - history.last_scored
    return f"{text} No frame has come for {silent:.0f} s." if silent > _SILENT_SECONDS else text


def _null(s: Scenario, history: History) -> str:
    rows, planned = history.recent("lr", _FRAMES), plan(s).forward.protected
    if not s.artificial_noise:
        return ""  # the plan's warning says so
    if not (planned if not rows or rows[-1].protected is None else rows[-1].protected):
        who = "Tx sends no AN" if planned else "The plan has no AN at these settings"
        return f"{who}, so there is no null."
    meter = NullMeter()
    for row in rows:
        meter.add(SymbolBurst(row.frame, "symbols", leak=row.leak, reading=row.reading))
    found = meter.summary(s.var_hd)
    if (depth := found["measured_null_depth_db"]) is None:
        return "" if s.codewords else "LR cannot measure the null, because the frames have no data."
    if found["measured_null_depth_is_limit"]:
        return (
            f"The null at LR is at least {depth:.1f} dB deep; noise and distortion hide the rest."
        )
    return f"The null at LR is {depth:.1f} dB deep."


def secret_rate(s: Scenario, history: History) -> str:
    """Return the rate for which Tx has coded the latest frames, or why there is none."""
    rows = [row for row in history.recent("lr", AVERAGED) if row.secret_bytes is not None]
    if not rows:
        if profile_of(s).data_phase.delivers:
            return "Secret rate: no coded frame has come."
        return f"Secret rate: none. The {s.profile} profile has no wiretap code."
    sizes = [row.secret_bytes or 0 for row in rows]
    if not sizes[-1]:
        return "Secret rate: zero. No rate is safe at these settings, so Tx sends no bytes."
    per_use = sum(row.secret_bits_per_use or 0 for row in rows) / len(rows)
    text = f"Secret rate: {per_use:.2f} bits a use, {sum(sizes) / len(rows):,.0f} bytes a frame"
    seconds = (rows[-1].context.time or 0) - (rows[0].context.time or 0)
    if history.on_subcarriers and seconds > 0:
        text += f", {8e-3 * sum(sizes[1:]) / seconds:,.0f} kbit/s on the air"
    return text + "."


def status_text(s: Scenario, history: History) -> str:
    """Return how the link is doing, and then the plan's notes and warnings."""
    sentences = (_frames(history), _null(s, history), also_counted(history.counters))
    return " ".join(filter(None, (*sentences, *plan(s).notes, *plan(s).warnings)))


class LiveWindow(QtWidgets.QWidget):
    """Redraws from `history` on its own timer, so that its speed never matters to the radio.

    The controls call ``retune(**changes)``. With None there are none, and the window follows the
    settings that the frames show.
    """

    def __init__(
        self, scenario: Scenario, history: History, retune: Callable[..., None] | None
    ) -> None:
        super().__init__()
        from . import panels  # pyqtgraph is slow to import

        self.scenario, self._history, self._retune = scenario, history, retune
        self._in_controls = scenario
        self.setWindowTitle(f"gr-dce: {scenario.scheme}, {scenario.profile}")
        self.setPalette(QtGui.QPalette(QtGui.QColor("#eee"), QtGui.QColor("white")))
        self.setAutoFillBackground(True)
        self.constellations = {
            "lr": panels.Constellation("lr", "LR's symbols"),
            "ur": panels.Constellation("ur", "Naive UR's symbols"),
        }
        self.received, self.spectrum = panels.ReceivedPanel(), panels.SpectrumPanel()
        self.nmse, self.ser = panels.NmsePanel(), panels.SerPanel()
        self.rate, self.status, self.complaint = (panels.plain_label() for _ in range(3))
        self.rate.setStyleSheet("font-weight: bold")
        self.complaint.setStyleSheet("color: #a00")
        self.alarm = panels.plain_label()
        self.alarm.setStyleSheet("color: white; background: #a00; font-weight: bold; padding: 4px")
        self.complaint.hide()
        self.alarm.hide()
        #: The count of each of `_ALARMS`, and when it last changed.
        self._alarms: dict[str, tuple[int, float]] = {}
        self.controls: dict[str, Any] = {}
        self._lay_out()
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)

    def _lay_out(self) -> None:
        layout = QtWidgets.QVBoxLayout(self)
        for stretch, widgets in enumerate(
            ((*self.constellations.values(), self.received), (self.nmse, self.ser, self.spectrum))
        ):
            row = QtWidgets.QHBoxLayout()
            row.setSpacing(14)
            for widget in widgets:
                row.addWidget(widget, stretch=1)
            layout.addLayout(row, stretch)
        for label in (self.alarm, self.rate, self.status, self.complaint):
            layout.addWidget(label)
        if self._retune is not None:
            layout.addLayout(self._controls())
        self.setMinimumSize(760, 540)  # or else the squares would keep it from shrinking
        self.resize(self._on_screen(_SIZE))

    def _on_screen(self, size: QtCore.QSize) -> QtCore.QSize:
        screen = self.screen()
        return size.boundedTo(screen.availableSize() - _FRAME) if screen else size

    def resizeEvent(self, event: Any) -> None:
        side = max(min(int(0.38 * self.height()), (self.width() - 50) // 3), _LEAST_SIDE)
        for panel in self.constellations.values():
            panel.fit(side)

    def showEvent(self, event: Any) -> None:
        """GRC's window scrolls rather than grow, which would hide the controls."""
        outer = self.window()
        if outer is not None and outer is not self:
            outer.resize(self._on_screen(outer.size().expandedTo(_SIZE)))

    def _controls(self) -> QtWidgets.QHBoxLayout:
        row, s = QtWidgets.QHBoxLayout(), self.scenario
        most = max(profile_of(s).highest_gamma(s), s.gamma)
        digits = min(max(3, 1 - math.floor(math.log10(s.gamma))), 24)
        for name, label, low, high, step, decimals in (
            ("gamma", "gamma", 10.0**-digits, most, most / 100, digits),
            ("p_ave_db", "average power, dB", -150, 150, 1, 1),
            ("p_tx_db", "Tx limit, dB", -150, 150, 1, 1),
            ("p_lr_db", "LR limit, dB", -150, 150, 1, 1),
        ):
            box = self.controls[name] = QtWidgets.QDoubleSpinBox()
            box.setDecimals(decimals)
            box.setRange(low, high)
            box.setSingleStep(step)
            box.setValue(getattr(s, name))
            box.setKeyboardTracking(False)
            box.valueChanged.connect(lambda value, name=name: self._change(name, value))
            row.addWidget(QtWidgets.QLabel(label))
            row.addWidget(box)
        switch = self.controls["artificial_noise"] = QtWidgets.QCheckBox("artificial noise")
        switch.setChecked(s.artificial_noise)
        switch.toggled.connect(lambda on: self._change("artificial_noise", on))
        row.addWidget(switch)
        row.addStretch()
        return row

    def _show_settings(self) -> None:
        """Set every control to the value that is in force."""
        self._in_controls = self.scenario
        for name, control in self.controls.items():
            value = getattr(self._in_controls, name)
            control.blockSignals(True)
            (control.setChecked if isinstance(value, bool) else control.setValue)(value)
            control.blockSignals(False)

    def _change(self, name: str, value: Any) -> None:
        assert self._retune is not None
        try:
            asked = replace(self.scenario, **{name: value})
            taken, remarks = profile_of(asked).retuned(self.scenario, asked)
            plan(taken)
            if taken != self.scenario:
                self._retune(**{name: getattr(taken, name)})
            self.scenario = taken
        except InputError as error:
            remarks = [f"Not changed: {error}"]
        self.complaint.setText(" ".join(remarks))
        self.complaint.setVisible(bool(remarks))
        self._show_settings()

    def _in_force(self) -> Scenario:
        rows = self._history.recent("lr", 1) or self._history.recent("ur", 1)
        if self._retune is None and rows and rows[0].tuning:
            with contextlib.suppress(InputError):  # the window was told of another scenario
                return plan(replace(self.scenario, **rows[0].tuning.settings())).scenario
        return self.scenario

    def _levels(self, s: Scenario) -> dict[str, float]:
        """Return the NMSE lines that apply. An LR that smooths has no theory."""
        levels = {"ur": plan(s).nmse_ur}
        if s.artificial_noise:
            levels["gamma"] = profile_of(s).nmse_floor(s)
        if not (self._history.on_subcarriers and profile_of(s).smooths):
            levels["lr"] = plan(s).nmse_lr
        return levels

    def _show_alarms(self) -> None:
        """Each stays in view while its count rises, and for a few seconds more."""
        now, texts = time.monotonic(), []
        for name, text in _ALARMS.items():
            count = self._history.counters.get(name, 0)
            if name not in self._alarms or self._alarms[name][0] != count:
                self._alarms[name] = count, now
            if count and now < self._alarms[name][1] + _SILENT_SECONDS:
                texts.append(text.format(count))
        self.alarm.setText(" ".join(texts))
        self.alarm.setVisible(bool(texts))

    def refresh(self) -> None:
        """Draw what `history` holds now."""
        history, s = self._history, self._in_force()
        if self.scenario != self._in_controls:  # a variable of the flowgraph has changed it
            self._show_settings()
        for panel in (*self.constellations.values(), self.received, self.ser, self.spectrum):
            panel.refresh(history)
        self.nmse.refresh(history, self._levels(s))
        self._show_alarms()
        self.rate.setText(secret_rate(s, history))
        self.status.setText(status_text(s, history))
