"""Benchmarks. A suite is a function of its name, from `BenchSettings` to a `Table`.

Speeds drift between runs, so a suite compares contenders that take turns within one run.
"""

from __future__ import annotations

import importlib
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.options import Settings, option

#: Each suite's module and summary. A module is imported only when its suite runs.
SUITES = {
    "training": ("training", "Training trials a second on one thread, against other code."),
    "workers": ("simulator", "Trials a second with one worker process and with more."),
    "memory": ("simulator", "Peak memory and speed of small and large scenarios."),
    "roles": ("roles", "Each OFDM role's samples a CPU second, against a copy block."),
    "turnaround": (
        "turnaround",
        "The transmitter's turnaround, against plain NumPy and stock ZMQ.",
    ),
    "scaling": ("roles", "The roles' cost for 2 to 16 antennas and 64 to 1024 subcarriers."),
    "decoding": ("roles", "LR's decoding of the secret profile, in bits a CPU second."),
    "noise": ("reception", "False detections in 1e8 samples of noise."),
    "room": ("reception", "The OFDM link's gap against carrier offset, Doppler and delay spread."),
    "loopback": ("processes", "The time a frame of `loopback`, on both links."),
    "soak": ("processes", "Long runs of both links: accounting and memory."),
}
#: What `gr_dce bench` runs when no suite is named.
DEFAULT_SUITES = ("training", "workers", "memory")


@dataclass(frozen=True)
class BenchSettings(Settings):
    """What every suite is told. A suite ignores what it has no use for."""

    seconds: float = option(
        2.0, "Rough time to spend on each measurement.", low=0.01, high=86400, unit="s"
    )
    size: float = option(
        1.0, "Share of the frames or samples that the link's suites run.", low=1e-6, high=1000
    )
    sionna_python: str | None = option(
        None, "A Python that has Sionna, to time it too (training).", str
    )


@dataclass(frozen=True)
class Table:
    """A suite's table. The keys of a row are the columns, and its keys in JSON."""

    title: str
    rows: list[dict[str, Any]]
    notes: tuple[str, ...] = ()
    #: Figures of the whole suite, which stand beside `rows` in JSON.
    figures: dict[str, float] = field(default_factory=dict)


def spread(ratios: Sequence[float] | Any) -> float:
    """Return the distance between the quartiles of a ratio that was measured several times."""
    low, _, high = statistics.quantiles(ratios, method="inclusive")
    return float(high - low)


def run_suite(name: str, settings: BenchSettings) -> Table:
    """Run the suite of that name."""
    module = importlib.import_module(f".{SUITES[name][0]}", __name__)
    report: Table = getattr(module, name)(settings)
    return report
