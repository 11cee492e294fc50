"""One point's trials, cut into blocks that any process can run in any order.

The cut depends on the settings alone, and a block's random streams on the seed and the block's
number. That is why a seeded result does not depend on the workers.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ...core import plugins
from ...core.errors import InputError, RunError
from ...core.tally import Estimate, Tally
from ...formats.point import Point
from ...formats.result import Sampling, SimulationResult
from ...ofdm.waveform import blank_frame
from ...protocol import protector
from ...protocol.planner import Plan, plan, plan_on
from ...protocol.profiles.profile import profile_of
from ...scoring.frame_scores import Scores
from ..links.arrays import Arrays
from ..links.trial import Findings
from . import remarks
from .secret_frames import secret_estimates

#: The digest that each of the user's files had when this process last used it.
_last_used: dict[str, str] = {}


def current_sources(point: Point) -> Mapping[str, str]:
    """Return the digests of the point's files, and forget code that was loaded from older ones."""
    sources = point.sources()
    for name, digest in sources.items():
        if _last_used.get(reference := point.settings()[name]) != digest:
            _last_used[reference] = digest
            for cached in (plugins._load_once, plan, protector._levels):
                cached.cache_clear()
    return sources


def symbols_in(found: Findings, trials: int) -> dict[str, int]:
    """Return the symbols that each node judged in one of a burst's `trials`."""
    return {node: each.samples.size // trials for node, (_, each) in found.items() if each}


@dataclass
class Outcome:
    """What one block of trials found, or several blocks together."""

    trials: int = 0  #: with the lost ones
    tallies: dict[str, Tally] = field(default_factory=dict)
    losses: Counter[str] = field(default_factory=Counter)  #: frames, by why they were lost
    advice: set[str] = field(default_factory=set)  #: on the flaws that the receivers found
    refused: int = 0
    probes: int = 0  #: calibration frames
    arrays: list[Arrays] = field(default_factory=list)
    #: For each SER, the symbols that were judged and those that were wrong.
    symbols: Counter[str] = field(default_factory=Counter)
    errors: Counter[str] = field(default_factory=Counter)

    def count(self, scores: Scores, symbols: Mapping[str, int] | None = None) -> None:
        """Add each trial's scores. An SER is a share of the `symbols` of its "lr" or "ur"."""
        for name, values in ((k, v) for k, v in scores.items() if len(v)):
            self.tallies[name] = self.tallies.get(name, Tally()) + (tally := Tally.of(values))
            if symbols and name.startswith("ser"):
                each = symbols[name.split("_")[1]]
                self.symbols[name] += each * tally.count
                self.errors[name] += tally.errors(each)

    def estimates(self, shared: bool = False) -> dict[str, Estimate]:
        """Return every figure. `shared` says that the trials of a unit share their channels."""
        found = {}
        for name, tally in self.tallies.items():
            if name.startswith("nmse"):
                found[name] = tally.mean()
            elif name.startswith("ser"):
                rate = tally.rate(
                    self.symbols[name] // tally.count, None if shared else tally.count
                )
                found[name] = replace(rate, errors=self.errors[name])
        return found | secret_estimates(self.tallies, shared)

    def add(self, more: Outcome) -> None:
        """Add the outcome of a further block."""
        self.trials += more.trials
        self.probes += more.probes
        self.refused += more.refused
        self.losses += more.losses
        self.advice |= more.advice
        self.symbols += more.symbols
        self.errors += more.errors
        self.arrays += more.arrays
        for name, tally in more.tallies.items():
            self.tallies[name] = self.tallies.get(name, Tally()) + tally


@dataclass(frozen=True)
class Job(ABC):
    """A checked point with its powers chosen, ready to be sent to workers."""

    point: Point
    sampling: Sampling
    plan: Plan
    sources: Mapping[str, str]
    keep_arrays: bool

    def __post_init__(self) -> None:
        if self.sampling.target_errors and not self.plan.scenario.codewords:
            raise InputError("target_errors counts symbol errors; codewords must be at least 1")

    @property
    def data(self) -> bool:
        return self.sampling.data and self.plan.scenario.codewords > 0

    @property
    def delivers(self) -> bool:
        """Whether the frames are coded words, each with a rate of its own."""
        return self.data and profile_of(self.plan.scenario).data_phase.delivers

    @property
    @abstractmethod
    def block_size(self) -> int:
        """The trials of every block but the last."""

    @property
    def blocks(self) -> int:
        return -(-self.sampling.trials // self.block_size)

    def run_block(self, number: int) -> Outcome:
        """Run one block, if this process sees the files that the job was prepared from."""
        try:
            same = not self.sources or current_sources(self.point) == self.sources
        except InputError as error:
            raise RunError(f"{error}; every worker needs it under that name") from None
        if not same:
            names = " or ".join(self.sources)
            raise RunError(f"the file of {names} changed during the run, or differs on a worker")
        begin = number * self.block_size
        return self._run(number, range(begin, min(begin + self.block_size, self.sampling.trials)))

    @abstractmethod
    def _run(self, number: int, trials: range) -> Outcome:
        """Return the outcome of block `number`, which holds `trials`."""

    def finished(self, totals: Outcome) -> bool:
        """Return whether `totals` has all the trials, or all the errors, that were asked for."""
        if (target := self.sampling.target_errors) and totals.errors["ser_lr"] >= target:
            return True
        return totals.trials == self.sampling.trials

    def result(self, totals: Outcome, seconds: float) -> SimulationResult:
        """Return the result that `totals` amount to."""
        p, point = self.plan, self.point
        if p.figures:  # they depend on the link
            p = plan_on(p.scenario, blank_frame(point.waveform))
        cost, overspent = remarks.two_way_cost(p, totals.tallies)
        warnings = p.warnings + remarks.rounding_warning(p) + overspent
        if unused := remarks.unused_settings(point):
            warnings += (f"Flat trials ignore {', '.join(unused)}; the OFDM link does not.",)
        theory = {x: getattr(p, x) for x in ("nmse_tx", "nmse_lr", "nmse_ur", "nmse_bound")}
        theory |= p.figures
        shared = SimulationResult(
            point.scenario, self.sampling, totals.trials, seconds, {}, theory, {"two_way": cost},
            p.notes + remarks.world_notes(point), warnings, point.impairments, point.waveform,
        )  # fmt: skip
        caveats = remarks.theory_caveats(point)
        shared = replace(shared, sources=self.sources, frames_refused=totals.refused)
        return self._measured(replace(shared, theory_caveats=caveats), totals)

    @abstractmethod
    def _measured(self, result: SimulationResult, totals: Outcome) -> SimulationResult:
        """Return `result` with the estimates, and all else that depends on the link."""
