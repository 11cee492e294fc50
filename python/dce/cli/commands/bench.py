"""`gr_dce bench`."""

from __future__ import annotations

import os
import platform
from typing import Any

import click

from ... import __version__
from ...bench import DEFAULT_SUITES, SUITES, BenchSettings, run_suite
from ...core.options import unknown_name
from ..flags import flag, json_option
from ..output import note, print_json, print_table

_EPILOG = "\b\nSuites:\n" + "\n".join(f"  {name:<11}{text}" for name, (_, text) in SUITES.items())
_OPTIONS = BenchSettings.options()


def _machine() -> dict[str, Any]:
    import numpy

    return {
        "gr_dce": __version__,
        "python": platform.python_version(),
        "numpy": numpy.__version__,
        "platform": platform.machine(),
        "cores": os.cpu_count(),
    }


@click.command("bench", epilog=f"{_EPILOG}\n\nWith none named: {', '.join(DEFAULT_SUITES)}.")
@click.argument("suites", nargs=-1, metavar="[SUITE]...")
@click.option(
    "--seconds", metavar="S", help=f"{_OPTIONS['seconds'].help}  [default: {BenchSettings.seconds}]"
)
@click.option("--size", metavar="X", help=f"{_OPTIONS['size'].help}  [default: 1]")
@click.option("--sionna-python", metavar="PATH", help=_OPTIONS["sionna_python"].help)
@json_option
def command(suites: tuple[str, ...], as_json: bool, **stated: Any) -> None:
    """Measure speed and memory on this machine."""
    for name in suites:
        if name not in SUITES:
            raise unknown_name("suite", name, SUITES)
    settings = BenchSettings(
        **{k: _OPTIONS[k].convert(flag(k), v) for k, v in stated.items() if v is not None}
    )
    tables: dict[str, dict[str, Any]] = {}
    for name in dict.fromkeys(suites or DEFAULT_SUITES):
        note(name, "running")
        report = run_suite(name, settings)
        tables[name] = {"title": report.title, "rows": report.rows, "notes": report.notes}
        tables[name] |= report.figures
        if not as_json:
            columns = list(dict.fromkeys(key for row in report.rows for key in row))
            rows = [[row.get(key) for key in columns] for row in report.rows]
            print_table(report.title, [key.replace("_", " ") for key in columns], rows)
            for key, value in report.figures.items():
                click.echo(f"{key.replace('_', ' ')}: {value:.3g}")
            for text in report.notes:
                note(text)
    if as_json:
        print_json({"machine": _machine(), "suites": tables})
