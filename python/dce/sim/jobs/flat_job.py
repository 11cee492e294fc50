"""Trials on the flat link, in batches."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ...channels.flat_air import FlatAir, draw_channels
from ...channels.spoofer import Spoofer
from ...core.errors import RunError
from ...core.linalg import Array
from ...core.randomness import Randomness, seed_or_fresh
from ...formats.point import Point
from ...formats.result import Sampling, SimulationResult
from ...protocol.burst import Burst, no_samples
from ...protocol.data_phase import label_shape
from ...protocol.forward_burst import antenna_groups, data_slots
from ...protocol.planner import plan
from ...protocol.protector import Protector
from ...protocol.sequence import FrameSequence
from ...rooms.tour import Tour
from ...rooms.world import ChannelTurn, World
from ..links.arrays import flat_arrays
from ..links.trial import findings, run_trials, run_whole, score_trials, spending
from ..theory.baselines import Baseline, baseline
from .job import Job, Outcome, current_sources, symbols_in
from .secret_frames import secret_scores

# Entries in a batch's largest array. Enough to hide Python's overhead, and under 4 MB. A power of
# two is slower, because the rows of an array then compete for the same lines of the cache.
_BATCH_ENTRIES = 480_000
_LEAST_BATCH, _MOST_ENTRIES = 128, 1 << 19
_BLOCK_ENTRIES = 1 << 20


@contextmanager
def _tuned_numpy() -> Iterator[None]:
    # Once glibc has freed an array this large, it keeps memory instead of paging it in anew.
    np.empty(30 << 20, np.uint8)
    # NumPy copies broadcast operands whose batch is shorter than its buffer.
    usual = np.setbufsize(256)
    try:
        with np.errstate(all="ignore"):  # overflow is reported once, from the tallies
            yield
    finally:
        np.setbufsize(usual)


@dataclass(frozen=True)
class FlatJob(Job):
    """Independent trials, in each of which all methods see the same channels."""

    baselines: tuple[Baseline, ...]
    nature_seed: int

    @classmethod
    def prepare(cls, point: Point, sampling: Sampling, keep_arrays: bool = False) -> FlatJob:
        """Plan `point` and its baselines. All bad input shows here."""
        s, sources = point.scenario, current_sources(point)
        World(s, point.impairments).checked()
        others = tuple(baseline(name, s, sampling.retrainings) for name in sampling.baseline_names)
        return cls(point, sampling, plan(s), sources, keep_arrays, others, seed_or_fresh(s.seed))

    @property
    def _entries(self) -> int:
        """A bound on the entries that one trial has in any array."""
        s = self.plan.scenario
        data = data_slots(s) if self.data else 0
        slots = max(s.nt, s.forward_slots + data, s.reverse_slots, s.round_trip_slots)
        return slots * max(s.nt, s.nu_total)

    @property
    def batch_size(self) -> int:
        if self.delivers:  # a burst has one coding
            return 1
        entries = self._entries
        return max(1, _BATCH_ENTRIES // entries, min(_LEAST_BATCH, _MOST_ENTRIES // entries))

    @property
    def block_size(self) -> int:
        return self.batch_size * max(1, _BLOCK_ENTRIES // (self._entries * self.batch_size))

    def _run(self, number: int, trials: range) -> Outcome:
        outcome, s = Outcome(len(trials)), self.plan.scenario
        tour = Tour(s, self.point.impairments, self.nature_seed)
        # Each trial has a secret of its own, but Tx keeps what it learns of its antennas.
        sequence = FrameSequence(s, Protector(hold_frames=1))
        with _tuned_numpy():
            for first in trials[:: self.batch_size]:
                batch = np.arange(first, min(first + self.batch_size, trials.stop))
                self._run_batch(sequence, batch, tour, outcome)
        if not all(math.isfinite(tally.squares) for tally in outcome.tallies.values()):
            raise RunError("the signals overflow complex64; bring powers and variances nearer to 1")
        return outcome

    def _run_batch(
        self, sequence: FrameSequence, trials: Array, tour: Tour, outcome: Outcome
    ) -> None:
        s, world, seed = self.plan.scenario, self.point.impairments, self.nature_seed
        # A batch is one burst, whose frame number picks its random streams.
        start = Burst(int(trials[0]) // self.batch_size, "start", no_samples(len(trials)))
        turn = ChannelTurn(Randomness(seed, "channels", start.frame), tour.snapshots(trials))
        channels = draw_channels(World(s, world), turn, frame=trials)
        air = FlatAir(s, channels, seed, spoofer=Spoofer.of(s, world, seed))
        if self.delivers:
            frame, labels = run_whole(sequence, air, start, None, data=True), None
            outcome.count(secret_scores(s, frame, air.truth(start)))
        else:
            frame, labels = run_trials(air, start, self.data)
        outcome.refused += 0 if frame.refused is None else int(frame.refused.sum())
        found = findings(s, frame)
        scores = score_trials(air, frame, labels, found) | spending(s, frame)
        outcome.count(scores, symbols_in(found, len(trials)))
        if self.keep_arrays:
            outcome.arrays.append(flat_arrays(air, frame, found, labels))
        del frame, found  # the baselines need the memory
        each = math.prod(label_shape(s, 1))
        symbols = {node: each * len(antenna_groups(s, node)) for node in ("lr", "ur")}
        for other in self.baselines:
            nature = Randomness(self.nature_seed, other.name, "nature", start.frame)
            secrets = Randomness(s.seed, other.name, "secrets", start.frame)
            outcome.count(other.run(air.channels, nature, secrets, self.data), symbols)

    def _measured(self, result: SimulationResult, totals: Outcome) -> SimulationResult:
        theory, cost = dict(result.theory), dict(result.cost)
        for other in self.baselines:
            theory |= other.theory()
            cost[other.name] = other.cost()
        return replace(result, estimates=totals.estimates(), theory=theory, cost=cost)
