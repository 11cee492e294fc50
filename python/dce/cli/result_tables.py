"""The tables in which `gr_dce simulate` prints its results."""

from __future__ import annotations

from collections.abc import Sequence

import click

from ..formats.result import FIGURES, SimulationResult
from .output import cell, print_table
from .plan import describe

_METHODS = {
    "two_way": "two-way DCE",
    "perfect": "perfect CSI",
    "plain": "plain training",
    "feedback": "feedback DCE",
}


def _label(figure: str) -> str:
    return figure.upper().replace("_", " ").replace("TX", "Tx").replace("UR", "naive UR")


def _figures(results: Sequence[SimulationResult], method: str) -> dict[str, str]:
    """Return the name and the label of each figure that was measured for `method`."""
    ending = "" if method == "two_way" else f"_{method}"
    return {
        name + ending: _label(name)
        for name in FIGURES
        if any(name + ending in result.estimates for result in results)
    }


def _print_footnotes(results: Sequence[SimulationResult]) -> None:
    missing: dict[str, dict[str, None]] = {}
    for result in results:
        for name in FIGURES:
            if why := result.why_missing(name):
                missing.setdefault(why, {})[_label(name)] = None
    for why, labels in missing.items():
        click.echo(f"Not measured: {' and '.join(labels)}, where {why}.")
    click.echo("The naive UR does just what LR does; gr_dce audit tries stronger listeners.")


def print_point(result: SimulationResult) -> None:
    """Print a table for each method."""
    unit = "OFDM frames" if result.waveform else "trials"
    click.echo(f"{describe(result.scenario)}: {result.trials:,} {unit} in {result.seconds:.2f} s")
    if result.waveform:
        click.echo(
            f"Frames lost: {result.frames_lost}. Missed by UR: {result.frames_missed_ur}."
            f" Calibration frames on top: {result.frames_calibrating}."
        )
    click.echo()
    theory = "Value in theory" + " (other model)" * bool(result.theory_caveats)
    lacks_theory = False
    for method, cost in result.cost.items():
        rows = []
        for name, label in _figures([result], method).items():
            x = result.estimates[name]
            interval = f"{cell(x.low)} to {cell(x.high)}" if x.high >= 0 else "too few trials"
            rows.append((label, x.value, interval, x.errors, result.theory.get(name)))
        lacks_theory |= any(row[-1] is None for row in rows)
        title = _METHODS[method]
        if cost["slots"]:
            title += ": " + ", ".join(f"{k.replace('_', ' ')} {cell(x)}" for k, x in cost.items())
        if rows:
            print_table(title, ("Figure", "Value", "95% interval", "Errors", theory), rows)
    if not result.theory_caveats:
        click.echo(f"Lower bound on LR's NMSE: {cell(result.theory['nmse_bound'])}")
    if lacks_theory:
        click.echo("A figure with no value in theory has no closed form here.")
    _print_footnotes([result])


def print_sweep(results: Sequence[SimulationResult], swept: Sequence[str]) -> None:
    """Print a line a point, however wide: a wrapped number would be misread."""
    counts = ["trials", "frames_lost"] if results[0].waveform else ["trials"]
    for method in results[0].cost:
        if not (figures := _figures(results, method)) and method != "two_way":
            continue
        rows = [[*swept, *counts, *figures.values()]] + [
            [str(r.point.settings()[name]).removesuffix(".0") for name in swept]
            + [str(getattr(r, name)) for name in counts]
            + [cell(r.value(name)) for name in figures]
            for r in results
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        click.secho(_METHODS[method], bold=True)
        click.echo("".join("  ".join(map(str.rjust, row, widths)) + "\n" for row in rows))
    _print_footnotes(results)
