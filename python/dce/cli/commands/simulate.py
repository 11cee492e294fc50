"""`gr_dce simulate`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import click

from ...core.errors import InputError
from ...core.registry import PROFILES
from ...core.scenario import Scenario
from ...core.tally import Estimate
from ...formats import result_files
from ...formats.output_files import Output
from ...formats.point import LinkChoice, Point
from ...formats.result import FIGURES, SECRET_FIGURES, Sampling, SimulationResult
from ...formats.result_files import ARRAY_SUFFIXES, array_bytes
from ...formats.result_table import csv_bytes
from ...ofdm.waveform import Waveform
from ...rooms.impairments import Impairments
from ...sim.jobs.axes import grid, parse_axes
from ...sim.jobs.dispatch import default_trials
from ...sim.jobs.remarks import unused_on_flat_trials
from ...sim.links.arrays import Arrays
from ..flags import Given, json_option, settings_options
from ..output import cell, note, print_json, print_table
from ..payload import check_files
from ..sweeping import Runner, print_remarks, running_options
from .plan import describe

_METHODS = {
    "two_way": "two-way DCE",
    "perfect": "perfect CSI",
    "plain": "plain training",
    "feedback": "feedback DCE",
}
_TABLES = {".csv": csv_bytes, ".json": result_files.json_bytes}
_PLOTS = (".png", ".pdf", ".svg")
_SECRET_LABELS = {
    "secret_bits_per_use": "Secret bits a use",
    "frame_error_rate": "Frame error rate",
    "leak_bits_per_use": "Leaked bits a use",
    "allowance": "Allowance",
    "measured_outage": "Outage",
}


def _label(figure: str) -> str:
    if figure in _SECRET_LABELS:
        return _SECRET_LABELS[figure]
    return figure.upper().replace("_", " ").replace("TX", "Tx").replace("UR", "naive UR")


def _figures(results: Sequence[SimulationResult], method: str) -> dict[str, str]:
    """Return the name and the label of each figure that was measured for `method`."""
    ending = "" if method == "two_way" else f"_{method}"
    return {
        name + ending: _label(name)
        for name in (*FIGURES, *SECRET_FIGURES)
        if any(name + ending in result.estimates for result in results)
    }


def _print_footnotes(results: Sequence[SimulationResult]) -> None:
    missing: dict[str, dict[str, None]] = {}
    for result in results:
        for name in (*FIGURES, *SECRET_FIGURES):
            if why := result.why_missing(name):
                missing.setdefault(why, {})[_label(name)] = None
    for why, labels in missing.items():
        named = (", " if len(labels) > 2 else " and ").join(labels)
        click.echo(f"Not measured: {named}, where {why}.")
    if any("secret_bits_per_use" in result.estimates for result in results):
        click.echo(
            "Secret bits are those that LR decoded, over all frames. The frame error rate and the"
            " outage are shares of the frames with bytes. The leak is to the audit's genie. The"
            " SER is before decoding, at the modulation that each frame chose."
        )
    click.echo("The naive UR does just what LR does; gr_dce audit tries stronger listeners.")


def _interval(x: Estimate | None) -> str:
    if x is None:
        return "-"
    return f"{cell(x.low)} to {cell(x.high)}" if x.high >= 0 else "too few trials"


def print_point(result: SimulationResult) -> None:
    """Print a table for each method."""
    unit = "OFDM frames" if result.waveform else "trials"
    click.echo(f"{describe(result.scenario)}: {result.trials:,} {unit} in {result.seconds:.2f} s")
    if result.waveform:
        click.echo(
            f"Frames lost: {result.frames_lost}. Missed by UR: {result.frames_missed_ur}."
            f" Calibration frames on top: {result.frames_calibrating}."
        )
    if result.scenario.link_key:
        click.echo(f"Frames that Tx refused: {result.frames_refused}.")
    click.echo()
    theory = "Value in theory" + " (other model)" * bool(result.theory_caveats)
    lacks_theory = False
    for method, cost in result.cost.items():
        rows = []
        for name, label in _figures([result], method).items():
            x = result.estimates[name]
            # The plan's leak is the allowance, which predicts nothing.
            expected = None if name == "leak_bits_per_use" else result.theory.get(name)
            rows.append((label, x.value, _interval(x), x.errors, expected))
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
    counts += ["frames_refused"] * any(result.scenario.link_key for result in results)
    for method in results[0].cost:
        if not (figures := _figures(results, method)) and method != "two_way":
            continue
        rows = [[*swept, *counts, *figures.values()]] + [
            [str(r.point.settings()[name]).removesuffix(".0") for name in swept]
            + [str(getattr(r, name)) for name in counts]
            + [cell(r.value(name)) for name in figures]
            for r in results
        ]
        if (rate := "secret_bits_per_use") in figures:
            column = rows[0].index(figures[rate]) + 1
            intervals = ["95% interval", *(_interval(r.estimates.get(rate)) for r in results)]
            for row, interval in zip(rows, intervals, strict=True):
                row.insert(column, interval)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        click.secho(_METHODS[method], bold=True)
        click.echo("".join("  ".join(map(str.rjust, row, widths)) + "\n" for row in rows))
    _print_footnotes(results)


def _check_flat(points: Sequence[Point], swept: Sequence[str], stated: Sequence[str]) -> None:
    """Refuse a sweep that cannot change flat trials, and tell of a waveform that is ignored."""
    for name in swept:
        if name in Waveform.options() or all(
            unused_on_flat_trials(point.impairments, [name]) for point in points
        ):
            raise InputError(f"--sweep {name} has no effect on flat trials; add --link ofdm")
    if unused := [name for name in stated if name in Waveform.options()]:
        note(f"Flat trials ignore {', '.join(unused)}; the OFDM link does not.", "warning")


def _check_suffixes(paths: Sequence[Path], sweeps: bool) -> None:
    for path in paths:
        if path.suffix.lower() not in (*_TABLES, *ARRAY_SUFFIXES, *_PLOTS):
            suffixes = ", ".join((*_TABLES, *ARRAY_SUFFIXES, *_PLOTS))
            raise InputError(f"--out is {str(path)!r}; it must end in one of {suffixes}")
        if path.suffix.lower() in _PLOTS and not sweeps:
            raise InputError(f"--out is {str(path)!r}; a plot needs --sweep for its axis")
        if path.suffix.lower() in ARRAY_SUFFIXES and sweeps:
            raise InputError(f"--out is {str(path)!r}; arrays are of one point, not of a --sweep")


def _content(
    path: Path,
    results: Sequence[SimulationResult],
    swept: Sequence[str],
    title: str,
    arrays: Arrays,
) -> bytes:
    suffix = path.suffix.lower()
    if suffix in _TABLES:
        return _TABLES[suffix](results, swept)
    if suffix in ARRAY_SUFFIXES:
        return array_bytes(arrays, results[0], suffix)
    from ...plots.charts import sweep_chart

    return sweep_chart(results, swept, title).image(suffix[1:])


@click.command("simulate")
@settings_options(LinkChoice, Sampling, Scenario, Impairments, Waveform)
@click.option(
    "--sweep",
    "sweeps",
    multiple=True,
    metavar="NAME=VALUES",
    help="Vary a setting, as in p-ave-db=10:30:2 or channel=tdl-a,room.npz. Repeat for a grid.",
)
@click.option(
    "--out",
    "outputs",
    multiple=True,
    metavar="FILE",
    help="Write .csv or .json results, a .png, .pdf or .svg plot, or .npz or .mat arrays.",
)
@click.option("--title", default="", metavar="TEXT", help="The plot's title.")
@click.option(
    "--resume",
    metavar="FILE",
    help="Keep finished points here, and reuse them.  [default: the first --out + .resume]",
)
@running_options
@json_option
def command(
    given: Given,
    sweeps: tuple[str, ...],
    outputs: tuple[str, ...],
    title: str,
    resume: str | None,
    workers: str | None,
    scheduler: str | None,
    force: bool,
    as_json: bool,
) -> None:
    """Measure NMSE, SER and the secret rate by Monte Carlo, at one point or over a sweep.

    A flat trial of the paper profile sends one codeword, unless --codewords says otherwise. With
    --link ofdm a trial is a frame of samples, and the profile is hardened unless it is stated.
    """
    axes = parse_axes(sweeps)
    values = given.values
    if values.get("link", "flat") == "flat" and "link" not in axes:
        values = {**PROFILES.get(values.get("profile", Scenario.profile)).flat_defaults, **values}
    points, swept = grid(values, axes), list(axes)
    sampling = given.build(Sampling, trials=default_trials(points))
    if points[0].waveform is None:
        _check_flat(points, swept, list(given.values))
    runner = Runner(workers, scheduler)
    paths = [Path(name) for name in dict.fromkeys(outputs)]
    _check_suffixes(paths, bool(axes))
    journal = Path(resume) if resume else Path(f"{paths[0]}.resume") if paths else None
    written = [Output("--out", path, "replacing" if force else "forced") for path in paths]
    check_files([*written, Output("--resume", journal or "", "replacing")], values | axes)
    with runner.resuming(journal, keep=resume is not None):
        if any(path.suffix.lower() in ARRAY_SUFFIXES for path in paths):
            result, arrays = runner.run_with_arrays(points[0], sampling)
            results = [result]
        else:
            results, arrays = runner.run("Trials", points, sampling), {}
        print_remarks(results)
        files = {path: _content(path, results, swept, title, arrays) for path in paths}
        result_files.write_files(files, force)
    if as_json:
        print_json(result_files.document(results, swept))
    elif axes:
        print_sweep(results, swept)
    else:
        print_point(results[0])
