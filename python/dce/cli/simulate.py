"""`gr_dce simulate`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import click

from ..core.errors import InputError
from ..core.scenario import Scenario
from ..formats import result_files
from ..formats.result import FIGURES, Sampling, SimulationResult
from ..sim.axes import grid, parse_axes
from .flags import Given, json_option, settings_options
from .output import cell, print_json, print_table
from .plan import describe
from .sweeping import Runner, print_remarks, running_options

_TABLES = {".csv": result_files.csv_bytes, ".json": result_files.json_bytes}
_PLOTS = (".png", ".pdf", ".svg")
_METHODS = {
    "two_way": "two-way DCE",
    "perfect": "perfect CSI",
    "plain": "plain training",
    "feedback": "feedback DCE",
}


def _check_outputs(paths: Sequence[Path], resume: Path | None, sweeps: bool, force: bool) -> None:
    for path in paths:
        if path.suffix.lower() not in (*_TABLES, *_PLOTS):
            suffixes = ", ".join((*_TABLES, *_PLOTS))
            raise InputError(f"--out is {str(path)!r}; it must end in one of {suffixes}")
        if path.suffix.lower() in _PLOTS and not sweeps:
            raise InputError(f"--out is {str(path)!r}; a plot needs --sweep for its axis")
        result_files.check_writable(path, force)
        if resume is not None and path.resolve() == resume.resolve():
            raise InputError(f"--out and --resume are both {path}; give each a file of its own")


def _content(
    path: Path, results: Sequence[SimulationResult], swept: Sequence[str], title: str
) -> bytes:
    suffix = path.suffix.lower()
    if suffix in _TABLES:
        return _TABLES[suffix](results, swept)
    from ..plots.sweep_chart import sweep_chart

    return sweep_chart(results, swept, title).image(suffix[1:])


def _figures(results: Sequence[SimulationResult], method: str) -> dict[str, str]:
    """Return the name and the label of each figure that was measured for `method`."""
    ending = "" if method == "two_way" else f"_{method}"
    return {
        name + ending: name.upper().replace("_", " ").replace("TX", "Tx")
        for name in FIGURES
        if any(name + ending in result.estimates for result in results)
    }


def _print_point(result: SimulationResult) -> None:
    click.echo(f"{describe(result.scenario)}: {result.trials:,} trials in {result.seconds:.2f} s\n")
    for method, cost in result.cost.items():
        rows = []
        for name, label in _figures([result], method).items():
            x = result.estimates[name]
            interval = f"{cell(x.low)} to {cell(x.high)}"
            rows.append((label, x.value, interval, x.errors, result.theory.get(name)))
        title = _METHODS[method]
        if cost["slots"]:
            title += ": " + ", ".join(f"{key} {cell(value)}" for key, value in cost.items())
        if rows:
            print_table(title, ("Figure", "Value", "95% interval", "Errors", "Theory"), rows)
    click.echo(f"Lower bound on LR's NMSE: {cell(result.theory['nmse_bound'])}")


def _print_sweep(results: Sequence[SimulationResult], swept: Sequence[str]) -> None:
    """Print a line a point, however wide: a wrapped number would be misread."""
    for method in results[0].cost:
        if not (figures := _figures(results, method)):
            continue
        rows = [[*swept, "trials", *figures.values()]] + [
            [str(getattr(r.scenario, name)).removesuffix(".0") for name in swept]
            + [str(r.trials), *(cell(r.value(name)) for name in figures)]
            for r in results
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        click.secho(_METHODS[method], bold=True)
        click.echo("".join("  ".join(map(str.rjust, row, widths)) + "\n" for row in rows))


@click.command("simulate")
@settings_options(Sampling, Scenario)
@click.option(
    "--sweep",
    "sweeps",
    multiple=True,
    metavar="NAME=VALUES",
    help="Vary a scenario option, as in p-ave-db=10:30:2 or gamma=0.1,0.03. Repeat for a grid.",
)
@click.option(
    "--out",
    "outputs",
    multiple=True,
    metavar="FILE",
    help="Write a .csv, .json, .png, .pdf or .svg file. May be repeated.",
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
    """Measure NMSE and SER by Monte Carlo, at one point or over a sweep.

    In the paper profile a trial sends one codeword, unless --codewords says otherwise.
    """
    axes, sampling = parse_axes(sweeps), given.build(Sampling)
    scenarios, swept = grid(given.values, axes), list(axes)
    runner = Runner(workers, scheduler)
    paths = [Path(name) for name in dict.fromkeys(outputs)]
    journal = None if resume is None else Path(resume)
    _check_outputs(paths, journal, bool(axes), force)
    if journal is None and paths:
        journal = Path(f"{paths[0]}.resume")
    with runner.resuming(journal, keep=resume is not None):
        results = runner.run("Trials", scenarios, sampling)
        print_remarks(results)
        files = {path: _content(path, results, swept, title) for path in paths}
        result_files.write_files(files, force)
    if as_json:
        print_json(result_files.document(results, swept))
    elif axes:
        _print_sweep(results, swept)
    else:
        _print_point(results[0])
