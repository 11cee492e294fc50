"""The audit's figures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..sim.audit.renewal import Renewal
from ..sim.audit.report import Report
from ..sim.eavesdroppers import built_in
from .plotting import COLOURS, MARKERS, PAGE, PALETTE, new_figure, plain, save, style

_AXES = {"p_ave_db": "$P_\\mathrm{ave}$ (dB)", "nu": "Antennas at UR, $N_U$"}
_LEAST_SER = 1e-5

Point = tuple[float, float]


def _groups(reports: Sequence[Report]) -> dict[str, list[str]]:
    """Return the listeners behind each curve: the best of a kind, and each of the user's own."""
    uses = {row.name: row.uses for report in reports for row in report.rows}
    ours = {listener.name for listener in built_in()}
    groups = {"Naive UR, one look": [name for name in uses if name == "lmmse"]}
    for kind, label in (("training", "training alone"), ("data", "with data"), ("genie", "genie")):
        label = "UR, genie" if kind == "genie" else f"Best UR, {label}"
        groups[label] = [name for name in uses if name in ours and uses[name] == kind]
    groups |= {plain(name): [name] for name in uses if name not in ours}
    return {label: names for label, names in groups.items() if names}


def _best(report: Report, names: list[str], figure: str) -> Point:
    scores = [s for row in report.rows if row.name in names for s in row.scores(figure)]
    return min(((s.value, s.stderr) for s in scores), default=(math.nan, math.nan))


def _lr(report: Report, figure: str) -> Point:
    found = getattr(report.lr, figure)
    return (found.value, found.stderr) if found else (math.nan, math.nan)


def _curve(axes: Any, x: list[float], points: list[Point], least: float, **look: Any) -> None:
    values = [max(value, least) or math.nan for value, _ in points]  # NaN stays NaN
    if all(map(math.isnan, values)):  # nothing to draw, as for the genie's NMSE
        axes.plot([], [], markerfacecolor="none", **look)
        return
    # A bar is cut at half the value: it cannot reach zero on a logarithmic axis.
    bars = [[min(2 * error, value / 2) for value, error in points], [2 * e for _, e in points]]
    axes.errorbar(x, values, bars, elinewidth=0.6, markerfacecolor="none", **look)


def plot_sweep(reports: Sequence[Report], against: str, title: str, path: Path) -> Path:
    """Plot NMSE and SER against the scenario's "p_ave_db" or "nu", with two standard errors."""
    x = [getattr(report.scenario, against) for report in reports]
    with style():
        figure, panels = new_figure(1, 2, (PAGE, 3.0))
        for axes, name, claim in zip(panels, ("nmse", "ser"), ("training", "data"), strict=True):
            least = _LEAST_SER if name == "ser" else 0.0
            lr = [_lr(report, name) for report in reports]
            _curve(axes, x, lr, least, color=COLOURS["lr"], marker=MARKERS[0], label="LR")
            for index, (label, names) in enumerate(_groups(reports).items()):
                colour = PALETTE[1 + index % (len(PALETTE) - 1)]
                marker = MARKERS[1 + index % (len(MARKERS) - 1)]
                points = [_best(report, names, name) for report in reports]
                _curve(axes, x, points, least, color=colour, marker=marker, label=label)
            floor = reports[0].claims[claim].floor
            axes.axhline(floor, color=COLOURS["bound"], linestyle="--", label="Floor", lw=0.8)
            axes.set(xlabel=_AXES[against], yscale="log")
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        panels[0].set_ylabel("NMSE")
        panels[1].set_ylabel("SER (less than $10^{-5}$ is drawn there)")
        panels[1].set_ylim(_LEAST_SER / 2, 1.5)
        panels[1].legend(loc="center left", bbox_to_anchor=(1.02, 0.5))
        figure.suptitle(plain(title), fontsize=9)
        return save(figure, path)


def plot_leak(report: Report, title: str, path: Path) -> Path:
    """Plot the share of the judged frames whose leak is over each value, room by room.

    Frames may differ in their allowance, so the second panel takes each frame's own off its leak.
    """
    with style():
        figure, (whole, excess) = new_figure(1, 2, (PAGE, 3.0), sharey=True)
        for colour, (name, room) in zip(PALETTE, report.secrecy.items(), strict=False):
            leak, allowed = room.leak[room.judged], room.allowances[room.judged]
            shares = np.arange(len(leak), 0, -1) / len(leak)
            label = f"{name}; independent places: {room.independent_places}"
            whole.step(np.sort(leak), shares, color=colour)
            excess.step(np.sort(leak - allowed), shares, color=colour, label=label)
            whole.axvspan(allowed.min(), allowed.max(), color=colour, alpha=0.1, lw=0)
            whole.axvline(allowed.mean(), color=colour, ls="--", lw=0.8)
        bound = {"color": COLOURS["bound"], "lw": 0.8}
        excess.axvline(0, ls="--", label="Allowance (left: its mean and range)", **bound)
        for axes in (whole, excess):
            stated = axes.axhline(report.scenario.outage, ls=":", **bound)
        stated.set_label("Stated outage")
        whole.set(xlabel="Leak to the genie (bits a use)", yscale="log")
        whole.set_ylabel("Share of UR's places with more")
        excess.set_xlabel("Leak less the frame's allowance (bits a use)")
        excess.legend(loc="center left", bbox_to_anchor=(1.02, 0.5))
        figure.suptitle(plain(title), fontsize=9)
        return save(figure, path)


def plot_renewal(result: Renewal, title: str, path: Path) -> Path:
    """Plot both attacks against the renewal period."""
    s, periods = result.scenario, list(result.periods)
    with style():
        figure, (axes,) = new_figure(size=(4.6, 3.0))
        for (kind, attack), curve in result.nmse.items():
            ours = kind == "rotation"
            _curve(
                axes,
                [float(period) for period in periods],
                [(point.value, point.stderr) for point in curve],
                0.0,
                color=PALETTE[attack == "covariance"],
                marker=MARKERS[not ours],
                linestyle="-" if ours else ":",
                label=f"{attack.capitalize()}, {'held rotation' if ours else 'held Gaussian'}",
            )
        axes.axhline(s.gamma * s.var_g, color=COLOURS["bound"], ls="--", lw=0.8, label="Floor")
        axes.set(xscale="log", yscale="log", ylabel="UR's NMSE", title=plain(title))
        axes.set_xlabel(f"Frames between renewals, of {periods[-1]} heard")
        axes.set_xticks(periods, [*map(str, periods[:-1]), "never"])
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        axes.legend(loc="lower right")
        return save(figure, path)
