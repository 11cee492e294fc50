"""Running points on the workers, and adding their blocks up."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.linalg import Array
from ...formats.journal import Journal, key_of
from ...formats.point import Point
from ...formats.result import Sampling, SimulationResult
from ...ofdm.transforms import ofdm_for
from ...protocol.profiles.profile import profile_of
from ..links.arrays import Arrays
from .flat_job import FlatJob
from .job import Job, Outcome
from .ofdm_job import DEFAULT_FRAMES, OfdmJob
from .worker_pool import WORKERS, Workers, start_workers, usable_cores

#: Told the number of trials that are done, or no longer needed, and a line of status.
Progress = Callable[[int, str], None]

MAX_ARRAY_BYTES = 1 << 30


def default_trials(points: Sequence[Point]) -> int:
    """Return the trials a point for a user who states no number."""
    if any(point.waveform for point in points):
        return DEFAULT_FRAMES
    own = (profile_of(point.scenario).simulated_trials for point in points)
    return min(filter(None, own), default=Sampling.trials)


def _prepare(point: Point, sampling: Sampling, keep_arrays: bool = False) -> Job:
    return (OfdmJob if point.waveform else FlatJob).prepare(point, sampling, keep_arrays)


def run_points(
    points: Sequence[Point],
    sampling: Sampling,
    journal: Journal,
    workers: int | None,
    scheduler: str | None,
    progress: AbstractContextManager[Progress] | None = None,
) -> list[SimulationResult]:
    """Run the points that `journal` lacks, and return all. `progress` opens after the workers."""
    keys = {point: key_of(point, sampling, point.sources()) for point in points}
    jobs = [_prepare(point, sampling) for point, key in keys.items() if key not in journal.points]
    keys |= {job.point: key_of(job.point, sampling, job.sources) for job in jobs}
    earlier = len(points) - len(jobs)
    _run(jobs, workers, scheduler, progress, earlier, lambda result, _: journal.add(result))
    return [journal.points[keys[point]] for point in points]


def join_arrays(parts: Sequence[Mapping[str, Array]]) -> Arrays:
    """Join batches. What a frame lacks, if it is lost or has fewer beams, is NaN, or a label 0."""
    sizes = [len(next(iter(part.values()))) for part in parts]
    starts, joined = np.cumsum([0, *sizes]), {}
    for name in sorted(set().union(*parts)):
        having = {start: x[name] for start, x in zip(starts, parts, strict=False) if name in x}
        shape = np.max([values.shape[1:] for values in having.values()], axis=0)
        kind = next(iter(having.values())).dtype
        joined[name] = np.full((starts[-1], *shape), np.nan if kind.kind in "fc" else 0, kind)
        for start, values in having.items():
            joined[name][start:][tuple(map(slice, values.shape))] = values
    return joined


def run_with_arrays(
    point: Point,
    sampling: Sampling,
    workers: int | None,
    scheduler: str | None,
    progress: AbstractContextManager[Progress] | None = None,
) -> tuple[SimulationResult, Arrays]:
    """Run one point, and return its result with the arrays of the very same trials."""
    job, w = _prepare(point, sampling, keep_arrays=True), point.waveform
    one = replace(sampling, trials=1, baselines="none")
    (sample,) = _prepare(Point(point.scenario), one, keep_arrays=True).run_block(0).arrays
    each = sum(values.nbytes for values in sample.values()) * (w.used if w else 1)
    if each * sampling.trials > MAX_ARRAY_BYTES:
        raise InputError(
            f"the arrays of {sampling.trials} trials would be over the limit of 1 GiB; ask for at"
            f" most {MAX_ARRAY_BYTES // each} trials, or for less data"
        )
    done: list[tuple[SimulationResult, Outcome]] = []
    _run([job], workers, scheduler, progress, 0, lambda *both: done.append(both))
    ((result, totals),) = done
    arrays = join_arrays(totals.arrays)
    if w:
        arrays["frequencies"] = ofdm_for(w).frequencies[: w.used] * w.sample_rate
    return result, arrays


def _run(
    jobs: Sequence[Job],
    workers: int | None,
    scheduler: str | None,
    progress: AbstractContextManager[Progress] | None,
    earlier: int,
    deliver: Callable[[SimulationResult, Outcome], None],
) -> None:
    workers = WORKERS.convert("workers", workers) or usable_cores()
    if jobs:
        count = min(workers, sum(job.blocks for job in jobs))
        with start_workers(count, scheduler) as pool, progress or nullcontext(_silent) as report:
            for result, totals in _results(jobs, pool, report, earlier):
                deliver(result, totals)


def _silent(done: int, status: str) -> None:
    """Show no progress."""


def _results(
    jobs: Sequence[Job], workers: Workers, report: Progress, earlier: int
) -> Iterator[tuple[SimulationResult, Outcome]]:
    """Keep the workers busy across points, but add blocks up strictly in order.

    So sums round alike, and an early stop falls on the same block, however the work was shared.
    """
    current = 0

    def submissions() -> Iterator[tuple[int, Callable[[], Outcome]]]:
        for index, job in enumerate(jobs):
            for number in range(job.blocks):
                if index < current:
                    break
                yield index, workers.submit(job, number)

    unsent = submissions()
    under_way: deque[tuple[int, Callable[[], Outcome]]] = deque()
    totals = Outcome()
    started = time.perf_counter()
    while current < len(jobs):
        window = workers.window()
        while len(under_way) < window and (block := next(unsent, None)):
            under_way.append(block)
        index, wait = under_way.popleft()
        if index < current:
            continue
        job, point = jobs[index], earlier + index
        totals.add(wait())
        status = f"point {point + 1} of {earlier + len(jobs)}"
        report(point * job.sampling.trials + totals.trials, status)
        if job.finished(totals):
            yield job.result(totals, time.perf_counter() - started), totals
            current, totals, started = current + 1, Outcome(), time.perf_counter()
