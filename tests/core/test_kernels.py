"""The batched kernels against the paper's formulas, written out with numpy.linalg."""

import numpy as np
import pytest
from gnuradio.dce import Scenario
from gnuradio.dce.core import linalg
from gnuradio.dce.core.randomness import Randomness, Reserve
from gnuradio.dce.core.training.lmmse import (
    echo_gain,
    first_leg_estimator,
    plain_estimator,
    undo_uplink,
)
from gnuradio.dce.core.training.nullspace import NullSpace
from gnuradio.dce.core.training.pilots import public_pilot, round_trip_pilot
from gnuradio.dce.core.training.smoothing import delay_phases, smoother_for, subcarrier_bins
from scipy import stats
from scipy.linalg import null_space

UNEQUAL = {"var_hd": 0.6, "var_hu": 1.7, "var_g": 1.3, "noise_tx": 2, "noise_lr": 0.5}


@pytest.mark.parametrize("seed", [None, 1])
def test_gaussians_are_circular_and_normal(seed):
    values = Randomness(seed).normal((100_000,), 2.0)
    for part in (values.real, values.imag):
        assert stats.kstest(part, "norm").pvalue > 1e-7
    assert abs(np.mean(values**2)) < 0.06


def test_gaussians_drawn_ahead_are_used_once():
    reserve, drawn = Reserve(), []
    for _ in range(3):
        drawn += [reserve.normal((size,), 4.0) for size in (20_000, 5)]
        reserve.refill()
    assert len(np.unique(np.concatenate(drawn))) == 3 * 20_005
    assert stats.kstest(drawn[2].real / np.sqrt(2), "norm").pvalue > 1e-7


def test_seeds_repeat_labels_differ_and_secrets_never_repeat():
    def draw(*key):
        return Randomness(*key).words(4).tolist()

    assert draw(1, "an", 3) == draw(1, "an", 3)
    assert len({str(draw(*key)) for key in [(1, "an", 3), (1, "an", 4), (2, "an", 3), (), ()]}) == 5


@pytest.mark.parametrize(
    "sizes",
    [
        *((3, 4, 2, 5, 5), (3, 4, 2, 1, 5), (3, 4, 2, 5, 1)),
        *((20, 20, 9, 3, 3), (4, 40, 2, 300, 300), (7, 4, 2, 5000, 5000)),
    ],
)
def test_multiply_agrees_with_einsum(sizes):
    m, k, n, left_batch, right_batch = sizes
    left, right = (
        Randomness(1).normal((m, k, left_batch)),
        Randomness(2).normal((k, n, right_batch)),
    )
    expected = np.einsum("mk...,kn...->mn...", left, right)
    np.testing.assert_allclose(linalg.multiply(left, right), expected, atol=1e-4)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("slots", [2, 4])
def test_a_real_pilot_multiplies_as_a_complex_one_does(slots, dtype):
    pilot = public_pilot(slots, 2, 3.0)
    channels = Randomness(1).normal((4, 2, 2000)).astype(dtype).swapaxes(0, 1)
    assert pilot.imag.any() == (slots == 4)
    expected = np.einsum("mk,knb->mnb", pilot[:, :, 0], channels)
    np.testing.assert_allclose(linalg.multiply(pilot, channels), expected, atol=1e-5)


@pytest.mark.parametrize("scale", [1, 1e-25, 1e22])
@pytest.mark.parametrize(("nt", "nl"), [(2, 1), (4, 2), (9, 8), (64, 8)])
def test_the_projector_is_the_one_that_an_svd_gives(nt, nl, scale):
    estimate = Randomness(1).normal((nt, nl, 3))
    null = NullSpace(estimate * np.float32(scale))
    projector = null.project(np.eye(nt, dtype=np.complex64)[:, :, None])
    for index in range(3):
        basis = null_space(estimate[:, :, index].conj().T.astype(complex))
        np.testing.assert_allclose(projector[:, :, index], basis @ basis.conj().T, atol=2e-5)


