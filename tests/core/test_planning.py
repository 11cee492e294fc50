"""The planner against the reference table, the paper's formulas and a direct search."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.dce import Scenario, plan
from scipy.optimize import minimize
from support.reference import ROWS, name_of, scenario_of


def papers_nmse(s, rank, e0, e1, e2, ef, an):
    """LR's and UR's NMSE, transcribed from the paper."""
    nt, nl, vh = s.nt, s.nl, s.var_hd
    if s.reciprocal:
        error = 1 / (1 / vh + e2 / (nl * s.noise_tx))
    elif min(e0, e1, e2) <= 0:
        error = vh
    else:
        alpha2 = e1 / (e0 * nl * vh + s.round_trip_slots * nl * s.noise_lr)
        beta = nl / (1 / s.var_hu + e2 / (nl * s.noise_tx)) + s.noise_tx / (
            alpha2 * vh * s.noise_lr
        ) / (1 / vh + e0 / (nt * s.noise_lr))
        sigma2 = s.var_hu**2 * e2 / (s.var_hu * e2 + nl * s.noise_tx)
        error = vh - vh * vh * e0 / (vh * e0 + nt * s.noise_lr) * nt * sigma2 / (beta + nt * sigma2)
    d = np.array([nt / rank] * rank + [0] * (nt - rank))
    lr = np.mean(1 / (1 / vh + ef / nt * d / ((nt - nl) * an * error + s.noise_lr)))
    ur = np.mean(1 / (1 / s.var_g + ef / nt * d / ((nt - nl) * an * s.var_g + s.noise_ur)))
    return lr, ur


def energies(allocation):
    a = allocation
    return np.array([a.round_trip, a.echo, a.reverse, a.forward, a.an_variance])


def budget_use(s, values):
    """The largest share that any of the three budgets is used to."""
    e0, e1, e2, ef, an = values
    tx, lr = e0 + ef + (s.nt - s.nl) * an * s.forward_slots, e1 + e2
    return max(tx / s.tx_budget, lr / s.lr_budget, (tx + lr) / s.total_budget)


def random_scenario(seed, scheme, **changes):
    rng = np.random.default_rng(seed)
    nt = int(rng.integers(2, 9))
    nl = int(rng.integers(1, nt))
    names = ("var_hd", "var_hu", "var_g", "noise_tx", "noise_lr", "noise_ur")
    values = dict(zip(names, 10 ** rng.uniform(-1.3, 1.3, 6), strict=True))
    values |= {name: rng.uniform(0, 45) for name in ("p_ave_db", "p_tx_db", "p_lr_db")}
    values["gamma"] = values["var_g"] * 10 ** rng.uniform(-2.5, -0.02)
    if seed % 3 == 0:
        values |= {"forward_length": nt + 2, "reverse_length": nl + 1, "round_trip_length": nt + 3}
    if seed % 5 == 0:
        values["pilot_rank"] = int(rng.integers(1, nt + 1))
    return Scenario(scheme=scheme, nt=nt, nl=nl, **values | changes)


@pytest.mark.parametrize("row", ROWS, ids=name_of)
def test_plan_matches_the_reference_and_breaks_no_constraint(row):
    scenario = scenario_of(row)
    result = plan(scenario)
    assert result.nmse_lr == pytest.approx(row["nmse_lr"], rel=2e-5)
    assert result.nmse_ur == pytest.approx(row["nmse_ur"], rel=1e-5)
    assert budget_use(scenario, energies(result.allocation)) <= 1 + 1e-12


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_random_plans_are_feasible_and_no_neighbour_is_better(scheme):
    compared = 0
    for seed in range(40):
        s = random_scenario(seed, scheme)
        result = plan(s)
        rank, best = result.allocation.pilot_rank, energies(result.allocation)
        lr, ur = papers_nmse(s, rank, *best)
        assert (result.nmse_lr, result.nmse_ur) == pytest.approx((lr, ur), rel=1e-8)
        assert ur >= s.gamma * (1 - 1e-9) and budget_use(s, best) <= 1 + 1e-12
        rng = np.random.default_rng(seed)
        for step in np.repeat([0.3, 0.03, 0.003], 40):
            near = best * np.exp(step * rng.normal(size=5)) + step * rng.random(5) * (best == 0)
            near /= max(1, budget_use(s, near))
            near_lr, near_ur = papers_nmse(s, rank, *near)
            if near_ur >= s.gamma:
                compared += 1
                assert near_lr >= lr * (1 - 1e-6), (seed, near)
    assert compared > 1000


def direct_search(s, rank):
    """The least NMSE over three shares, with all energy used and UR's constraint tight."""
    lit = (s.nt * s.gamma - (s.nt - rank) * s.var_g) / rank
    limit = (1 / lit - 1 / s.var_g) * rank * s.noise_ur if lit > 0 else np.inf

    def cost(x):
        lr_share, echo_share, trip_share = 1 / (1 + np.exp(-np.clip(x, -30, 30)))
        lr = lr_share * min(s.lr_budget, s.total_budget)
        tx = min(s.tx_budget, s.total_budget - lr)
        left = tx * (1 - trip_share)
        zeta = (
            0
            if left <= limit
            else (left - limit) / (s.forward_slots + limit * s.var_g / s.noise_ur)
        )
        stages = (tx * trip_share, lr * echo_share, lr * (1 - echo_share))
        forward = (left - zeta * s.forward_slots, zeta / (s.nt - s.nl))
        return np.log(papers_nmse(s, rank, *stages, *forward)[0])

    starts = ([0, 0, -1], [3, 0, 1], [-3, 0, -3])
    found = min(minimize(cost, start, method="Nelder-Mead").fun for start in starts)
    bare = papers_nmse(s, rank, 0, 0, 0, min(limit, s.tx_budget, s.total_budget), 0)[0]
    return min(np.exp(found), bare)


