"""Curves as data, from which both a figure and its table are made."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ..formats.point import POINT_OPTIONS
from ..formats.result import BASELINES, SimulationResult
from ..formats.result_table import table_bytes
from . import plotting
from .plotting import COLOURS, MARKERS, PALETTE

#: The name and colour of each figure, by what follows ``nmse_`` or ``ser_``.
RECEIVERS = {
    "lr": ("LR", COLOURS["lr"]),
    "ur": ("Naive UR", COLOURS["ur"]),
    "tx": ("Tx", COLOURS["tx"]),
    "lr_feedback": ("LR, feedback DCE", PALETTE[3]),
    "ur_feedback": ("Naive UR, feedback DCE", PALETTE[4]),
    "lr_plain": ("LR, no AN", PALETTE[5]),
    "ur_plain": ("Naive UR, no AN", "0.55"),
    "lr_perfect": ("Perfect CSI", COLOURS["bound"]),
}
#: The secret profile's panels. Each has the name and colour of its figures.
_SECRET_PANELS = {
    "Bits a use": {
        "secret_bits_per_use": ("Secret rate, delivered", COLOURS["lr"]),
        "leak_bits_per_use": ("Leak to the genie", COLOURS["ur"]),
        "allowance": ("Allowed to leak", COLOURS["bound"]),
    },
    "Share of the frames with bytes": {
        "frame_error_rate": ("Frame error rate", COLOURS["lr"]),
        "measured_outage": ("Outage", COLOURS["ur"]),
    },
}
_DASHES = ("-", "--", "-.", ":")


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
            rows = 2 if len(self.panels) == 4 else 1
            size = (width, rows * (3.0 + 0.17 * math.ceil(entries / 2)) + 0.2 * bool(self.title))
            columns = len(self.panels) // rows
            figure, all_axes = plotting.new_figure(rows, columns, size, sharex=True, sharey=shared)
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
        logarithmic = panel.logarithmic and any(y > 0 for c in panel.curves for y in c.values)
        for curve in panel.curves:
            y = np.array(curve.values, float)
            if logarithmic:
                y[y == 0] = np.nan  # no error was seen; the table has the upper limit
            label = _typeset(curve.name) if curve.in_legend else None
            axes.plot(x[order], y[order], label=label, **curve.look)
            if curve.intervals:
                low, high = np.transpose(curve.intervals)
                ends = np.stack([x, low, x, high], axis=1)[np.isfinite(y + low)].reshape(-1, 2, 2)
                bars = LineCollection(list(ends), colors=curve.look["color"], linewidths=0.7)
                axes.add_collection(bars, autolim=panel.quantity in _SECRET_PANELS)
        for label, look in panel.keys.items():
            axes.plot([], [], label=plotting.plain(label), **look)
        if logarithmic:
            axes.set_yscale("log")
        elif panel.quantity in _SECRET_PANELS:
            axes.autoscale_view()
            axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
        axes.set(title=_typeset(panel.title), xlabel=self.label, ylabel=panel.quantity)
        axes.tick_params(labelleft=True, labelbottom=True)
        place = {"loc": "upper center", "bbox_to_anchor": (0.47, -0.15)}
        axes.legend(ncol=2, columnspacing=1, handlelength=2.2, fontsize=7.5, **place)


def _size(figure: str) -> dict[str, float]:
    """Marks that often coincide with others, as a baseline's and an outage's, fit inside them."""
    return {"markersize": 3 if figure.endswith((*BASELINES, "outage")) else 5.5}


def sweep_chart(results: Sequence[SimulationResult], swept: Sequence[str], title: str) -> Chart:
    """Chart the figures over the first swept option, with a set of curves for each of the rest."""
    across, *others = swept
    families: dict[str, list[SimulationResult]] = {}
    for result in results:
        name = ", ".join(f"{key} = {result.point.settings()[key]}" for key in others)
        families.setdefault(name, []).append(result)
    values = [result.point.settings()[across] for result in next(iter(families.values()))]
    words = any(is_word(x) for x in values)
    looks: dict[str, dict[str, Any]] = {
        name: {
            "marker": MARKERS[index % len(MARKERS)],
            "linestyle": "" if words else _DASHES[index % len(_DASHES)],
            "fillstyle": "none",
        }
        for index, name in enumerate(families)
    }
    keys = {name: look | {"color": "0.3"} for name, look in looks.items() if name}
    quantities = {
        kind.upper(): {f"{kind}_{who}": shown for who, shown in RECEIVERS.items()}
        for kind in ("nmse", "ser")
    }
    lost, sent = (sum(getattr(r, name) for r in results) for name in ("frames_lost", "trials"))
    caption = f"{lost} of {sent} frames were lost and are left out" if lost else ""
    panels = []
    for quantity, figures in (quantities | _SECRET_PANELS).items():
        curves = []
        for index, (family, points) in enumerate(families.items()):
            own = [
                measured(points, figure, name, color=colour, **looks[family], **_size(figure))
                for figure, (name, colour) in figures.items()
                if any(figure in result.estimates for result in results)
            ]
            if quantity == "NMSE" and not any(result.theory_caveats for result in results):
                look = looks[family] | {"color": COLOURS["bound"], "marker": "_" if words else ""}
                own.append(predicted(points, "nmse_bound", "Lower bound", **look))
            curves += [replace(curve, in_legend=index == 0) for curve in own]
        if curves:
            usual = quantity in quantities
            panels.append(Panel(caption if usual else "", quantity, curves, usual, keys))
    unit = POINT_OPTIONS[across].unit
    label = f"{across.removesuffix('_db')} ({unit})" if unit else across
    return Chart(across, label, values, panels or [Panel(caption, "NMSE", [])], title)
