"""The quick path to fresh AN, for few antennas."""

import numpy as np
import pytest
from gnuradio.dce.core import linalg
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.core.training.nullspace import NullSpace


def stacked(matrices):
    return matrices.transpose(2, 0, 1).astype(complex)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e8])
@pytest.mark.parametrize("batch", [1, 300])
@pytest.mark.parametrize(("nt", "nl"), [(2, 1), (3, 2), (4, 1), (4, 2), (4, 3)])
def test_reflections_give_the_null_space_of_the_svd(nt, nl, batch, scale):
    estimate = Randomness(1).normal((nl, nt, batch)).swapaxes(0, 1) * np.float32(scale)
    identity = np.repeat(np.eye(nt - nl, dtype=np.complex64)[:, :, None], batch, axis=2)
    rows = stacked(linalg.into_null_space(identity, linalg.reflectors(estimate)))
    null = np.linalg.svd(stacked(estimate))[0][:, :, nl:]
    projector = null @ null.conj().swapaxes(1, 2)
    np.testing.assert_allclose(rows.conj().swapaxes(1, 2) @ rows, projector, atol=2e-5)


@pytest.mark.parametrize("scale", [1e-25, 1, 1e25])
def test_an_avoids_an_estimate_with_a_dead_antenna_at_any_scale(scale):
    estimate = Randomness(1).normal((4, 2, 2000))
    estimate[0, :, 0] = 0
    noise = NullSpace(estimate * np.float32(scale)).fresh_noise(4, 3.0, Randomness(2))
    assert np.abs(stacked(noise) @ stacked(estimate)).max() < 1e-4
    assert np.mean(abs(noise) ** 2) == pytest.approx(1.5, rel=5 / np.sqrt(2000 * 8))


@pytest.mark.parametrize(("nt", "nl"), [(2, 1), (3, 2), (4, 1), (4, 2), (4, 3)])
def test_one_frame_has_the_null_rows_that_it_would_have_in_a_batch(nt, nl):
    estimate = Randomness(1).normal((nt, nl, 5))
    alone = [linalg.null_rows(estimate[:, :, [item]]) for item in range(5)]
    np.testing.assert_allclose(np.dstack(alone), linalg.null_rows(estimate), atol=1e-6)
    estimate[:, -1] = estimate[:, 0] * (nl > 1)
    assert linalg.null_rows(estimate[:, :, :1]) is None


def test_total_power_sums_real_complex_and_strided_arrays():
    values = Randomness(1).normal((3, 4, 6))
    for each in (values, values.real, values.swapaxes(0, 2), values.astype(complex)[:, :, ::2]):
        expected = (abs(each) ** 2).sum(axis=(0, 1))
        np.testing.assert_allclose(linalg.total_power(each), expected, rtol=1e-5)


@pytest.mark.parametrize("weaker", [1, 1e-3, 0])
@pytest.mark.parametrize(("nt", "nl"), [(2, 1), (4, 1), (3, 2), (4, 2), (4, 3)])
def test_the_modes_are_the_singular_vectors_and_complete_a_unitary_matrix(nt, nl, weaker):
    estimate = Randomness(1).normal((nt, nl, 48))
    estimate[:, 1:] = estimate[:, :1] * (weaker < 1) + weaker * estimate[:, 1:]
    modes = stacked(NullSpace(estimate).modes)
    assert np.abs(modes @ modes.conj().swapaxes(1, 2) - np.eye(nt)).max() < 1e-5
    gains = np.linalg.norm(modes @ stacked(estimate), axis=2)
    values = np.linalg.svd(stacked(estimate), compute_uv=False)
    assert np.abs(gains - np.pad(values, ((0, 0), (0, nt - nl)))).max() < 1e-5
