"""`gr_dce figures`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import click

from ...core.errors import InputError
from ...core.scenario import Scenario
from ...formats import result_files
from ...formats.output_files import Output, make_folder
from ...formats.result import Sampling
from ...formats.result_table import csv_bytes
from ...protocol.planner import plan
from ...sim.jobs.axes import grid, parse_values
from ...sim.theory.cramer_rao import BOUND_TRIALS, cramer_rao_bounds, why_no_bounds
from ..flags import Given, json_option, settings_options
from ..output import note, print_json
from ..payload import check_files
from ..sweeping import Runner, print_remarks, running_options

_CHARTS = ("allocation", "nmse", "ser", "baselines")
_FILES = (
    *(f"{name}.{kind}" for name in _CHARTS for kind in ("pdf", "png", "csv")),
    "points.csv",
    "points.json",
)
_PAPER: dict[str, list[Any]] = {"gamma": [0.1, 0.03], "scheme": ["reciprocal", "non-reciprocal"]}


def _bounds(scenarios: list[Scenario], trials: int) -> dict[Scenario, dict[str, float]]:
    if reason := next(filter(None, map(why_no_bounds, scenarios)), ""):
        note(f"{reason}, so they are not drawn")
        return {}
    return {scenario: cramer_rao_bounds(scenario, trials) for scenario in scenarios}


@click.command("figures")
@click.option("--out", default="results", metavar="DIR", help="The folder.  [default: results]")
@click.option(
    "--trials", default="500000", metavar="N", help="Realisations a point.  [default: 500000]"
)
@click.option(
    "--powers", default="10:30:2", metavar="VALUES", help="P_ave in dB.  [default: 10:30:2]"
)
@settings_options(Scenario)
@running_options
@json_option
def command(
    given: Given,
    out: str,
    trials: str,
    powers: str,
    workers: str | None,
    scheduler: str | None,
    force: bool,
    as_json: bool,
) -> None:
    """Draw the paper's figures, with their data beside them.

    Both schemes are drawn at gamma 0.1 and 0.03, unless --scheme or --gamma picks one. In the
    paper profile a trial sends one codeword, unless --codewords says otherwise.
    """
    sampling = Sampling(
        Sampling.options()["trials"].convert("--trials", trials), baselines="perfect"
    )
    axes = {"p_ave_db": sorted(parse_values("--powers", "p_ave_db", powers))}
    axes |= {k: [given.values[k]] if k in given.values else both for k, both in _PAPER.items()}
    points = grid({k: v for k, v in given.values.items() if k in Scenario.options()}, axes)
    scenarios = [point.scenario for point in points]
    if scenarios[0].codewords == 0:
        raise InputError("codewords is 0; the SER figure needs at least 1")
    for scenario in scenarios:
        plan(scenario)  # refuses what cannot be planned, before any trial
    runner = Runner(workers, scheduler)
    folder, may = make_folder("--out", out), "replacing" if force else "forced"
    check_files([Output("--out", folder / name, may) for name in _FILES], given.values)
    if "p_ave_db" in given.values:
        note("p_ave_db is the figures' axis: --powers sets it")

    from ...plots.paper_figures import paper_charts

    count = len(axes["p_ave_db"])
    with runner.resuming(folder / "figures.resume", keep=False):
        results = runner.run("Baselines", points[:count], replace(sampling, baselines="all"))
        results += runner.run("Other curves", points[count:], sampling)
        print_remarks(results)
        curves = iter(results[first : first + count] for first in range(0, len(results), count))
        schemes = {x: [next(curves) for _ in axes["gamma"]] for x in axes["scheme"]}
        charts = paper_charts(schemes, _bounds(scenarios, min(sampling.trials, BOUND_TRIALS)))
        contents = {
            f"{name}.{kind}": chart.table() if kind == "csv" else chart.image(kind)
            for name, chart in charts.items()
            for kind in ("pdf", "png", "csv")
        }
        contents["points.csv"] = csv_bytes(results, list(axes))
        contents["points.json"] = result_files.json_bytes(results, list(axes))
        result_files.write_files({folder / name: contents[name] for name in _FILES}, force)
    files = [str(folder / name) for name in _FILES]
    if as_json:
        print_json({"files": files})
    else:
        click.echo("\n".join(files))
