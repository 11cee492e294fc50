"""The figures of the paper's numerical results, and one that sets the baselines beside them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..core.scenario import Scenario
from ..formats.result import SimulationResult
from ..protocol.planner import plan
from .charts import RECEIVERS, Chart, Curve, Panel, measured, predicted
from .plotting import COLOURS, PALETTE

#: The results over P_ave for one scheme and gamma.
Points = Sequence[SimulationResult]
#: Gives the curves of one scheme and gamma, in a look; the flag is set for the panel's first gamma.
Curves = Callable[[Points, dict[str, Any], bool], list[Curve]]
#: The Cramer-Rao bounds of each scenario, or of none.
Bounds = Mapping[Scenario, Mapping[str, float]]

_GAMMA_LOOKS = (
    {"linestyle": "-", "marker": "o", "fillstyle": "none"},
    {"linestyle": "--", "marker": "s", "fillstyle": "none"},
)
_STAGES = {
    "Forward pilot": PALETTE[0],
    "AN": PALETTE[1],
    "Reverse pilot": PALETTE[2],
    "Round-trip pilot": PALETTE[3],
    "Echo": PALETTE[4],
}
_REFERENCE = {"color": COLOURS["bound"], "linestyle": ":"}


def _stage_powers(result: SimulationResult) -> dict[str, float]:
    s, a = result.scenario, plan(result.scenario).allocation
    powers = [a.forward / s.forward_slots, a.an_variance * s.null_size, a.reverse / s.reverse_slots]
    if not s.reciprocal:
        powers += [a.round_trip / s.round_trip_slots, a.echo / s.round_trip_slots]
    decibels = (10 * math.log10(power) if power > 0 else math.nan for power in powers)
    return dict(zip(_STAGES, decibels, strict=False))


def _gamma(points: Points) -> str:
    return f"gamma = {points[0].scenario.gamma:g}"


def _allocation(points: Points, look: dict[str, Any], first: bool) -> list[Curve]:
    powers = [_stage_powers(point) for point in points]
    look = look | {"markersize": 3}
    return [
        Curve(f"{name}, {_gamma(points)}", [x[name] for x in powers], look | {"color": colour})
        for name, colour in _STAGES.items()
        if name in powers[0]
    ]


def _nmse(points: Points, look: dict[str, Any], first: bool) -> list[Curve]:
    curves, gamma = [], _gamma(points)
    for node in ("ur", "lr"):
        name, colour = node.upper(), COLOURS[node]
        form = "theory" if node == "ur" or points[0].scenario.reciprocal else "approximation"
        line, marks = (
            look | {"marker": "", "color": colour},
            look | {"linestyle": "", "color": colour},
        )
        curves.append(predicted(points, f"nmse_{node}", f"{name}, {form}, {gamma}", **line))
        curves.append(measured(points, f"nmse_{node}", f"{name}, Monte Carlo, {gamma}", **marks))
    return curves + first * [predicted(points, "nmse_bound", "Lower bound", **_REFERENCE)]


def _cramer_rao(points: Points, look: dict[str, Any], bounds: Bounds) -> list[Curve]:
    thin = {"linestyle": look["linestyle"], "linewidth": 0.8, "marker": "+"}
    return [
        Curve(
            f"{node.upper()}, Bayesian CRB, {_gamma(points)}",
            [bounds[point.scenario][f"nmse_{node}"] for point in points],
            thin | {"color": colour},
        )
        for node, colour in (("ur", PALETTE[4]), ("lr", PALETTE[5]))
        if bounds
    ]


def _ser(points: Points, look: dict[str, Any], first: bool) -> list[Curve]:
    curves = [
        measured(points, f"ser_{x}", f"{x.upper()}, {_gamma(points)}", color=COLOURS[x], **look)
        for x in ("ur", "lr")
    ]
    return curves + first * [measured(points, "ser_lr_perfect", "Perfect CSI", **_REFERENCE)]


def _baseline_panels(points: Points) -> list[Panel]:
    def curve(kind: str, node: str, method: str, name: str, marker: str) -> Curve:
        who = node if method == "two_way" else f"{node}_{method}"
        look = {"color": RECEIVERS[who][1], "marker": marker, "fillstyle": "none"}
        dashes = "-" if node == "lr" else "--"
        label = f"{node.upper()}, {name}"
        if kind == "nmse" and node == "lr":
            label += f" ({points[-1].cost[method]['slots']} slots)"
        return measured(points, f"{kind}_{who}", label, linestyle=dashes, **look)

    methods = (("two_way", "two-way", "o"), ("feedback", "feedback", "^"), ("plain", "no AN", "x"))
    curves = {
        kind: [curve(kind, node, *method) for node in ("lr", "ur") for method in methods]
        for kind in ("nmse", "ser")
    }
    curves["ser"].append(measured(points, "ser_lr_perfect", "Perfect CSI", **_REFERENCE))
    title = f"{points[0].scenario.scheme.capitalize()}, {_gamma(points)}"
    return [Panel(title, kind.upper(), own) for kind, own in curves.items()]


def paper_charts(schemes: Mapping[str, Sequence[Points]], bounds: Bounds) -> dict[str, Chart]:
    """Return the charts by name, from each scheme's results at one or two gammas.

    The first results must have every baseline, and the others perfect CSI.
    """
    first = next(iter(schemes.values()))[0]
    powers = [point.scenario.p_ave_db for point in first]
    empty = Chart("p_ave_db", r"$P_\mathrm{ave}$ (dB)", powers, ())

    def chart(quantity: str, curves: Curves, logarithmic: bool = True) -> Chart:
        panels = []
        for scheme, gammas in schemes.items():
            drawn = []
            for points, look in zip(gammas, _GAMMA_LOOKS, strict=False):
                drawn += curves(points, look, points is gammas[0])
            panels.append(Panel(scheme.capitalize(), quantity, drawn, logarithmic))
        return replace(empty, panels=panels)

    def nmse(points: Points, look: dict[str, Any], first: bool) -> list[Curve]:
        return _nmse(points, look, first) + _cramer_rao(points, look, bounds)

    return {
        "allocation": chart("Power (dB)", _allocation, logarithmic=False),
        "nmse": chart("NMSE", nmse),
        "ser": chart("SER", _ser),
        "baselines": replace(empty, panels=_baseline_panels(first)),
    }
