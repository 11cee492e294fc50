"""The live window: constellations, figures over time, counters and controls."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets  # before pyqtgraph, which then takes this binding

from ..core.errors import InputError
from ..core.nullspace import null_depth_db
from ..core.scenario import Scenario
from ..protocol.planner import plan
from ..protocol.profiles.profile import profile_of
from .history import History

_COLOURS = {"lr": "#0072B2", "ur": "#D55E00"}
_SIZE = QtCore.QSize(980, 700)
_REFRESH_MS = 200
_AVERAGED = 16  # frames in each point of a curve
_SER_FLOOR = 1e-6


def _running_mean(values: np.ndarray) -> np.ndarray:
    sums = np.concatenate([[0.0], np.cumsum(values)])
    ends = np.arange(1, len(sums))
    starts = np.maximum(ends - _AVERAGED, 0)
    return (sums[ends] - sums[starts]) / (ends - starts)


class LiveWindow(QtWidgets.QWidget):
    """Redraws from `history` on its own timer, so that its speed never matters to the radio.

    The controls call ``retune(**changes)``; with None there are none.
    """

    def __init__(
        self, scenario: Scenario, history: History, retune: Callable[..., None] | None
    ) -> None:
        super().__init__()
        import pyqtgraph

        self.scenario, self._history, self._retune = scenario, history, retune
        self.setWindowTitle(f"gr-dce: {scenario.scheme}, {scenario.profile}")
        self.resize(_SIZE)
        pyqtgraph.setConfigOptions(foreground="k")
        board = pyqtgraph.GraphicsLayoutWidget()
        board.setBackground("w")
        board.setMinimumSize(640, 480)
        self._clouds, self._curves, self._theory = {}, {}, {}
        for column, (node, colour) in enumerate(_COLOURS.items()):
            axes = board.addPlot(0, column, title=f"{node.upper()}: received symbols")
            axes.setAspectLocked()
            axes.setRange(xRange=(-1.6, 1.6), yRange=(-1.6, 1.6))
            self._clouds[node] = pyqtgraph.ScatterPlotItem(size=3, pen=None, brush=colour)
            axes.addItem(self._clouds[node])
        dashed, dotted = QtCore.Qt.PenStyle.DashLine, QtCore.Qt.PenStyle.DotLine
        titles = {"nmse": "NMSE (dashed: theory; dotted: gamma)", "ser": "SER"}
        for column, (name, title) in enumerate(titles.items()):
            axes = board.addPlot(1, column, title=title, labels={"bottom": "frame"})
            axes.setLogMode(y=True)
            axes.showGrid(y=True, alpha=0.15)
            axes.addLegend(offset=(10, -10), colCount=2)
            for node, colour in _COLOURS.items():
                self._curves[node, name] = axes.plot(pen=colour, name=node.upper())
            if name == "ser":
                axes.setYRange(math.log10(_SER_FLOOR) - 1, 0)
                continue
            for line, colour in (_COLOURS | {"gamma": "k"}).items():
                pen = pyqtgraph.mkPen(colour, style=dotted if line == "gamma" else dashed)
                self._theory[line] = pyqtgraph.InfiniteLine(angle=0, pen=pen)
                axes.addItem(self._theory[line])
        self.status = QtWidgets.QLabel(textFormat=QtCore.Qt.TextFormat.PlainText, wordWrap=True)  # type: ignore[call-overload]
        self._complaint = ""
        self.controls: dict[str, Any] = {}
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(board, stretch=1)
        layout.addWidget(self.status)
        if retune is not None:
            layout.addLayout(self._controls())
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)

    def showEvent(self, event: Any) -> None:
        """GRC's window scrolls rather than grow, which would hide the controls."""
        outer = self.window()
        if outer is not None and outer is not self:
            outer.resize(outer.size().expandedTo(_SIZE))

    def _controls(self) -> QtWidgets.QHBoxLayout:
        row, s = QtWidgets.QHBoxLayout(), self.scenario
        most = profile_of(s).highest_gamma(s)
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

    def _change(self, name: str, value: Any) -> None:
        assert self._retune is not None
        try:
            asked = replace(self.scenario, **{name: value})
            changed, remarks = profile_of(asked).retuned(self.scenario, asked)
            plan(changed)
            self._retune(**{name: value})
            self.scenario, self._complaint = changed, " ".join(remarks)
        except InputError as error:
            self._complaint = f"Not changed: {error}"

    def _status_text(self) -> str:
        history, s = self._history, self.scenario
        leaks = history.series("lr", "leak")[1][-4 * _AVERAGED :]
        known = len(leaks) and leaks.mean() > 0
        depth = (
            f"{null_depth_db(float(leaks.mean()), s.var_hd):.1f} dB" if known else "not measured"
        )
        parts = [f"Null depth at LR: {depth}"]
        parts.append(f"frames: LR {history.frames['lr']}, UR {history.frames['ur']}")
        for node in ("tx", "lr", "ur"):
            counts = [
                f"{name[3:].replace('_', ' ')} {count}"
                for name, count in sorted(history.counters.items())
                if name.startswith(node) and name not in ("lr_frames_begun", "lr_frames_done")
            ]
            parts += [f"{node.upper()}: {', '.join(counts)}"] if counts else []
        return "   |   ".join(filter(None, [*parts, *plan(s).warnings, self._complaint]))

    def refresh(self) -> None:
        """Draw what `history` holds now."""
        for node, cloud in self._clouds.items():
            points = self._history.points(node)
            cloud.setData(points.real, points.imag)
        for (node, name), curve in self._curves.items():
            frames, values = self._history.series(node, name)
            curve.setData(
                frames, np.maximum(_running_mean(values), _SER_FLOOR if name == "ser" else 1e-30)
            )
        s, expected = self.scenario, plan(self.scenario)
        floor = profile_of(s).nmse_floor(s)
        for line, level in (("lr", expected.nmse_lr), ("ur", expected.nmse_ur), ("gamma", floor)):
            self._theory[line].setValue(math.log10(level))
        self.status.setText(self._status_text())
