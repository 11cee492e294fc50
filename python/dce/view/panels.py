"""The live window's panels. Each has its title and its legend above it, clear of the traces."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets  # before pyqtgraph, which then takes this binding

# isort: split
import pyqtgraph

from ..core.linalg import Array
from .history import AVERAGED, NODES, History
from .received import as_picture, as_text

COLOURS = {"lr": "#0072B2", "ur": "#D55E00"}
_NAMES = {"lr": "LR", "ur": "naive UR"}
_REACH = 1.5  # of a constellation's axes; the symbols have unit power
_CENTRE = QtCore.Qt.AlignmentFlag.AlignCenter


def plain_label() -> QtWidgets.QLabel:
    """Return a label that wraps, and never takes its text for markup."""
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def _key(node: str) -> str:
    return f'<span style="color:{COLOURS[node]}">\u25a0</span>&nbsp;{_NAMES[node]}'


class _Titled(QtWidgets.QWidget):
    """A title, a line of `caption`, and `content`, in whose place a sentence can stand."""

    def __init__(self, title: str, *content: QtWidgets.QWidget) -> None:
        super().__init__()
        self.caption, self.absence = QtWidgets.QLabel(" "), plain_label()
        self.absence.setAlignment(_CENTRE)
        self.absence.setStyleSheet("color: #555; border: 1px solid #ccc; padding: 12px")
        self.pages = QtWidgets.QStackedWidget()
        self.pages.setMinimumSize(140, 140)
        for page in (*content, self.absence):
            self.pages.addWidget(page)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        ignored, fixed = QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed
        self.pages.setSizePolicy(ignored, ignored)
        for label in (QtWidgets.QLabel(f"<b>{title}</b>"), self.caption):
            label.setAlignment(_CENTRE)
            label.setSizePolicy(ignored, fixed)
            layout.addWidget(label)
        layout.addWidget(self.pages, stretch=1)

    def explain(self, why: str) -> None:
        """Show `why` in place of the content, or with no reason the content again."""
        self.absence.setText(why)
        self.pages.setCurrentIndex(self.pages.count() - 1 if why else 0)


def _new_plot(bottom: str = "") -> Any:
    plot = pyqtgraph.PlotWidget(background="w", enableMenu=False)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    for side in ("left", "bottom"):
        plot.showAxis(side, bool(bottom))
        plot.getAxis(side).setPen("#555")
        plot.getAxis(side).setTextPen("k")
        plot.getAxis(side).enableAutoSIPrefix(False)
    if bottom:
        plot.setLabel("bottom", bottom)
        plot.showGrid(y=True, alpha=0.15)
    return plot


class Constellation(_Titled):
    """A receiver's soft symbols. The panel is as wide as its plot is high."""

    def __init__(self, node: str, title: str) -> None:
        self._node, self.plot = node, _new_plot()
        super().__init__(title, self.plot)
        self.plot.setRange(xRange=(-_REACH, _REACH), yRange=(-_REACH, _REACH), padding=0)
        self.plot.getViewBox().setBorder("#999")
        for angle in (0, 90):
            self.plot.addItem(pyqtgraph.InfiniteLine(0, angle, pen="#ddd"))
        self.cloud = pyqtgraph.ScatterPlotItem(size=3, pen=None, brush=COLOURS[node])
        self.plot.addItem(self.cloud)

    def fit(self, side: int) -> None:
        """Make the plot a square of `side` pixels."""
        self.pages.setFixedSize(side, side)
        self.setFixedWidth(side)

    def refresh(self, history: History) -> None:
        points = history.points(self._node)
        self.cloud.setData(points.real, points.imag)
        rows = [row for row in history.recent(self._node, AVERAGED) if row.ser is not None]
        ser = sum(row.ser or 0 for row in rows) / max(len(rows), 1)
        words = f"SER {ser:.2g}" if ser else "no error"
        self.caption.setText(f"{words} in {len(rows)} frames" if rows else " ")
        self.explain("" if len(points) else f"No symbols have come from {self._node.upper()}.")


class _Curves(_Titled):
    """A curve for each receiver."""

    def __init__(self, title: str, bottom: str) -> None:
        self.plot = _new_plot(bottom)
        super().__init__(title, self.plot)
        self.curves = {node: self.plot.plot(pen=COLOURS[node], connect="finite") for node in NODES}
        self.legend = " &nbsp; ".join(map(_key, NODES))
        self.caption.setText(self.legend)

    def _decades(self, low: int, high: int, more: Mapping[int, str]) -> None:
        """Mark the powers of ten. The curves are drawn as logarithms."""
        step = 1 + (high - low) // 8
        ticks = {n: f"{10.0**n:g}" if abs(n) < 4 else f"1e{n}" for n in range(high, low - 1, -step)}
        self.plot.getAxis("left").setTicks([[*ticks.items(), *more.items()]])
        self.plot.setYRange(min([low, *more]) - 0.4, high + 0.05 * (high - low + 2), padding=0)


def _logarithm(values: Array) -> Array:
    return np.log10(np.where(values > 0, values, np.nan))


