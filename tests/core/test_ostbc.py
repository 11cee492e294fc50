"""Space-time codes and QAM, against their definitions and brute force."""

import itertools

import numpy as np
import pytest
from gnuradio.dce import Scenario
from gnuradio.dce.channels.flat_air import propagate
from gnuradio.dce.core.data import qam
from gnuradio.dce.core.data.ostbc import SpaceTimeCode, code_for
from gnuradio.dce.core.randomness import Randomness

CODES = [("alamouti", 2), ("alamouti", 5), ("ostbc3", 3), ("ostbc4", 4), ("ostbc4", 7)]


@pytest.mark.parametrize("bits", [2, 4, 6])
def test_qam_is_a_gray_coded_square_of_unit_energy(bits):
    points = qam.constellation(bits).astype(complex)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distance = abs(points[:, None] - points)
    neighbours = np.argwhere(np.isclose(distance, np.sqrt(6 / (2**bits - 1))))
    side = 2 ** (bits // 2)
    assert len(neighbours) == 4 * side * (side - 1)
    assert {bin(a ^ b).count("1") for a, b in neighbours} == {1}


@pytest.mark.parametrize("bits", [2, 4, 6])
def test_a_decision_is_the_nearest_point_and_any_input_gets_a_label(bits):
    values = Randomness(1).normal((5000,), 2.0)
    nearest = abs(values[:, None] - qam.constellation(bits)).argmin(axis=1)
    np.testing.assert_array_equal(qam.decide(values, bits), nearest)
    assert qam.decide(np.array([np.nan, np.inf, -1e30j], np.complex64), bits).max() < 2**bits


@pytest.mark.parametrize(("bits", "snr"), [(2, 4.0), (4, 20.0), (6, 100.0)])
def test_the_closed_form_ser_matches_a_count(bits, snr):
    rng, count = np.random.default_rng(1), 100_000
    labels = rng.integers(0, 2**bits, count)
    noise = (rng.normal(size=count) + 1j * rng.normal(size=count)) / np.sqrt(2 * snr)
    counted = np.mean(qam.decide(qam.modulate(labels, bits) + noise, bits) != labels)
    tolerance = 4.5 * np.sqrt(counted / count)
    assert qam.symbol_error_rate(np.array(snr), bits) == pytest.approx(counted, abs=tolerance)


@pytest.mark.parametrize(("name", "nt"), CODES)
def test_codewords_are_orthogonal_and_share_their_power_over_all_antennas(name, nt):
    code = SpaceTimeCode(name, nt, 2)
    labels = np.array(list(itertools.product(range(4), repeat=code.symbols))).T[None]
    words = code.encode(labels, 7.0).transpose(2, 0, 1)
    singular = np.linalg.svd(words, compute_uv=False)[:, : code.columns]
    np.testing.assert_allclose(singular**2, 7.0 * code.slots / code.columns, rtol=1e-5)
    np.testing.assert_allclose(np.mean(abs(words) ** 2, axis=(0, 1)), 7.0 / nt, rtol=1e-5)


@pytest.mark.parametrize(("name", "nt"), CODES)
def test_detection_is_the_exhaustive_search_even_with_a_wrong_channel(name, nt):
    code, rng = SpaceTimeCode(name, nt, 4), Randomness(2)
    channel = rng.normal((nt, 2, 40))
    believed = channel + rng.normal(channel.shape, 0.1)
    labels = rng.symbols((1, code.symbols, 40), 4)
    received = propagate(code.encode(labels, 5.0), channel, 1.0, rng)
    every = np.array(list(itertools.product(range(16), repeat=code.symbols))).T
    words = code.encode(every[None], 5.0).transpose(2, 0, 1)
    best = [
        np.linalg.norm(received[..., i] - words @ believed[..., i], axis=(1, 2)).argmin()
        for i in range(40)
    ]
    decided = code.detect(received, believed, 5.0)
    np.testing.assert_array_equal(decided[0], every[:, best])
    assert (decided != labels).any()


@pytest.mark.parametrize(("name", "nt"), CODES)
def test_a_long_batch_gets_the_soft_symbols_that_its_parts_get(name, nt):
    code, rng = SpaceTimeCode(name, nt, 4), Randomness(5)
    channel, received = rng.normal((nt, 3, 2000)), rng.normal((5 * code.slots, 3, 2000))
    parts = zip(np.split(received, 8, axis=2), np.split(channel, 8, axis=2), strict=True)
    expected = np.concatenate([code.equalise(*part, 5.0) for part in parts], axis=2)
    np.testing.assert_allclose(code.equalise(received, channel, 5.0), expected, atol=1e-5)


@pytest.mark.parametrize(("name", "nt"), CODES)
def test_refitting_is_regularised_least_squares(name, nt):
    code, rng = SpaceTimeCode(name, nt, 6), Randomness(3)
    labels, prior = rng.symbols((5, code.symbols, 1), 6), rng.normal((nt, 2, 1))
    received = rng.normal((5 * code.slots, 2, 1))
    x, y, h = (z[..., 0].astype(complex) for z in (code.encode(labels, 3.0), received, prior))
    expected = np.linalg.solve(x.conj().T @ x + 11 * np.eye(nt), x.conj().T @ y + 11 * h)
    np.testing.assert_allclose(
        code.refit(received, labels, prior, 3.0, 11)[..., 0], expected, atol=1e-5
    )


def test_refining_a_rough_estimate_approaches_the_error_of_known_data():
    code, rng = SpaceTimeCode("ostbc4", 4, 2), Randomness(4)
    channel = rng.normal((4, 2, 500))
    received = propagate(code.encode(rng.symbols((32, 3, 500), 2), 100.0), channel, 1.0, rng)
    refined = code.refine(received, channel + rng.normal(channel.shape, 0.02), 100.0, 1 / 0.02)
    known_data = 1 / (128 * 100 / 4 + 1 / 0.02)
    assert np.mean(abs(refined - channel) ** 2) == pytest.approx(known_data, rel=4.5 / 4000**0.5)


@pytest.mark.parametrize(("nt", "columns", "rate"), [(2, 2, 1), (3, 3, 0.75), (64, 4, 0.75)])
def test_auto_picks_the_largest_code_that_fits(nt, columns, rate):
    code = code_for(Scenario(nt=nt, nl=1))
    assert (code.columns, code.symbols / code.slots) == (columns, rate)
