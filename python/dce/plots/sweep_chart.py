"""The plot of a user's sweep."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..formats.point import POINT_OPTIONS
from ..formats.result import SimulationResult
from .charts import Chart, Panel, is_word, measured, predicted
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
_DASHES = ("-", "--", "-.", ":")


def _size(who: str) -> dict[str, float]:
    """A baseline's marks fit inside those of two-way DCE, with which they often coincide."""
    return {"markersize": 3 if "_" in who else 5.5}


def sweep_chart(results: Sequence[SimulationResult], swept: Sequence[str], title: str) -> Chart:
    """Chart NMSE and SER over the first swept option, with a set of curves for each of the rest."""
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
    panels = []
    for kind in ("nmse", "ser"):
        curves = []
        for index, (family, points) in enumerate(families.items()):
            own = [
                measured(points, f"{kind}_{who}", name, color=colour, **looks[family], **_size(who))
                for who, (name, colour) in RECEIVERS.items()
                if any(f"{kind}_{who}" in result.estimates for result in results)
            ]
            if kind == "nmse" and not any(result.theory_caveats for result in results):
                look = looks[family] | {"color": COLOURS["bound"], "marker": "_" if words else ""}
                own.append(predicted(points, "nmse_bound", "Lower bound", **look))
            curves += [replace(curve, in_legend=index == 0) for curve in own]
        if curves:
            panels.append(Panel("", kind.upper(), curves, keys=keys))
    unit = POINT_OPTIONS[across].unit
    label = f"{across.removesuffix('_db')} ({unit})" if unit else across
    if lost := sum(result.frames_lost for result in results):
        sent = sum(result.trials for result in results)
        caption = f"{lost} of {sent} frames were lost and are left out"
        panels = [replace(panel, title=caption) for panel in panels or [Panel("", "NMSE", [])]]
    return Chart(across, label, values, panels, title)