class NmsePanel(_Curves):
    """The channel estimates' errors, with the theory and the floor that gamma promises."""

    def __init__(self) -> None:
        super().__init__("Channel estimate's NMSE", "frame")
        styles, self.lines = QtCore.Qt.PenStyle, {}
        for name, colour in (COLOURS | {"gamma": "k"}).items():
            style = styles.DotLine if name == "gamma" else styles.DashLine
            line = pyqtgraph.InfiniteLine(angle=0, pen=pyqtgraph.mkPen(colour, style=style))
            self.lines[name] = line
            self.plot.addItem(line)

    def refresh(self, history: History, levels: Mapping[str, float]) -> None:
        """`levels` has the lines that apply, of "lr", "ur" and "gamma"."""
        drawn: list[float] = []
        for node, curve in self.curves.items():
            frames, means = history.series(node, "nmse")
            curve.setData(frames, _logarithm(means), connect="finite")
            drawn += map(float, means[means > 0])
        for name, line in self.lines.items():
            line.setVisible(name in levels)
            line.setValue(math.log10(max(levels.get(name, 1.0), 1e-30)))
        span = np.log10(np.maximum([*drawn, *levels.values()], 1e-30))
        self._decades(math.floor(span.min() + 0.3), math.ceil(span.max() - 0.1), {})
        theory = "theory" if "lr" in levels else "UR's theory"
        floor = " &nbsp; \u00b7\u00b7\u00b7&nbsp;gamma" if "gamma" in levels else ""
        self.caption.setText(f"{self.legend} &nbsp; - -&nbsp;{theory}{floor}")
        unmeasured = not drawn and any(history.frames.values())
        self.explain("NMSE needs the true channel. On radios, turn on sounding." * unmeasured)


class SerPanel(_Curves):
    """The symbol error rates. A mean of zero is a mark in a row of its own, under the scale."""

    def __init__(self) -> None:
        super().__init__("Symbol error rate", "frame")
        self._band = pyqtgraph.LinearRegionItem(
            orientation="horizontal", movable=False, brush="#eee", pen="#eee"
        )
        self._band.setZValue(-10)
        self.plot.addItem(self._band, ignoreBounds=True)
        self.clean = {
            node: pyqtgraph.ScatterPlotItem(size=3, symbol="s", pen=None, brush=COLOURS[node])
            for node in NODES
        }
        for marks in self.clean.values():
            self.plot.addItem(marks)

    def refresh(self, history: History) -> None:
        series = {node: history.series(node, "ser") for node in NODES}
        every = np.concatenate([means for _, means in series.values()])
        low = math.floor(math.log10(every[every > 0].min(initial=1e-3)))
        for (node, (frames, means)), shift in zip(series.items(), (-0.12, 0.12), strict=True):
            self.curves[node].setData(frames, _logarithm(means), connect="finite")
            clean = frames[means == 0]
            self.clean[node].setData(clean, np.full(len(clean), low - 1 + shift))
        self._band.setRegion((low - 1.4, low - 0.6))
        self._decades(low, 0, {low - 1: "no error"})
        unmeasured = not len(every) and any(history.frames.values())
        why = "SER needs data that the scorer knows. These frames have none, or a user's bytes."
        self.explain(why * unmeasured)


class SpectrumPanel(_Curves):
    """The spectrum at each receiver's first antenna."""

    def __init__(self) -> None:
        super().__init__("Spectrum at the first antenna, dBFS", "kHz from the carrier")

    def refresh(self, history: History) -> None:
        spectra = {node: history.spectrum(node) for node in NODES}
        for node, (hertz, powers) in spectra.items():
            self.curves[node].setData(hertz / 1e3, 10 * _logarithm(powers), connect="finite")
        every = np.concatenate([powers[powers > 0] for _, powers in spectra.values()])
        if len(every):
            low, high = np.log10([every.min(), every.max()])
            self.plot.setYRange(10 * math.floor(low), 10 * math.ceil(high), padding=0.04)
            self.explain("")
        elif history.on_subcarriers is False:
            self.explain("The flat link has no waveform, so it has no spectrum. The OFDM link has.")
        else:
            self.explain("No spectrum has come from an OFDM Burst Receiver.")


class ReceivedPanel(_Titled):
    """LR's bytes, as a picture if they are one and else as text."""

    def __init__(self) -> None:
        self.text, self.picture = QtWidgets.QPlainTextEdit(), QtWidgets.QLabel()
        self.text.setReadOnly(True)
        self.picture.setAlignment(_CENTRE)
        super().__init__("What LR has received", self.text, self.picture)
        self._shown: object = None

    def refresh(self, history: History) -> None:
        revision, count, intact = history.received
        if not revision:
            why = {
                None: "Nothing has come.",
                False: "Tx is sending no bytes, only test symbols.",
                True: "The frames carry bytes, but none has reached this window.",
            }
            self.explain(why[next((row.payload for row in history.recent("lr", 1)), None)])
            return
        if self._shown == (state := (revision, self.pages.size())):
            return
        self._shown = state
        ending = {None: " so far", True: ", whole and checked", False: ", which fail their check"}
        self.caption.setText(f"{count:,} bytes{ending[intact]}")
        start, newest = history.received_bytes()
        if (image := as_picture(start)) is None:
            self.text.setPlainText(as_text(start, newest))
            self.text.moveCursor(QtGui.QTextCursor.MoveOperation.End)
            self.pages.setCurrentWidget(self.text)
            return
        pixels, (width, height) = image.tobytes(), image.size
        drawn = QtGui.QImage(pixels, width, height, QtGui.QImage.Format.Format_RGBA8888).scaled(
            self.pages.size(),
            QtCore.Qt.AspectRatioMode.KeepAspectRatio,
            QtCore.Qt.TransformationMode.SmoothTransformation,
        )
        self.picture.setPixmap(QtGui.QPixmap.fromImage(drawn.copy()))
        self.pages.setCurrentWidget(self.picture)
