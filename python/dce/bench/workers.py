"""How the simulator scales over local processes, in wall time with their start included."""

from __future__ import annotations

import time
from statistics import median

from ..core.scenario import Scenario
from ..sim.jobs.montecarlo import simulate
from ..sim.jobs.worker_pool import usable_cores
from . import BenchSettings, Table

ROUNDS = 5


def _rate(trials: int, workers: int) -> float:
    start = time.perf_counter()
    simulate(Scenario(seed=1), trials=trials, data=False, workers=workers)
    return trials / (time.perf_counter() - start)


def run(settings: BenchSettings) -> Table:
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