def test_deficient_estimates_give_an_of_the_planned_energy_and_no_nan():
    estimate = Randomness(1).normal((4, 2, 3000))
    estimate[:, 1, :1000] = 2j * estimate[:, 0, :1000]
    estimate[:, :, 1000:2000] = 0
    null = NullSpace(estimate)
    noise = null.fresh_noise(4, 3.0, Randomness(2))
    assert null.rank[::1000].tolist() == [1, 0, 2]
    assert np.abs(linalg.multiply(noise, estimate)).max() < 1e-3
    energy = linalg.power(noise).sum(axis=(0, 1)).reshape(3, 1000).mean(axis=1)
    np.testing.assert_allclose(energy, 3.0 * 2 * 4, rtol=0.05)


@pytest.mark.parametrize(("slots", "rank"), [(4, 4), (7, 4), (4, 2), (3, 3), (1, 1)])
def test_the_estimator_is_the_papers_lmmse_for_any_length_and_rank(slots, rank):
    pilot, received = public_pilot(slots, 4, 9.0, rank), Randomness(1).normal((slots, 2, 1))
    x = pilot[:, :, 0].astype(complex)
    spectrum = np.linalg.eigvalsh(x.conj().T @ x)[::-1]
    np.testing.assert_allclose(spectrum, [9 / rank] * rank + [0] * (4 - rank), atol=1e-5)
    gain = 0.7 * x.conj().T @ np.linalg.inv(0.7 * x @ x.conj().T + 1.9 * np.eye(slots))
    estimator = plain_estimator(0.7, 1.9, 9.0, 4, rank)
    np.testing.assert_allclose(
        estimator(received, pilot)[..., 0], gain @ received[..., 0], atol=1e-5
    )
    assert estimator.nmse == pytest.approx(
        np.trace(0.7 * (np.eye(4) - gain @ x)).real / 4, rel=1e-5
    )


def test_the_downlink_estimate_is_the_papers_matrix_form():
    s, rng = Scenario(scheme="non-reciprocal", nt=5, **UNEQUAL), Randomness(1)
    e0, e1, e2 = 40.0, 30.0, 20.0
    pilot, echoed, uplink = (
        round_trip_pilot(5, 5, e0, 1, rng),
        rng.normal((5, 5, 1)),
        rng.normal((2, 5, 1)),
    )
    x, y, hu = pilot[..., 0], echoed[..., 0], uplink[..., 0]
    np.testing.assert_allclose(x @ x.conj().T, e0 / 5 * np.eye(5), atol=1e-4)
    alpha = np.sqrt(e1 / (e0 * 2 * 0.6 + 5 * 2 * 0.5))
    first = 1 / (1 / 0.6 + e0 / (5 * 0.5))
    beta = 2 / (1 / 1.7 + e2 / (2 * 2)) + 2 / (alpha**2 * 0.6 * 0.5) * first
    inverse = np.linalg.inv(hu.conj().T @ hu + beta * np.eye(5))
    expected = first / (alpha * 0.5) * x.conj().T @ y @ inverse @ hu.conj().T
    assert echo_gain(s, e0, e1) == pytest.approx(alpha)
    at_lr = undo_uplink(s, echoed, uplink, round_trip=e0, gain=alpha, reverse=e2)
    found = first_leg_estimator(s, e0)(at_lr, pilot)
    np.testing.assert_allclose(found[..., 0], expected, atol=1e-5)


@pytest.mark.parametrize(("taps", "least_gain"), [(1, 20), (4, 6), (12, 2.7)])
def test_smoothing_finds_the_delay_spread_by_itself(taps, least_gain):
    bins, rng, errors = subcarrier_bins(48), Randomness(1), []
    response = delay_phases(bins / 64, np.arange(taps) + 2.3).T.astype(np.complex64)
    for _ in range(100):
        channel = rng.normal((4, 2, taps), 1 / taps) @ response
        smoothed = smoother_for(tuple(bins), 64, 16)(channel + rng.normal(channel.shape, 0.003))
        errors.append(linalg.power(smoothed - channel).mean())
    assert 0.003 / np.mean(errors) > least_gain
