"""What `simulate` and `figures` share: workers, progress, and the resume file."""

from __future__ import annotations

import os
import shlex
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from ..core.errors import InputError, RunError
from ..formats.journal import Journal, Key, key_of
from ..formats.point import Point
from ..formats.result import Sampling, SimulationResult
from ..sim.jobs.dispatch import run_points, run_with_arrays
from ..sim.jobs.worker_pool import WORKERS
from ..sim.links.arrays import Arrays
from .flags import Command
from .output import note, progress_bar

_MOST_REMARKS = 5


def running_options(function: Command) -> Command:
    """Give a command `workers`, `scheduler` and `force`."""
    for decorate in (
        click.option("--force", is_flag=True, help="Replace output files that exist."),
        click.option(
            "--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address."
        ),
        click.option("--workers", metavar="N", help="Local processes.  [default: one a core]"),
    ):
        function = decorate(function)
    return function


class Runner:
    """Runs points, and sees to it that an interruption loses no finished one."""

    def __init__(self, workers: str | None, scheduler: str | None) -> None:
        if workers is not None and scheduler is not None:
            raise InputError("--workers and --scheduler exclude each other: a cluster has its own")
        self.workers, self.scheduler = WORKERS.convert("--workers", workers), scheduler
        self.journal = Journal()
        self._asked: set[Key] = set()

    def run(
        self, title: str, points: Sequence[Point], sampling: Sampling
    ) -> list[SimulationResult]:
        """Return the result of each point."""
        keys = {key_of(point, sampling, point.sources()) for point in points}
        self._asked |= keys
        if done := len(keys & self.journal.points.keys()):
            note(f"{done} of {len(keys)} points are taken from {self.journal.path}")
        bar = progress_bar(title, len(points) * sampling.trials)
        return run_points(points, sampling, self.journal, self.workers, self.scheduler, bar)

    def run_with_arrays(self, point: Point, sampling: Sampling) -> tuple[SimulationResult, Arrays]:
        """Run `point` even if it is in the resume file, which keeps no arrays."""
        bar = progress_bar("Trials", sampling.trials)
        result, arrays = run_with_arrays(point, sampling, self.workers, self.scheduler, bar)
        self._asked.add(key_of(point, sampling, result.sources))
        self.journal.add(result)
        return result, arrays

    @contextmanager
    def resuming(self, path: Path | None, keep: bool) -> Iterator[None]:
        """Keep finished points in `path`. Unless `keep`, it goes once its points are delivered."""
        self.journal = journal = Journal(path)
        if journal.damaged_lines:
            note(f"{path}: {journal.damaged_lines} damaged line(s) left out", "warning")
        try:
            yield
        except (KeyboardInterrupt, RunError):
            if journal.points and path is None:
                note(f"finished points are kept: add --resume {shlex.quote(self._rescue())}")
            elif journal.points:
                note(f"finished points are kept in {path}: the same command resumes")
            raise
        if path is None or keep:
            return
        if strangers := len(journal.points.keys() - self._asked):
            note(f"{path} is kept: it has {strangers} point(s) with other settings")
        else:
            path.unlink(missing_ok=True)

    def _rescue(self) -> str:
        handle, name = tempfile.mkstemp(".resume", "gr_dce-")
        os.close(handle)
        journal = Journal(name)
        for result in self.journal.points.values():
            journal.add(result)
        return name


def print_remarks(results: Sequence[SimulationResult]) -> None:
    """Print the points' warnings and notes, each once."""
    for kind in ("warning", "note"):
        texts = [text for result in results for text in getattr(result, kind + "s")]
        distinct = list(dict.fromkeys(texts))
        for text in distinct[:_MOST_REMARKS]:
            where = f"at {texts.count(text)} of {len(results)} points: "
            note(where + text if len(results) > 1 else text, kind)
        if len(distinct) > _MOST_REMARKS:
            note(f"{len(distinct) - _MOST_REMARKS} more are in the JSON results", kind)
    if caveats := dict.fromkeys(text for result in results for text in result.theory_caveats):
        count = sum(bool(result.theory_caveats) for result in results)
        where = f"{count} of {len(results)} points" if len(results) > 1 else "this run"
        note(
            f"theory does not describe {where}, because of {', '.join(caveats)}. It is for flat,"
            " independent Rayleigh channels and the built-in methods."
        )
