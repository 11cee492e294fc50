"""The reciprocal scheme's optimum: the paper's Propositions 1 and 2."""

from __future__ import annotations

from collections.abc import Callable

from ..scenario import Scenario
from ..training.nmse import nmse_lr
from .allocation import Allocation
from .constraint import bare_pilot_limit, split_forward, without_an


def line_search(cost: Callable[[float], float], low: float, high: float) -> float:
    """Return the minimiser of a unimodal `cost` between `low` and `high`, ends included."""
    if high <= low:
        return high
    from scipy.optimize import minimize_scalar

    inner = minimize_scalar(
        lambda share: cost(low + share * (high - low)),
        bounds=(0, 1),
        method="bounded",
        options={"xatol": 1e-11},
    )
    return min((low, high, low + float(inner.x) * (high - low)), key=cost)


def allocate_reciprocal(scenario: Scenario, rank: int) -> Allocation:
    r"""Return the optimal allocation for a forward pilot of `rank`.

    `split_forward` leaves only the reverse energy $E_R$ to search. AN pays only if $E_R$ can exceed

    $$
    \mu = N_L \sigma_T^2 \left( \frac{\sigma_U^2}{\sigma_G^2 \sigma_L^2} -
    \frac{1}{\sigma_H^2} \right) .
    $$

    This is the paper's Proposition 1, with the total budget that Proposition 2 adds in Appendix A.
    """
    s = scenario
    limit = bare_pilot_limit(s, rank)
    # Below this reverse energy (mu), AN hurts LR more than it hurts UR.
    threshold = s.nl_total * s.noise_tx * (s.noise_ur / (s.var_g * s.noise_lr) - 1 / s.var_hd)
    most_reverse = min(s.lr_budget, s.total_budget - limit)
    if not 0 < limit < s.forward_budget or threshold > most_reverse:
        return without_an(s, rank)

    def with_reverse(reverse: float) -> Allocation:
        forward, an_variance = split_forward(s, rank, min(s.tx_budget, s.total_budget - reverse))
        return Allocation(rank, forward, an_variance, reverse)

    # In scenario 1 the total budget is slack, the interval is empty and LR spends all it has. In
    # scenario 3 a node's own budget is slack and drops out of the interval's ends.
    least_reverse = max(0.0, threshold, s.total_budget - s.tx_budget)
    best = line_search(
        lambda reverse: nmse_lr(s, with_reverse(reverse)), least_reverse, most_reverse
    )
    return with_reverse(best)
