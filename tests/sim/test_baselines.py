"""Plain training, and DCE by feedback and retraining."""

import itertools

import numpy as np
import pytest
from gnuradio.dce import Scenario
from gnuradio.dce.sim.jobs.montecarlo import simulate
from gnuradio.dce.sim.theory import baselines

# Nt 5, NL 2; the transmitter may spend 7 slots of 20 dB.
UNEQUAL = Scenario(
    nt=5, var_hd=2, var_g=0.5, noise_lr=0.7, noise_ur=1.5, gamma=0.08, p_ave_db=20, seed=1
)


def errors_after(stages):
    """Each stage adds its pilot's SINR to the precision. Takes (pilot, AN variance) pairs."""
    lr, ur = 2.0, 0.5
    for pilot, an in stages:
        lr = 1 / (1 / lr + pilot / 5 / (3 * an * lr + 0.7))
        ur = 1 / (1 / ur + pilot / 5 / (3 * an * 0.5 + 1.5))
    return lr, ur


def optimum(retrainings):
    return [(x.pilot, x.an_variance) for x in baselines.allocate(UNEQUAL, retrainings)]


def test_plain_training_reaches_the_lower_bound_and_serves_ur_too():
    result = simulate(UNEQUAL, trials=20_000, data=False, baselines="plain")
    for node, expected in zip(("lr", "ur"), errors_after([(700, 0)]), strict=True):
        x = result.estimates[f"nmse_{node}_plain"]
        assert x.value == pytest.approx(expected, abs=4.5 * x.stderr)
    assert result.theory["nmse_bound"] == pytest.approx(result.theory["nmse_lr_plain"])
    assert result.cost["plain"] == pytest.approx({"slots": 5, "transmissions": 1, "energy": 700})


def test_no_allocation_on_a_grid_beats_the_optimum():
    first, pilot, an = np.meshgrid(
        np.linspace(0, 80, 120), np.linspace(0, 700, 120), np.linspace(0, 20, 120), sparse=True
    )
    lr, ur = errors_after([(first, 0), (pilot, an)])
    best = lr[(ur >= 0.08) & (first + pilot + 15 * an <= 700)].min()
    assert 0.95 * best < errors_after(optimum(1))[0] <= best


def test_more_stages_help_lr_within_the_same_limits():
    errors = []
    for retrainings in (1, 2, 5, 8):
        stages = optimum(retrainings)
        lr, ur = errors_after(stages)
        assert ur == pytest.approx(0.08)
        assert sum(pilot + 15 * an for pilot, an in stages) <= 700 * (1 + 1e-9)
        errors.append(lr)
    assert all(after < before * (1 + 1e-6) for before, after in itertools.pairwise(errors))
    assert errors[2] < 0.9 * errors[0]


@pytest.mark.parametrize(("retrainings", "exact"), [(1, ("lr", "ur")), (5, ("ur",))])
def test_simulated_retraining_matches_the_closed_form(retrainings, exact):
    result = simulate(
        UNEQUAL, trials=20_000, data=False, baselines="feedback", retrainings=retrainings
    )
    for node, expected in zip(("lr", "ur"), errors_after(optimum(retrainings)), strict=True):
        x = result.estimates[f"nmse_{node}_feedback"]
        approximation = 0 if node in exact else 0.05 * expected  # as the manual states
        assert x.value == pytest.approx(expected, abs=4.5 * x.stderr + approximation)
    assert result.cost["feedback"]["slots"] == 5 * (retrainings + 1)
    assert result.cost["feedback"]["transmissions"] == 2 * retrainings + 1
    assert result.cost["two_way"] == pytest.approx({"slots": 7, "transmissions": 2, "energy": 700})


@pytest.mark.parametrize(("changes", "energy"), [({"gamma": 1}, 0), ({"p_ave_db": 0}, 6)])
def test_where_an_is_of_no_use_there_is_one_bare_pilot(changes, energy):
    assert baselines.allocate(Scenario(**changes), 5) == (baselines.Stage(energy),)
