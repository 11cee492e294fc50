"""The plan of a scenario: its allocation and what that is predicted to achieve."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from ..core.allocation import Allocation, Forward
from ..core.lmmse import lower_bound
from ..core.nmse import forward_levels, nmse_lr, nmse_ur
from ..core.planning.condensation import allocate_non_reciprocal
from ..core.planning.held import allocate_hardened, held_floor, held_warnings
from ..core.planning.reciprocal import allocate_reciprocal
from ..core.scenario import Scenario


@dataclass(frozen=True)
class Plan:
    """An allocation with its closed-form NMSEs. The non-reciprocal `nmse_lr` is approximate."""

    scenario: Scenario
    allocation: Allocation
    forward: Forward
    nmse_tx: float
    nmse_lr: float
    nmse_ur: float
    nmse_bound: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """Return what ``gr_dce plan --json`` prints."""
        s, a = self.scenario, self.allocation
        held = s.hardened and s.artificial_noise
        return {
            "nmse_tx": self.nmse_tx,
            "nmse_lr": self.nmse_lr,
            "nmse_ur": self.nmse_ur,
            "nmse_ur_floor": held_floor(s) * s.var_g if held else 0.0,
            "nmse_bound": self.nmse_bound,
            "an_variance": a.an_variance,
            "data_an_share": a.data_an_share,
            "pilot_rank": a.pilot_rank,
            "energy": {k: getattr(a, k) for k in ("round_trip", "echo", "reverse", "forward")},
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "scenario": s.public(),
        }


def _allocate(scenario: Scenario) -> Allocation:
    if scenario.hardened:
        return allocate_hardened(scenario)
    allocate = allocate_reciprocal if scenario.reciprocal else allocate_non_reciprocal
    if scenario.pilot_rank != "auto":
        return allocate(scenario, int(scenario.pilot_rank or scenario.nt))
    best = allocate(scenario, min(scenario.nt, scenario.forward_slots))
    for rank in range(best.pilot_rank - 1, 0, -1):
        if scenario.var_hd * (scenario.nt - rank) / scenario.nt >= nmse_lr(scenario, best):
            break  # the unlit directions alone cost more
        best = min(best, allocate(scenario, rank), key=lambda a: nmse_lr(scenario, a))
    return best


def _notes(s: Scenario, allocation: Allocation) -> tuple[str, ...]:
    if allocation.an_variance > 0 or not s.artificial_noise:
        return ()
    if allocation.forward >= s.forward_budget:
        return (
            f"UR cannot reach gamma = {s.gamma:g} even with no AN: all energy goes to the pilot.",
        )
    return ("AN would cost LR more than UR: there is none, and a weaker pilot keeps UR at gamma.",)


def _warnings(s: Scenario) -> tuple[str, ...]:
    warnings = []
    if not s.artificial_noise:
        warnings.append("AN is switched off: nothing is protected.")
    if s.nu_joint > s.null_size:
        warnings.append(
            f"NU = {s.nu_joint} exceeds Nt - NL = {s.null_size}: UR can whiten the AN away, and"
            " the protection fails."
        )
    return (*warnings, *held_warnings(s))


@lru_cache(maxsize=256)
def plan(scenario: Scenario) -> Plan:
    """Return the optimal plan of `scenario`.

    >>> round(plan(Scenario()).nmse_lr, 5)
    0.00367
    """
    allocation = _allocate(scenario)
    if not scenario.artificial_noise:
        pilot = forward_levels(scenario, allocation).pilot_energy
        allocation = replace(
            allocation, forward=pilot, an_variance=0.0, rotation=1, data_an_share=0.0, dither=0.0
        )
    forward = forward_levels(scenario, allocation)
    return Plan(
        scenario,
        allocation,
        forward,
        nmse_tx=forward.tx_error,
        nmse_lr=nmse_lr(scenario, allocation),
        nmse_ur=nmse_ur(scenario, allocation),
        nmse_bound=lower_bound(scenario),
        notes=_notes(scenario, allocation),
        warnings=_warnings(scenario),
    )
