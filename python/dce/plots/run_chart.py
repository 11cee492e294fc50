"""The plot of loopback runs: measured NMSE beside the theory, and SER."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.special import stdtrit

from ..core.registry import PROFILES
from .plotting import COLOURS, PAGE, new_figure, save, style

_SHIFT = {"lr": -0.19, "ur": 0.19}
_WIDTH = 0.34
_NAMES = {"lr": "LR", "ur": "naive UR, which copies LR"}
_TITLES = {"nmse": "Channel estimate's NMSE", "ser": "Symbol error rate"}
_LINKS = {"flat": "Flat link", "ofdm": "OFDM link"}
_SMOOTHED = (
    "LR has no theory on the OFDM link: it smooths its estimate over the subcarriers, and the"
    " closed form is for one alone."
)


def _theory(result: Mapping[str, Any], node: str) -> float | None:
    smooths = result["link"] == "ofdm" and PROFILES.get(result["scenario"]["profile"]).smooths
    return None if node == "lr" and smooths else float(result["theory"][f"nmse_{node}"])


def _draw_bar(axes: Any, x: float, result: Mapping[str, Any], name: str, node: str) -> list[float]:
    """Draw one figure with its value written over it. Returns the heights that must be in view."""
    key = f"{name}_{node}"
    if not (value := result.get(key)):
        words = "no error" if value == 0 else "not measured"
        axes.text(
            x, 0.03, words, transform=axes.get_xaxis_transform(), color=COLOURS[node],
            rotation=90, ha="center", va="bottom",
        )  # fmt: skip
        return []
    places = result.get(f"independent_places_{node}", result["frames"])
    reach = stdtrit(max(1, places - 1), 0.975) * (result[f"{key}_error"] or 0)
    down = min(reach, 0.9 * value)  # a logarithmic axis has no zero
    whisker = {"yerr": [[down], [reach]], "error_kw": {"linewidth": 0.8}}
    axes.bar(x, value, _WIDTH, color=COLOURS[node], **whisker)
    heights = [value - down, value + reach]
    if name == "nmse" and (theory := _theory(result, node)):
        axes.plot([x - 0.53 * _WIDTH, x + 0.53 * _WIDTH], [theory] * 2, "k--", gid=f"theory_{node}")
        heights.append(theory)
    axes.annotate(
        f"{value:.2g}", (x, max(heights)), (0, 3), textcoords="offset points", ha="center"
    )
    return heights


def runs_figure(results: Sequence[Mapping[str, Any]]) -> Figure:
    """Return a pair of bars for each run. The whiskers are 95% confidence intervals."""
    with style():
        figure, panels = new_figure(1, 2, (PAGE, 3.3))
        names = [
            f"{_LINKS[r['link']]}, {r['scenario']['profile']}\n{r['frames']} frames"
            for r in results
        ]
        for axes, (name, title) in zip(panels, _TITLES.items(), strict=True):
            heights = [
                height
                for place, result in enumerate(results)
                for node, shift in _SHIFT.items()
                for height in _draw_bar(axes, place + shift, result, name, node)
            ] or [0.01, 0.3]
            axes.set_ylim(min(heights) / 4, max(heights) * 3)
            axes.set(yscale="log", xlim=(-0.6, len(results) - 0.4), title=title)
            axes.set_xticks(range(len(results)), names)
            axes.grid(False, axis="x")
        theory = Line2D([], [], color="k", linestyle="--", label="theory for Rayleigh channels")
        keys = [*(Patch(color=COLOURS[node], label=name) for node, name in _NAMES.items()), theory]
        figure.suptitle(" ")  # makes room for the legend, above both panels
        figure.legend(handles=keys, loc="upper center", ncol=len(keys), borderaxespad=0.1)
        if any(_theory(result, "lr") is None for result in results):
            figure.supxlabel(_SMOOTHED, fontsize=8)
        return figure


def draw_runs(results: Sequence[Mapping[str, Any]], path: str | Path) -> Path:
    """Save `runs_figure` of `results` to `path`."""
    return save(runs_figure(results), path)
