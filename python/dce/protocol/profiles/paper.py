"""The `paper` profile: the paper to the letter."""

from __future__ import annotations

from dataclasses import replace

from ...core.errors import InputError
from ...core.planning.allocation import Allocation, Forward
from ...core.planning.constraint import without_an
from ...core.scenario import Scenario
from ...core.training.nmse import forward_levels, learns, nmse_tx
from ..methods.allocators import PaperOptimum
from ..methods.an_designs import FreshNoise
from ..phases.space_time import SpaceTimePhase
from .profile import Profile


class Paper(Profile):
    """Fresh AN on the pilot, sized for a UR who takes one look."""

    allocator = PaperOptimum()
    an_design = FreshNoise()
    data_phase = SpaceTimePhase()
    simulated_codewords = 1

    def check(self, scenario: Scenario) -> None:
        if scenario.gamma > scenario.var_g:
            raise InputError(
                f"gamma is {scenario.gamma:g}; it must be at most var_g = {scenario.var_g:g}, the"
                " error of a UR who guesses zero"
            )

    def nmse_floor(self, scenario: Scenario) -> float:
        return scenario.gamma

    def complete(self, scenario: Scenario, allocation: Allocation) -> Allocation:
        return replace(allocation, rotation=1, dither=0.0)

    def levels(self, scenario: Scenario, allocation: Allocation, tx_error: float) -> Forward:
        aimed = allocation.an_variance > 0 and learns(scenario, nmse_tx(scenario, allocation))
        if aimed and not learns(scenario, tx_error):
            # LR's own plan has no AN, so it sent nothing to aim by. A weaker pilot keeps the floor.
            allocation = without_an(scenario, allocation.pilot_rank)
        return replace(forward_levels(scenario, allocation), tx_error=tx_error)

    def verdict_notes(self, scenario: Scenario) -> list[str]:
        return ["The paper profile is built for one LMMSE look; try --profile hardened."]
