"""UR's constraint in the paper's problem, as both schemes use it."""

from __future__ import annotations

import math

from ..scenario import Scenario
from .allocation import Allocation


def bare_pilot_limit(scenario: Scenario, rank: int) -> float:
    """Return the most forward energy (gamma tilde) that keeps UR at gamma with no AN.

    Directions that a pilot of lower rank leaves dark count for their whole variance.
    """
    lit_error = (scenario.nt * scenario.gamma - (scenario.nt - rank) * scenario.var_g) / rank
    if lit_error <= 0:
        return math.inf
    return max(0.0, (1 / lit_error - 1 / scenario.var_g) * rank * scenario.noise_ur)


def without_an(scenario: Scenario, rank: int) -> Allocation:
    """Return the best allocation with no AN, and so no need for the transmitter to learn."""
    return Allocation(rank, min(bare_pilot_limit(scenario, rank), scenario.forward_budget))


def split_forward(scenario: Scenario, rank: int, energy: float) -> tuple[float, float]:
    """Split `energy` into the pilot's energy and the AN's variance, with UR exactly at gamma."""
    limit = bare_pilot_limit(scenario, rank)
    if energy <= limit:
        return energy, 0.0
    ur_gain = scenario.var_g / scenario.noise_ur
    an_power = (energy - limit) / (scenario.forward_slots + limit * ur_gain)  # zeta
    return limit * (1 + ur_gain * an_power), an_power / scenario.null_size
