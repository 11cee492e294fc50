"""Ways to split a frame's energy over its stages: the interface, and the built-in ones."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace

from ...core.planning.allocation import Allocation
from ...core.planning.condensation import allocate_non_reciprocal
from ...core.planning.held import allocate_held, data_an_share
from ...core.planning.reciprocal import allocate_reciprocal
from ...core.scenario import Scenario
from ...core.training.lmmse import lr_estimator
from ...core.training.nmse import forward_levels, nmse_lr

_MOSTLY = 0.85  # of LR's NMSE


class Allocator(ABC):
    """A power allocation. Subclass it, write `allocate`, and give it as a scenario's `allocator`.

    Every role plans for itself, so the result must depend on the scenario alone.

    Examples:
        >>> from gnuradio import dce
        >>> class Thirds(dce.Allocator):
        ...     def allocate(self, s):
        ...         third = s.total_budget / 3
        ...         an_variance = third / (s.null_size * s.forward_slots)
        ...         return dce.Allocation(s.nt, third, an_variance, reverse=min(third, s.lr_budget))
        >>> round(dce.plan(dce.Scenario(allocator=Thirds())).nmse_ur, 2)
        0.5
    """

    @abstractmethod
    def allocate(self, scenario: Scenario) -> Allocation:
        """Return the energy of each stage."""


class PaperOptimum(Allocator):
    """The paper's problem: the least NMSE at LR that leaves UR's one look at gamma."""

    def allocate(self, scenario: Scenario) -> Allocation:
        s = scenario
        at_rank = allocate_reciprocal if s.reciprocal else allocate_non_reciprocal
        if s.pilot_rank != "auto":
            return at_rank(s, int(s.pilot_rank or s.nt))
        best = at_rank(s, min(s.nt, s.forward_slots))
        for rank in range(best.pilot_rank - 1, 0, -1):
            if s.var_hd * (s.nt - rank) / s.nt >= nmse_lr(s, best):
                break  # the unlit directions alone cost more
            best = min(best, at_rank(s, rank), key=lambda allocation: nmse_lr(s, allocation))
        return best


class HeldOptimum(Allocator):
    """The split that leaves LR's detector the least noise, under held AN and AN on the data."""

    def allocate(self, scenario: Scenario) -> Allocation:
        return allocate_held(scenario, data_an_share(scenario))


def limit_notes(s: Scenario, a: Allocation) -> tuple[str, ...]:
    """Return a note if a node's own limit, and not `p_ave_db`, is what holds LR's NMSE up."""
    at_tx = bool(a.round_trip + a.forward_stage(s) > 0.999 * s.tx_budget)
    at_lr = bool(a.echo + a.reverse > 0.999 * s.lr_budget)
    # LR's limit is often reached, but it matters only once the AN that misses the null dominates.
    perfect_null = lr_estimator(s, replace(forward_levels(s, a), tx_error=0.0, dither=0.0))
    at_lr &= at_tx or bool(perfect_null.nmse < (1 - _MOSTLY) * nmse_lr(s, a))
    limits = [f"p_tx_db = {s.p_tx_db:g}"] * at_tx + [f"p_lr_db = {s.p_lr_db:g}"] * at_lr
    if not limits:
        return ()
    return (
        f"The training's power is capped by {' and '.join(limits)}. A higher p_ave_db hardly"
        " lowers LR's NMSE, which is no error floor: raise the limit too.",
    )
