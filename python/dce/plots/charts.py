"""Curves as data, from which both a figure and its table are made."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ..formats.result import SimulationResult
from ..formats.result_table import table_bytes
from . import plotting


@dataclass(frozen=True)
class Curve:
    """Values along a chart's axis, NaN where there is none. `look` goes to Matplotlib."""

    name: str
    values: Sequence[float]
    look: dict[str, Any]
    intervals: Sequence[tuple[float, float]] | None = None
    in_legend: bool = True


@dataclass(frozen=True)
class Panel:
    """One pair of axes. `keys` are further legend entries: a label and its look."""

    title: str
    quantity: str
    curves: Sequence[Curve]
    logarithmic: bool = True
    keys: dict[str, dict[str, Any]] = field(default_factory=dict)


def _typeset(name: str) -> str:
    return name.replace("gamma", r"$\gamma$")


def is_word(value: Any) -> bool:
    """Return whether a setting's value has no place on an axis of numbers."""
    return value is None or isinstance(value, (str, bool))


def measured(results: Sequence[SimulationResult], figure: str, name: str, **look: Any) -> Curve:
    """Return the Monte Carlo curve of `figure`, with its confidence intervals."""
    found = [result.estimates.get(figure) for result in results]
    intervals = [(x.low, x.high) if x else (math.nan, math.nan) for x in found]
    return Curve(name, [result.value(figure) for result in results], look, intervals)


def predicted(results: Sequence[SimulationResult], figure: str, name: str, **look: Any) -> Curve:
    """Return the closed-form curve of `figure`."""
    return Curve(name, [result.theory[figure] for result in results], look)


@dataclass(frozen=True)
class Chart:
    """Panels side by side, over the `values` of one option."""

    option: str
    label: str
    values: Sequence[Any]
    panels: Sequence[Panel]
    title: str = ""

    def table(self) -> bytes:
        """Return the chart's data as CSV: a row for each point of each curve."""
        rows = []
        for panel in self.panels:
            for curve in panel.curves:
                for index, x in enumerate(self.values):
                    low, high = curve.intervals[index] if curve.intervals else (math.nan,) * 2
                    numbers = {"value": curve.values[index], "low": low, "high": high}
                    rows.append(
                        {"panel": panel.title, "quantity": panel.quantity, "curve": curve.name}
                        | {self.option: x}
                        | {key: y if math.isfinite(y) else None for key, y in numbers.items()}
                    )
        return table_bytes(rows)

    def image(self, kind: str) -> bytes:
        """Return the chart as a png, pdf or svg file's content."""
        entries = max(sum(c.in_legend for c in p.curves) + len(p.keys) for p in self.panels)
        width = plotting.COLUMN if len(self.panels) == 1 else plotting.PAGE
        shared = len({panel.quantity for panel in self.panels}) == 1
        with plotting.style():
            size = (width, 3.0 + 0.17 * math.ceil(entries / 2) + 0.2 * bool(self.title))
            figure, all_axes = plotting.new_figure(1, len(self.panels), size, sharey=shared)
            for axes, panel in zip(all_axes, self.panels, strict=True):
                self._draw(axes, panel)
            if self.title:
                figure.suptitle(plotting.plain(self.title), fontsize=9)
            return plotting.render(figure, kind)

    def _positions(self, axes: Any) -> Any:
        if any(is_word(x) for x in self.values):
            axes.set_xticks(range(len(self.values)), [plotting.plain(x) for x in self.values])
            if sum(len(str(x)) for x in self.values) > 40:
                for tick in axes.get_xticklabels():
                    tick.set(rotation=12, horizontalalignment="right", fontsize=6)
            axes.set_xlim(-0.5, len(self.values) - 0.5)
            return np.arange(len(self.values))
        x = np.array(self.values, float)
        if x.min() > 0 and x.max() >= 30 * x.min() and not self.option.endswith("_db"):
            axes.set_xscale("log")
        elif (x == x.round()).all():
            axes.xaxis.get_major_locator().set_params(integer=True)
        return x

    def _draw(self, axes: Any, panel: Panel) -> None:
        x = self._positions(axes)
        order = np.argsort(x)
        for curve in panel.curves:
            y = np.array(curve.values, float)
            if panel.logarithmic:
                y[y == 0] = np.nan  # no error was seen; the table has the upper limit
            label = _typeset(curve.name) if curve.in_legend else None
            axes.plot(x[order], y[order], label=label, **curve.look)
            if curve.intervals:
                low, high = np.transpose(curve.intervals)
                ends = np.stack([x, low, x, high], axis=1)[np.isfinite(y + low)].reshape(-1, 2, 2)
                bars = LineCollection(list(ends), colors=curve.look["color"], linewidths=0.7)
                axes.add_collection(bars, autolim=False)
        for label, look in panel.keys.items():
            axes.plot([], [], label=plotting.plain(label), **look)
        if panel.logarithmic and any(y > 0 for c in panel.curves for y in c.values):
            axes.set_yscale("log")
        axes.set(title=_typeset(panel.title), xlabel=self.label, ylabel=panel.quantity)
        axes.tick_params(labelleft=True)
        place = {"loc": "upper center", "bbox_to_anchor": (0.47, -0.15)}
        axes.legend(ncol=2, columnspacing=1, handlelength=2.2, fontsize=7.5, **place)
