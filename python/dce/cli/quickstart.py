"""`gr_dce quickstart`."""

from __future__ import annotations

from pathlib import Path

import click

from ..core.errors import InputError
from .flags import Given, json_option
from .loopback import run_loopback
from .output import print_json
from .running import build_setup, print_scores

_RUNS = (
    {"link": "flat", "frames": 1000},
    {"link": "ofdm", "frames": 60, "cfo_hz": 2000.0, "clock_ppm": 2.0, "rf_mismatch": True},
)


@click.command("quickstart")
@click.option(
    "--out", default="results", show_default=True, metavar="DIR", help="Where the plot goes."
)
@json_option
def command(out: str, as_json: bool) -> None:
    """Run the paper's flat link, then the hardened OFDM link with impairments."""
    from ..plots.run_chart import draw_runs

    try:
        Path(out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out: {out} cannot be made: {error.strerror}") from None
    results = []
    for values in _RUNS:
        setup = build_setup(Given(values))
        results.append(run_loopback(setup))
        if not as_json:
            print_scores(setup.scenario, setup.options.link, results[-1])
            print()
    plot = draw_runs(results, Path(out, "quickstart.png"))
    if as_json:
        print_json({"runs": results, "files": [str(plot)]})
    else:
        print(f"Plot: {plot}")
