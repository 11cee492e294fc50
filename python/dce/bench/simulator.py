"""The simulator's speed over local processes, and a worker's memory."""

from __future__ import annotations

import multiprocessing
import re
import resource
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any

from ..core.scenario import Scenario
from ..formats.point import Point
from ..formats.result import Sampling
from ..sim.jobs.flat_job import FlatJob
from ..sim.jobs.montecarlo import simulate
from ..sim.jobs.worker_pool import serve_parent, usable_cores
from . import BenchSettings, Table

ROUNDS = 5
_LARGE: dict[str, Any] = {"nt": 64, "nl": 8, "nu": 8}
_HARD: dict[str, Any] = {"scheme": "non-reciprocal", "profile": "hardened"}
CASES = {
    "4x2x2, training": Scenario(codewords=0, seed=1),
    "4x2x2, 1 codeword": Scenario(codewords=1, seed=1),
    "4x2x2, non-reciprocal, 1 codeword": Scenario(scheme="non-reciprocal", codewords=1, seed=1),
    "4x2x2, hardened, 32 codewords": Scenario(profile="hardened", seed=1),
    "64x8x8, 1 codeword": Scenario(**_LARGE, codewords=1, seed=1),
    "64x8x8, non-reciprocal, hardened, 32 codewords": Scenario(**_LARGE, **_HARD, seed=1),
}


def _rate(trials: int, processes: int) -> float:
    start = time.perf_counter()
    simulate(Scenario(seed=1), trials=trials, data=False, workers=processes)
    return trials / (time.perf_counter() - start)


def workers(settings: BenchSettings) -> Table:
    """Time one worker, two, and one a core, in turn."""
    _rate(1000, 1)  # imports and plans
    trials = round(_rate(100_000, 1) * settings.seconds / 2)
    counts = sorted({1, 2, usable_cores()})
    rounds = [{count: _rate(trials * count, count) for count in counts} for _ in range(ROUNDS)]
    rows = [
        {
            "workers": count,
            "trials_per_second": round(median(rates[count] for rates in rounds)),
            "speed_up": median(rates[count] / rates[1] for rates in rounds),
        }
        for count in counts
    ]
    title = "Reciprocal 4x2x2 training, wall time"
    return Table(title, rows, ("Other programs on these cores lower the speed-up.",))


def _peak_megabytes() -> float:
    if sys.platform == "linux":  # where getrusage would include the parent's peak
        found = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
        if found:
            return int(found[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _measure(scenario: Scenario, seconds: float) -> dict[str, Any]:
    """The peak only ever rises, so one process shows what a longer run adds to it."""
    job = FlatJob.prepare(Point(scenario), Sampling(trials=10**12))
    start = time.process_time()
    job.run_block(0)
    trials = job.block_size * max(1, round(seconds / 10 / (time.process_time() - start)))
    simulate(scenario, trials=trials)
    peak, start = _peak_megabytes(), time.process_time()
    simulate(scenario, trials=10 * trials)
    return {
        "trials": trials,
        "peak_mb": peak,
        "peak_mb_at_10x": _peak_megabytes(),
        "trials_per_second": round(10 * trials / (time.process_time() - start)),
    }


def memory(settings: BenchSettings) -> Table:
    """Run each case, then ten times its trials."""
    rows = []
    for name, scenario in CASES.items():
        with multiprocessing.get_context("spawn").Pool(1, serve_parent) as pool:
            rows.append({"scenario": name} | pool.apply(_measure, (scenario, settings.seconds)))
    return Table("One worker: peak resident memory, and speed in CPU time", rows)
