"""UR's constraint in the paper's problem, as both schemes use it."""

from __future__ import annotations

import math

from ..scenario import Scenario
from .allocation import Allocation


def bare_pilot_limit(scenario: Scenario, rank: int) -> float:
    r"""Return the most forward energy (gamma tilde) that keeps UR at gamma with no AN.

    At full rank it is (the paper's Section II-C)

    $$ \tilde{\gamma} = \left( \frac{1}{\gamma} - \frac{1}{\sigma_G^2} \right) N_t \sigma_U^2 . $$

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
    r"""Split `energy` into the pilot's energy and the AN's variance, with UR exactly at gamma.

    For the energy $E$ and a pilot of $\tau_F$ slots, that is (the paper's Proposition 1)

    $$
    \sigma_a^2 = \frac{E - \tilde{\gamma}}
    {(N_t - N_L) (\tau_F + \tilde{\gamma} \sigma_G^2 / \sigma_U^2)},
    \qquad E_F = E - (N_t - N_L) \sigma_a^2 \tau_F .
    $$
    """
    limit = bare_pilot_limit(scenario, rank)
    if energy <= limit:
        return energy, 0.0
    ur_gain = scenario.var_g / scenario.noise_ur
    an_power = (energy - limit) / (scenario.forward_slots + limit * ur_gain)  # zeta
    return limit * (1 + ur_gain * an_power), an_power / scenario.null_size
