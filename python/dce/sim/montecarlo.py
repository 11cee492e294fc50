"""Monte Carlo simulation of one scenario, or of many."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from ..core.options import unknown_name
from ..core.scenario import Scenario
from ..formats.journal import Journal
from ..formats.result import Sampling, SimulationResult
from .job import Job, Tallies, add_tallies
from .worker_pool import WORKERS, Workers, start_workers, usable_cores

#: Told the number of trials that are done, or no longer needed, and a line of status.
Progress = Callable[[int, str], None]


def simulate(
    scenario: Scenario, *, workers: int | None = 1, scheduler: str | None = None, **sampling: Any
) -> SimulationResult:
    """Simulate every signal of `scenario`.

    `sampling` takes `trials`, `target_errors`, `data`, `baselines` and `retrainings`, as the
    command line does. `workers` is a number of processes, or None for one a core; `scheduler` is
    the address of a Dask cluster to use instead. With a seed, neither changes the result.

    >>> result = simulate(Scenario(seed=1), trials=20_000, data=False)
    >>> round(result.nmse_ur, 2)
    0.1
    """
    return sweep([scenario], workers=workers, scheduler=scheduler, **sampling)[0]


def sweep(
    scenarios: Iterable[Scenario],
    *,
    resume: str | Path | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    **sampling: Any,
) -> list[SimulationResult]:
    """Return what `simulate` gives for each scenario.

    Each finished point is added to the file `resume`, and one that is there is not run again.
    """
    for name in sorted(sampling.keys() - Sampling.options()):
        raise unknown_name("setting", name, Sampling.options())
    return run_points(list(scenarios), Sampling(**sampling), Journal(resume), workers, scheduler)


def run_points(
    scenarios: Sequence[Scenario],
    sampling: Sampling,
    journal: Journal,
    workers: int | None,
    scheduler: str | None,
    progress: AbstractContextManager[Progress] | None = None,
) -> list[SimulationResult]:
    """Run the points that `journal` lacks, and return all. `progress` opens after the workers."""
    workers = WORKERS.convert("workers", workers) or usable_cores()
    missing = [s for s in dict.fromkeys(scenarios) if (s, sampling) not in journal.points]
    jobs = [Job.prepare(scenario, sampling) for scenario in missing]
    if jobs:
        count = min(workers, sum(job.blocks for job in jobs))
        with start_workers(count, scheduler) as pool, progress or nullcontext(_silent) as report:
            for result in _results(jobs, pool, report, len(scenarios) - len(jobs)):
                journal.add(result)
    return [journal.points[scenario, sampling] for scenario in scenarios]


def _silent(done: int, status: str) -> None:
    """Show no progress."""


def _results(
    jobs: Sequence[Job], workers: Workers, report: Progress, earlier: int
) -> Iterator[SimulationResult]:
    """Keep the workers busy across points, but add blocks up strictly in order.

    So sums round alike, and an early stop falls on the same block, however the work was shared.
    """
    current = 0

    def submissions() -> Iterator[tuple[int, Callable[[], Tallies]]]:
        for index, job in enumerate(jobs):
            for number in range(job.blocks):
                if index < current:
                    break
                yield index, workers.submit(job, number)

    unsent = submissions()
    under_way: deque[tuple[int, Callable[[], Tallies]]] = deque()
    totals: Tallies = {}
    started = time.perf_counter()
    while current < len(jobs):
        window = workers.window()
        while len(under_way) < window and (block := next(unsent, None)):
            under_way.append(block)
        index, wait = under_way.popleft()
        if index < current:
            continue
        job, point = jobs[index], earlier + index
        add_tallies(totals, wait())
        status = f"point {point + 1} of {earlier + len(jobs)}"
        report(point * job.sampling.trials + totals["nmse_lr"].count, status)
        if job.finished(totals):
            yield job.result(totals, time.perf_counter() - started)
            current, totals, started = current + 1, {}, time.perf_counter()
