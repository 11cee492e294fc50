"""The reference table: optima and Monte Carlo results from an independent model."""

import csv
from pathlib import Path

from gnuradio.dce import Scenario

DATA = Path(__file__).resolve().parents[1] / "data"

with open(DATA / "operating_points.csv", newline="") as file:
    ROWS = [
        {key: value if key == "scheme" else float(value) for key, value in row.items() if value}
        for row in csv.DictReader(file)
    ]


def scenario_of(row, **changes):
    return Scenario(**{k: v for k, v in row.items() if k in Scenario.options()} | changes)


def name_of(row):
    return f"{row['scheme']}-nt{row['nt']:g}-gamma{row['gamma']:g}-{row['p_ave_db']:g}dB"


def default_row(scheme):
    """The row at the default scenario."""
    return next(r for r in ROWS if (r["scheme"], r["gamma"], r["p_ave_db"]) == (scheme, 0.1, 25))