@pytest.mark.slow
def test_condensation_is_as_good_as_a_direct_search():
    for seed in range(40):
        s = random_scenario(seed, "non-reciprocal")
        result = plan(s)
        assert result.nmse_lr <= direct_search(s, result.allocation.pilot_rank) * (1 + 1e-5), seed


def test_with_a_slack_total_budget_proposition_1_holds():
    s = Scenario(p_ave_db=40)
    tilde = (1 / 0.1 - 1) * 4
    a = plan(s).allocation
    assert a.reverse == pytest.approx(200)
    assert a.forward == pytest.approx(4000 - (4000 - tilde) * 4 / (4 + tilde))
    assert a.an_variance == pytest.approx((4000 - tilde) / ((4 + tilde) * 2))


def test_a_lower_pilot_rank_wins_in_a_known_corner():
    corner = Scenario(
        var_hd=0.34, var_g=1.2, noise_tx=0.77, noise_lr=7.3, noise_ur=0.12, gamma=0.8,
        p_ave_db=40, p_tx_db=15.5, p_lr_db=-12,
    )  # fmt: skip
    by_rank = [plan(replace(corner, pilot_rank=rank)).nmse_lr for rank in (4, 3, 2, 1)]
    assert by_rank == pytest.approx([0.26839, 0.26538, 0.25855, 0.26617], abs=1e-5)
    assert plan(replace(corner, pilot_rank="auto")).allocation.pilot_rank == 2
    assert plan(Scenario(pilot_rank="auto")).allocation.pilot_rank == 4


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_a_gamma_that_is_already_met_needs_no_an_and_says_so(scheme):
    result = plan(Scenario(scheme=scheme, gamma=0.03, p_ave_db=9))
    assert result.allocation.an_variance == 0
    assert result.nmse_lr == pytest.approx(result.nmse_bound)
    assert "no AN" in result.notes[0]


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_gamma_at_the_channel_variance_allows_no_pilot(scheme):
    result = plan(Scenario(scheme=scheme, gamma=1))
    assert (result.allocation.forward, result.nmse_lr, result.nmse_ur) == (0, 1, 1)


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_hardened_plans_keep_the_budgets_and_ignore_urs_path_loss_and_noise(scheme):
    for seed in range(1, 13):
        s = random_scenario(seed, scheme, profile="hardened", gamma=0.06 * seed, pilot_rank=None)
        result = plan(s)
        assert budget_use(s, energies(result.allocation)) <= 1 + 1e-12
        assert result.nmse_ur >= s.gamma * s.var_g
        assert plan(replace(s, var_g=1e-6, noise_ur=1e-12)).allocation == result.allocation


def test_too_many_antennas_at_ur_bring_a_warning():
    assert plan(Scenario(nu=2, urs=2)).warnings == ()
    assert "NU = 3" in plan(Scenario(nu=3)).warnings[0]
    assert "NU = 4" in plan(Scenario(nu=2, urs=2, pool_urs=True)).warnings[0]
