"""The plan of a scenario: its allocation and what that is predicted to achieve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from ..core.errors import InputError
from ..core.options import Option
from ..core.planning.allocation import Allocation, Forward
from ..core.plugins import blaming
from ..core.registry import ALLOCATORS, AN_DESIGNS, ESTIMATORS
from ..core.scenario import Scenario
from ..core.training.lmmse import lower_bound
from ..core.training.nmse import forward_levels, nmse_lr, nmse_ur
from .burst import Burst
from .methods.allocators import limit_notes
from .methods.checking import name_of
from .phases.phase import DEFAULT_FRAME
from .profiles.profile import profile_of

_ENERGIES = ("round_trip", "echo", "reverse", "forward")


@dataclass(frozen=True)
class Plan:
    """An allocation with its closed-form NMSEs. The non-reciprocal `nmse_lr` is approximate.

    Attributes:
        scenario: The settings that were planned for.
        allocation: The energy of each training stage, in the units of the noise variances.
        forward: The levels that Tx announces with each forward burst.
        nmse_tx: The mean squared error of an entry of Tx's channel estimate.
        nmse_lr: The same for LR.
        nmse_ur: The same for a naive UR, who does just what LR does.
        nmse_bound: LR's NMSE if all energy went into a pilot with no AN.
        notes: What is unusual about the plan.
        warnings: Why the plan may not protect as you expect.
        figures: Further figures of the profile, such as `secret_bits_per_use`.

    Examples:
        >>> found = plan(Scenario(gamma=0.03))
        >>> found.nmse_bound < found.nmse_lr, round(found.nmse_ur, 3)
        (True, 0.03)
    """

    scenario: Scenario
    allocation: Allocation
    forward: Forward
    nmse_tx: float
    nmse_lr: float
    nmse_ur: float
    nmse_bound: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    #: The keys that the profile's data phase adds, such as `secret_bits_per_use`.
    figures: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def as_dict(self) -> dict[str, Any]:
        """Return what ``gr_dce plan --json`` prints."""
        s, a = self.scenario, self.allocation
        return {
            "nmse_tx": self.nmse_tx,
            "nmse_lr": self.nmse_lr,
            "nmse_ur": self.nmse_ur,
            "nmse_ur_floor": profile_of(s).lasting_floor(s) if s.artificial_noise else 0.0,
            "nmse_bound": self.nmse_bound,
            "an_variance": a.an_variance,
            "data_an_share": a.data_an_share,
            "pilot_rank": a.pilot_rank,
            "energy": {name: getattr(a, name) for name in _ENERGIES},
            **self.figures,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "scenario": s.public(),
        }


def _allocate(s: Scenario) -> Allocation:
    """Ask the scenario's allocator, or else the profile's, and check the answer."""
    allocator = ALLOCATORS.get(s.allocator) if s.allocator else profile_of(s).allocator
    who = name_of(allocator.allocate)
    with blaming(who):
        found = allocator.allocate(s)
    if not isinstance(found, Allocation):
        raise InputError(f"{who} returned {type(found).__name__}; it must return a dce.Allocation")
    limits = dict.fromkeys((*_ENERGIES, "an_variance"), Option("", float, low=0))
    limits["pilot_rank"] = Option("", int, 1, min(s.nt, s.forward_slots))
    limits["data_an_share"] = Option("", float, 0, 1 - 1e-9)
    checked = {n: spec.convert(f"{who}: {n}", getattr(found, n)) for n, spec in limits.items()}
    if s.data_an_share is not None:
        checked["data_an_share"] = s.data_an_share
    return profile_of(s).complete(s, replace(found, **checked))


def _notes(s: Scenario, allocation: Allocation) -> tuple[str, ...]:
    if s.allocator and s.codewords and profile_of(s).data_phase.delivers:
        return (
            "The allocator's data_an_share is not used, because the secret profile chooses the"
            " share with each frame's rate. The setting data_an_share fixes it.",
        ) * (s.data_an_share is None)
    if allocation.an_variance > 0 or not s.artificial_noise or s.allocator:
        return ()
    if allocation.forward >= s.forward_budget:
        return (
            f"UR cannot reach gamma = {s.gamma:g} even with no AN: all energy goes to the pilot.",
        )
    return ("AN would cost LR more than UR: there is none, and a weaker pilot keeps UR at gamma.",)


def _warnings(s: Scenario, a: Allocation) -> tuple[str, ...]:
    if not s.artificial_noise:
        return ("AN is switched off: nothing is protected.",)
    tx, lr = a.round_trip + a.forward_stage(s), a.echo + a.reverse
    warnings = [
        f"The allocation spends {spent:.4g} where {whose} budget is {budget:.4g}."
        for whose, spent, budget in (
            ("Tx's", tx, s.tx_budget),
            ("LR's", lr, s.lr_budget),
            ("the total", tx + lr, s.total_budget),
        )
        if spent > 1.001 * budget
    ]
    if s.allocator and (left := nmse_ur(s, a)) < 0.999 * profile_of(s).nmse_floor(s):
        warnings.append(f"The allocation leaves UR an NMSE of {left:.3g}, which is under gamma.")
    return (*warnings, *profile_of(s).warnings(s))


@lru_cache(maxsize=256)
def plan(scenario: Scenario) -> Plan:
    """Return the plan of `scenario`: the optimal one, unless it has an `allocator` of its own.

    Figures that depend on the link are those of the default OFDM link.

    It minimises LR's NMSE while UR's stays at `gamma` or above, within the three power budgets.

    Args:
        scenario: The settings on which all roles agree.

    Examples:
        >>> round(plan(Scenario()).nmse_lr, 5)
        0.00367
    """
    return plan_on(scenario, DEFAULT_FRAME)


def plan_on(scenario: Scenario, frame: Burst) -> Plan:
    """Return the plan of `scenario` for the link whose frames have the grid of `frame`."""
    ESTIMATORS.get(scenario.estimator)  # a method that cannot be loaded shows before any run
    if scenario.an_design:
        AN_DESIGNS.get(scenario.an_design)
    allocation = _allocate(scenario)
    if not scenario.artificial_noise:
        pilot = forward_levels(scenario, allocation).pilot_energy
        allocation = replace(
            allocation, forward=pilot, an_variance=0.0, rotation=1, data_an_share=0.0, dither=0.0
        )
    forward, phase = forward_levels(scenario, allocation), profile_of(scenario).data_phase
    return Plan(
        scenario,
        allocation,
        forward,
        nmse_tx=forward.tx_error,
        nmse_lr=nmse_lr(scenario, allocation),
        nmse_ur=nmse_ur(scenario, allocation),
        nmse_bound=lower_bound(scenario),
        notes=(*_notes(scenario, allocation), *limit_notes(scenario, allocation)),
        warnings=(*_warnings(scenario, allocation), *phase.warnings(scenario, forward, frame)),
        figures=phase.figures(scenario, forward, frame),
    )
