"""The soft bits, the hash, and the codeword that joins them to the error-correcting code."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.dce.coding.codeword import FrameCode
from gnuradio.dce.coding.convolutional import ConvolutionalCode
from gnuradio.dce.coding.wiretap import ToeplitzHash, public_hash
from gnuradio.dce.core.data import qam
from gnuradio.dce.core.data.beams import Combined
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.core.secrecy.layout import SYMBOL_BITS, Coding
from scipy.linalg import toeplitz
from scipy.stats import chisquare

RNG = np.random.default_rng


def bits(count, seed=0):
    return RNG(seed).integers(0, 2, count, np.uint8)


def test_the_viterbi_decoders_raw_pointers_never_get_an_array_of_another_size():
    code = ConvolutionalCode(1000, "3/4")
    for shape in (999, 1001, (1000, 1)):
        with pytest.raises(ValueError, match="shape"):
            code.decode(np.zeros(shape))


@pytest.mark.slow
def test_simulating_the_secret_profile_needs_no_gnu_radio():
    program = (
        "import sys; sys.modules['gnuradio.fec'] = None; from gnuradio import dce;"
        "r = dce.simulate(dce.Scenario(profile='secret'), trials=4);"
        "p = dce.plan(dce.Scenario(profile='secret')).figures;"
        "assert r.ser_ur > r.ser_lr and p['beams'] and 'gnuradio.gr' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("bits_a_symbol", SYMBOL_BITS)
def test_soft_bits_are_the_differences_of_the_nearest_points_distances(bits_a_symbol):
    values = Randomness(1).normal((300,), 0.5)
    distances = np.abs(values[:, None] - qam.constellation(bits_a_symbol)) ** 2
    soft = qam.soft_bits(values, bits_a_symbol).transpose(2, 0, 1).reshape(bits_a_symbol, -1)
    for place in range(bits_a_symbol):
        one = np.arange(2**bits_a_symbol) >> (bits_a_symbol - 1 - place) & 1 == 1
        exact = distances[:, ~one].min(axis=1) - distances[:, one].min(axis=1)
        assert soft[place] == pytest.approx(exact, abs=4e-3)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (3, 500), (500, 3), (777, 1234)])
def test_the_hash_is_the_product_with_a_toeplitz_matrix(rows, columns):
    seed, word = bits(rows + columns - 1), bits(rows + columns, 1)
    matrix = toeplitz(seed[columns - 1 :], seed[columns - 1 :: -1]).astype(int)
    expected = (word[:rows] + matrix @ word[rows:]) % 2
    assert np.array_equal(ToeplitzHash(rows, columns, seed).message_of(word), expected)


def test_the_hash_is_exact_at_the_largest_size():
    rows, columns = 8 * 0xFFFF, 4_000_000
    seed, word = bits(rows + columns - 1), bits(rows + columns, 1)
    found = ToeplitzHash(rows, columns, seed).message_of(word)
    for row in RNG(2).integers(0, rows, 24):
        product = np.count_nonzero(seed[row : row + columns][::-1] & word[rows:])
        assert found[row] == (int(word[row]) + product) % 2


def test_no_two_words_collide_under_more_than_their_share_of_the_seeds():
    words = np.array(list(itertools.product((0, 1), repeat=6)), np.uint8)
    hashes = [ToeplitzHash(2, 4, seed[1:]) for seed in words[:32]]
    values = np.array([[each.message_of(word) @ (1, 2) for word in words] for each in hashes])
    collisions = (values[:, :, None] == values[:, None]).mean(axis=0) - np.eye(64)
    assert collisions.max() == 1 / 4


def test_every_word_for_one_message_has_fresh_bits_from_the_operating_system(monkeypatch):
    code, message = public_hash(800, 1600), np.zeros(800, np.uint8)
    first, second = (code.word_for(message, Randomness()) for _ in range(2))
    assert abs(np.mean(first != second) - 0.5) < 6 * 0.5 / np.sqrt(2400)
    monkeypatch.setattr("os.urandom", lambda count: b"\xff" * count)
    assert code.word_for(message, Randomness())[800:].all()


@pytest.mark.parametrize("beams", [1, 2])
@pytest.mark.parametrize("bits_a_symbol", SYMBOL_BITS)
def test_a_message_comes_back_from_its_symbols(beams, bits_a_symbol):
    code = FrameCode(Coding(beams, bits_a_symbol, "3/4", 30), (20, beams, 13), 7)
    labels = code.labels_of(code.word_for(bytes(range(30)), Randomness()))
    found = Combined(qam.modulate(labels, bits_a_symbol), np.full((beams, 13), 1e3), np.ones(20))
    assert code.message_of(code.decode(found)) == bytes(range(30))


def test_the_scrambler_makes_the_symbols_of_a_fixed_word_uniform():
    codes = [FrameCode(Coding(1, 4, "1/2", 1), (16, 1, 1), frame) for frame in range(400)]
    labels = np.array([code.labels_of(np.zeros(32, np.uint8)).ravel() for code in codes])
    for place in (0, 15):
        assert chisquare(np.bincount(labels[:, place], minlength=16)).pvalue > 1e-3
