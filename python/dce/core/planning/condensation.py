"""The non-reciprocal scheme's optimum, by monomial approximation and condensation.

The problem is a geometric program but for two sums that stand in denominators. Each round
replaces them by the monomials that touch them at the current point and solves the program that
results. A monomial never exceeds its sum, so every round is feasible and none is worse.
"""

from __future__ import annotations

import numpy as np

from ..scenario import Scenario
from ..training.nmse import nmse_lr
from .allocation import Allocation
from .constraint import bare_pilot_limit, split_forward, without_an
from .geometric import Posynomial, solve

_ROUNDS = 200
_SETTLED = 1e-10


class RoundTripProgram:
    """The variables and constraints that the non-reciprocal problem has in either profile."""

    def __init__(self, scenario: Scenario) -> None:
        s = self.scenario = scenario
        variables = Posynomial.variables(6)
        self.round_trip, self.echo, self.reverse, self.forward, self.an_power, self.odds = variables
        # The transmitter's error is var_hd u / (1 + u), where u is this posynomial.
        first_leg = s.nt * s.noise_lr / s.var_hd / self.round_trip
        uplink = s.nl_total * s.noise_tx / s.var_hu / self.reverse
        relay = s.nl_total * s.noise_tx / s.var_hu / self.echo
        self._least_odds = (
            first_leg
            + (1 + first_leg) * uplink * (s.nl_total / s.nt)
            + (1 + first_leg * (s.round_trip_slots / s.nt)) * relay * (1 + uplink)
        )

    def limits(self, forward_stage: Posynomial) -> list[Posynomial]:
        """Return the three budgets and the definition of the odds, each to be at most 1."""
        s = self.scenario
        tx, lr = self.round_trip + forward_stage, self.echo + self.reverse
        odds = self._least_odds / self.odds
        return [tx / s.tx_budget, lr / s.lr_budget, (tx + lr) / s.total_budget, odds]

    def error(self, point: np.ndarray) -> Posynomial:
        """Return the transmitter's error, condensed at `point`."""
        return self.scenario.var_hd * self.odds / (1 + self.odds).condensed(point)

    def start(self, round_trip_share: float) -> np.ndarray:
        """Return a point within the budgets. The forward stage's two entries are its energy."""
        s = self.scenario
        lr = min(s.lr_budget, s.total_budget * round_trip_share)
        tx = min(s.tx_budget, s.total_budget - lr)
        rest = tx * (1 - round_trip_share)
        return self.with_odds(np.log([tx * round_trip_share, lr / 2, lr / 2, rest, rest, 1.0]))

    def with_odds(self, point: np.ndarray) -> np.ndarray:
        """Return `point` with the odds that its energies give."""
        return np.append(point[:5], self._least_odds.log_value(point))

    def energies(self, point: np.ndarray) -> tuple[float, float, float, float]:
        """Return round trip, echo, reverse and all that is left for the forward stage.

        The solver's rounding is taken out, so that no budget is broken.
        """
        s = self.scenario
        round_trip, echo, reverse = (float(value) for value in np.exp(point[:3]))
        trim = min(1.0, s.lr_budget / (echo + reverse))
        echo, reverse = echo * trim, reverse * trim
        left = min(s.tx_budget, s.total_budget - echo - reverse) - round_trip
        return round_trip, echo, reverse, max(left, 0.0)


def _condense(program: RoundTripProgram, rank: int, point: np.ndarray) -> Allocation:
    s, p = program.scenario, program
    allowed = bare_pilot_limit(s, rank) * (1 + p.an_power * (s.var_g / s.noise_ur))
    budgets = p.limits(p.forward + p.an_power * s.forward_slots)
    forward, an_variance = split_forward(s, rank, float(np.exp(point[3])))
    point[3:5] = np.log([forward, max(an_variance * s.null_size, 1e-3 * forward / s.forward_slots)])
    previous = np.inf
    for _ in range(_ROUNDS):
        inverse_snr = (p.an_power * p.error(point) + s.noise_lr) / p.forward
        point = solve(inverse_snr, [*budgets, p.forward / allowed.condensed(point)], point)
        value = inverse_snr.log_value(point)
        if abs(previous - value) < _SETTLED:
            break
        previous = value
    round_trip, echo, reverse, left = p.energies(point)
    return Allocation(rank, *split_forward(s, rank, left), reverse, round_trip, echo)


def allocate_non_reciprocal(scenario: Scenario, rank: int) -> Allocation:
    r"""Return the best allocation for a forward pilot of `rank`.

    It solves the problem of the paper's Section III-B, with a total budget added:

    $$
    \min \mathrm{NMSE}_L \quad \text{such that} \quad \mathrm{NMSE}_U \ge \gamma,
    $$

    $$
    E_0 + E_F + (N_t - N_L) \sigma_a^2 \tau_F \le \bar{E}_t, \quad E_1 + E_R \le \bar{E}_L .
    $$
    """
    candidates = [without_an(scenario, rank)]
    if 0 < candidates[0].forward < scenario.forward_budget:
        program = RoundTripProgram(scenario)
        # The problem is not convex: start once with little spent on learning, once with much.
        candidates += [_condense(program, rank, program.start(share)) for share in (0.1, 0.6)]
    return min(candidates, key=lambda allocation: nmse_lr(scenario, allocation))
