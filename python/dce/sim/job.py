"""One point's trials, cut into blocks that any process can run in any order.

The cut depends on the scenario alone, and a block's random streams on the seed and the block's
number. That is why a seeded result does not depend on the workers.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ..channels.flat_air import FlatAir
from ..core.errors import InputError, RunError
from ..core.ostbc import code_for
from ..core.randomness import Randomness, seed_or_fresh
from ..core.scenario import Scenario
from ..core.tally import Tally
from ..formats.result import Sampling, SimulationResult
from ..protocol.burst import Burst, no_samples
from ..protocol.planner import Plan, plan
from ..protocol.reception import antenna_groups
from .baselines import Baseline, baseline
from .trial import run_trials, score_trials

Tallies = dict[str, Tally]

# Entries in a batch's largest array. Enough to hide Python's overhead, and 2 MiB.
_BATCH_ENTRIES = 1 << 18
_LEAST_BATCH, _MOST_ENTRIES = 128, 1 << 19
_BLOCK_ENTRIES = 1 << 19
# complex64 rounds at about -140 dB, so it adds under 0.1% to the noise below this received SNR.
_TRUSTED_SNR_DB = 105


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


def add_tallies(totals: Tallies, more: Tallies) -> None:
    """Add `more` to `totals`, figure by figure."""
    for name, tally in more.items():
        totals[name] = totals.get(name, Tally()) + tally


@dataclass(frozen=True)
class Job:
    """A point with its powers chosen, ready to be sent to workers."""

    plan: Plan
    sampling: Sampling
    baselines: tuple[Baseline, ...]
    nature_seed: int

    @classmethod
    def prepare(cls, scenario: Scenario, sampling: Sampling) -> Job:
        """Plan `scenario` and its baselines. All bad input shows here."""
        if sampling.target_errors and not scenario.codewords:
            raise InputError("target_errors counts symbol errors; codewords must be at least 1")
        names, stages = sampling.baseline_names, sampling.retrainings
        others = tuple(baseline(name, scenario, stages) for name in names)
        return cls(plan(scenario), sampling, others, seed_or_fresh(scenario.seed))

    @property
    def data(self) -> bool:
        return self.sampling.data and self.plan.scenario.codewords > 0

    @property
    def _entries(self) -> int:
        """A bound on the entries that one trial has in any array."""
        s = self.plan.scenario
        data_slots = s.codewords * code_for(s).slots if self.data else 0
        slots = max(s.nt, s.forward_slots, s.reverse_slots, s.round_trip_slots, data_slots)
        return slots * max(s.nt, s.nu_total)

    @property
    def batch_size(self) -> int:
        entries = self._entries
        return max(1, _BATCH_ENTRIES // entries, min(_LEAST_BATCH, _MOST_ENTRIES // entries))

    @property
    def block_size(self) -> int:
        return self.batch_size * max(1, _BLOCK_ENTRIES // (self._entries * self.batch_size))

    @property
    def blocks(self) -> int:
        return -(-self.sampling.trials // self.block_size)

    def run_block(self, number: int) -> Tallies:
        """Return the tallies of one block. All methods see the same channels."""
        s, totals = self.plan.scenario, dict[str, Tally]()
        begin = number * self.block_size
        end = min(begin + self.block_size, self.sampling.trials)
        for first in range(begin, end, self.batch_size):
            # A batch is one burst, whose frame number picks its random streams.
            start = Burst(
                first // self.batch_size, "start", no_samples(min(self.batch_size, end - first))
            )
            with _tuned_numpy():
                air = FlatAir.drawn(s, start, self.nature_seed)
                scores = score_trials(air, *run_trials(air, start, self.data))
                for other in self.baselines:
                    nature = Randomness(self.nature_seed, other.name, "nature", start.frame)
                    secrets = Randomness(s.seed, other.name, "secrets", start.frame)
                    scores |= other.run(air.channels, nature, secrets, self.data)
            add_tallies(totals, {name: Tally.of(values) for name, values in scores.items()})
        if not all(math.isfinite(tally.squares) for tally in totals.values()):
            raise RunError("the signals overflow complex64; bring powers and variances nearer to 1")
        return totals

    def _symbols(self, figure: str) -> int:
        s = self.plan.scenario
        return s.codewords * code_for(s).symbols * len(antenna_groups(s, figure.split("_")[1]))

    def finished(self, totals: Tallies) -> bool:
        """Return whether `totals` has all the trials, or all the errors, that were asked for."""
        target = self.sampling.target_errors
        if target and totals["ser_lr"].errors(self._symbols("ser_lr")) >= target:
            return True
        return totals["nmse_lr"].count == self.sampling.trials

    def result(self, totals: Tallies, seconds: float) -> SimulationResult:
        """Return the result that `totals` amount to."""
        p = self.plan
        theory = {x: getattr(p, x) for x in ("nmse_tx", "nmse_lr", "nmse_ur", "nmse_bound")}
        cost = {"two_way": _two_way_cost(p)}
        for other in self.baselines:
            theory |= other.theory()
            cost[other.name] = other.cost()
        estimates = {
            name: tally.rate(self._symbols(name)) if name.startswith("ser") else tally.mean()
            for name, tally in totals.items()
        }
        trials, warnings = totals["nmse_lr"].count, p.warnings + _rounding_warning(p)
        return SimulationResult(
            p.scenario, self.sampling, trials, seconds, estimates, theory, cost, p.notes, warnings
        )


def _two_way_cost(planned: Plan) -> dict[str, float]:
    s, a = planned.scenario, planned.allocation
    return {
        "slots": s.tx_slots + s.lr_slots,
        "transmissions": 2 if s.reciprocal else 4,
        "energy": a.round_trip + a.echo + a.reverse + a.forward_stage(s),
    }


def _rounding_warning(planned: Plan) -> tuple[str, ...]:
    s = planned.scenario
    best = max(s.var_hd / min(planned.nmse_tx, planned.nmse_bound), s.var_g / planned.nmse_ur)
    if 10 * math.log10(best) <= _TRUSTED_SNR_DB:
        return ()
    return (f"An SNR is above {_TRUSTED_SNR_DB} dB: complex64's rounding may raise the NMSE.",)
