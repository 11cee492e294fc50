"""The plot of loopback runs: measured NMSE beside the theory, and SER."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .plotting import COLOURS, new_figure, save, style

_SHIFT = {"lr": -0.12, "ur": 0.12}


def draw_runs(results: Sequence[Mapping[str, Any]], path: str | Path) -> Path:
    """Save one column of points a run. Bars are 95% confidence intervals."""
    with style():
        figure, panels = new_figure(1, 2)
        for axes, figure_name in zip(panels, ("nmse", "ser"), strict=True):
            for place, result in enumerate(results):
                for node, shift in _SHIFT.items():
                    key, x, first = f"{figure_name}_{node}", place + shift, place == 0
                    if value := result.get(key):
                        spread = min(1.96 * (result[f"{key}_error"] or 0), 0.9 * value)
                        label = f"{node.upper()}, measured" if first else None
                        axes.errorbar(
                            x, value, spread, fmt="o", color=COLOURS[node], capsize=2, label=label
                        )
                    if figure_name == "nmse":
                        label = "theory, one subcarrier" if first and node == "ur" else None
                        axes.plot(
                            [x - 0.09, x + 0.09], [result["theory"][key]] * 2, "k-", label=label
                        )
            names = [
                f"{r['link']}, {r['scenario']['profile']}\n{r['frames']} frames" for r in results
            ]
            axes.set_xticks(range(len(results)), names)
            axes.set(yscale="log", xlim=(-0.5, len(results) - 0.5), ylabel=figure_name.upper())
        panels[0].legend(loc="center left")
        return save(figure, path)
