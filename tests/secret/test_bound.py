"""The bound on the leak, against models that share no code with the planner."""

import itertools
import math

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.coding.ldpc import LdpcCode
from gnuradio.dce.coding.wiretap import ToeplitzHash
from gnuradio.dce.core.data.beams import steer
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.core.secrecy import leakage
from gnuradio.dce.core.secrecy.information import (
    best_rho,
    leak_bound,
    qam_information,
    random_bits_needed,
)
from gnuradio.dce.core.secrecy.layout import Layout
from gnuradio.dce.core.training.nullspace import NullSpace
from gnuradio.dce.protocol.rate.assumed_rooms import Threat, needed_bits
from gnuradio.dce.protocol.rate.room_watch import Room
from scipy import stats

BINS = np.array([k for k in range(-26, 27) if k not in (-20, -7, 0, 7, 20)])


def figures(**settings):
    return dce.plan(dce.Scenario(profile="secret", **settings)).as_dict()


def gaussians(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / math.sqrt(2)


def on_subcarriers(taps):
    """From (..., nt, n, taps) to (..., subcarriers, nt, n)."""
    phases = np.exp(-2j * np.pi * np.outer(np.arange(taps.shape[-1]), BINS) / 64)
    return np.moveaxis(taps @ phases, -1, -3)


def sibson(snr, bits, rho):
    """The definition, by a plain sum over one axis of the QAM."""
    side, order = 2 ** (bits // 2), 1 / (1 - rho)
    levels = (2 * np.arange(side) - side + 1) * math.sqrt(snr * 1.5 / (2**bits - 1))
    z = np.arange(levels[0] - 7, levels[-1] + 7, 0.05)
    densities = np.exp(-((z - levels[:, None]) ** 2)) / math.sqrt(math.pi)
    return 2 * math.log2(((densities**order).mean(axis=0) ** (1 / order)).sum() * 0.05) / rho


def genie_modes(plan, nt, nu, lr_taps, ur_taps, count):
    """The noiseless UR's ratio of signal to AN on each mode, (count, subcarriers, beams)."""
    rng, beams, share = np.random.default_rng(1), plan["beams"], plan["data_an_share"]
    keep = slice(None) if max(lr_taps, ur_taps) > 1 else slice(1)
    modes = np.linalg.svd(
        on_subcarriers(gaussians(rng, count, nt, 2, lr_taps))[:, : 48 if lr_taps > 1 else 1]
    )[0]
    heard = (
        modes.conj().swapaxes(2, 3)
        @ on_subcarriers(gaussians(rng, count, nt, nu, ur_taps))[:, keep]
    )
    data, noise = heard[:, :, :beams], heard[:, :, beams:]
    covariance = noise.conj().swapaxes(2, 3) @ noise * share / (nt - beams)
    gram = data @ np.linalg.solve(covariance, data.conj().swapaxes(2, 3)) * (1 - share) / beams
    return np.maximum(np.linalg.eigvalsh(gram), 1e-9)


@pytest.mark.parametrize(("nu", "taps", "least"), [(2, 4, 4.0), (3, 4, 2.2), (2, 1, 1.4)])
def test_the_secret_rate_at_25_db_and_what_it_leaves_of_the_codes_rate(nu, taps, least):
    plan = figures(nu=nu, ur_taps=taps)
    coded = plan["beams"] * plan["bits_per_symbol"] * plan["code_rate"]
    assert least <= plan["secret_bits_per_use"] < coded - plan["leak_bits_per_use"]
    assert 0 <= plan["secret_bytes_per_frame"] - plan["secret_bits_per_use"] * 16 * 48 < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("nu", "lr_taps", "ur_taps", "count"),
    [(2, 4, 4, 3000), (3, 4, 4, 3000), (2, 1, 1, 40_000), (1, 4, 4, 3000)],
)
def test_the_genie_passes_the_allowance_no_more_often_than_the_outage(nu, lr_taps, ur_taps, count):
    plan = figures(nu=nu, ur_taps=ur_taps, assumed_room="rayleigh")
    modes, uses = genie_modes(plan, 4, nu, lr_taps, ur_taps, count), 122 * 48
    rho, grid = best_rho(uses * plan["beams"]), np.arange(-40, 45, 0.25)
    if plan["beams"] == 1:
        table = [sibson(10 ** (db / 10), plan["bits_per_symbol"], rho) for db in grid]
        information = np.interp(10 * np.log10(modes), grid, table)
    else:
        information = np.log2(1 + modes / (1 - rho))
    assert plan["beams"] == (2 if nu == 1 else 1)
    # The theorem itself, with 32 bits of side information, in bits of the bound's exponent.
    spare = uses * (plan["leak_bits_per_use"] - information.sum(axis=2).mean(axis=1)) - 32
    failures = int(np.sum(-rho * spare - math.log2(rho * math.log(2)) > math.log2(1e-9)))
    print(f"the bound fails on {failures} of {count} channels")
    assert failures <= 0.01 * count
    # This is the planner's own model, so it must not be much too cautious either.
    assert failures >= stats.binom.ppf(0.001, count, 0.004)


@pytest.mark.parametrize("bits", [2, 4, 6, 8])
@pytest.mark.parametrize("rho", [0.01, 0.09, 0.5])
def test_the_tabulated_information_is_never_under_its_definition(bits, rho):
    table = leakage._information(2, 1, bits, rho)
    for gain_db, place in zip(np.arange(-40, 60, 1.75), itertools.cycle((0, 41, 66, 160))):
        share = 1 / (1 + 10 ** (-gain_db / 10))
        found = (leakage._weights(np.array([[share]])) @ table)[0, place] + leakage._MARGIN
        exact = sibson(10 ** ((gain_db - leakage.ODDS_DB[place]) / 10), bits, rho)
        assert exact <= found and (found < exact + 0.01 or gain_db > 49)


def test_a_smaller_outage_more_antennas_fewer_paths_or_a_narrower_band_cost_rate():
    def allowance(nu=2, taps=4, outage=0.05, band=BINS[::4]):
        layout = Layout(128, 6, tuple(band / 64))
        needed = needed_bits(Threat(4, 2, nu, 1, outage, "rayleigh"), layout, Room(taps), 1)
        return needed[2, 64]  # 64-QAM, with the AN 6 dB over the data

    worse = [{"outage": 0.01}, {"nu": 3}, {"taps": 2}, {"band": BINS[:12]}]
    assert all(allowance(**change) > 1.05 * allowance() for change in worse)


def entropy(chances):
    return -np.sum(chances * np.log2(chances), axis=-1)


@pytest.mark.slow
def test_the_exact_leak_of_a_short_code_is_under_the_bound():
    """Two message bits and six random ones on 8 QPSK symbols, over every seed and observation.

    UR takes hard decisions. That channel is symmetric, so all scramblers give the same leak.
    """
    snr = 0.1
    code, flip = LdpcCode(16, "1/2"), stats.norm.sf(math.sqrt(snr))
    words = np.array(list(itertools.product((0, 1), repeat=8)), np.uint8)
    sent = np.array([code.encode(word) for word in words]) @ 2 ** np.arange(16)
    wrong = np.array([bin(pattern).count("1") for pattern in range(2**16)])
    noise = (flip**wrong * (1 - flip) ** (16 - wrong)).astype(np.float32)
    channel = np.array([noise[np.arange(2**16) ^ each] for each in sent])
    leaks, advantages = [], []
    for seed in words[:128, 1:]:
        hashed = ToeplitzHash(2, 6, seed)
        messages = np.array([hashed.message_of(word) @ (1, 2) for word in words])
        seen = ((messages == np.arange(4)[:, None]).astype(np.float32) @ channel).astype(float)
        seen /= seen.sum(axis=1, keepdims=True)
        leaks.append(entropy(seen.mean(axis=0)) - entropy(seen).mean())
        advantages.append(np.abs(seen[0] - seen[1:]).sum(axis=1).max() / 2)
    bound = leak_bound(8 * qam_information(np.array([snr]), 2, 0.5)[0], 0.5, 6)
    print(f"leak {np.mean(leaks):.2g} bit, advantage {np.mean(advantages):.2g}, bound {bound:.2g}")
    assert 0 < np.mean(leaks) < bound < 1 and np.mean(advantages) < bound


@pytest.mark.parametrize("beams", [1, 2])
def test_an_is_white_in_every_direction_but_the_strongest_modes(beams):
    estimate, slots = Randomness(1).normal((4, 2, 3)), 20_000
    noise = steer(
        np.zeros((slots, beams, 3), np.complex64), NullSpace(estimate), 6.0, Randomness(2)
    )
    for item in range(3):
        channel, sent = estimate[:, :, item], noise[:, :, item]
        weak = np.linalg.eigh(channel @ channel.conj().T)[1][:, : 4 - beams]
        expected = weak @ weak.conj().T * 6 / (4 - beams)
        assert np.abs(sent.conj().T @ sent / slots - expected).max() < 5 * 3 / math.sqrt(slots)


def information_in_samples(plan, nu, snr_db, rng):
    """Gaussian bits a use for a UR on four paths who keeps every sample of two OFDM symbols."""
    share = plan["data_an_share"]
    modes = np.tile(np.linalg.svd(on_subcarriers(gaussians(rng, 4, 2, 4)))[0], (2, 1, 1))
    waves = np.kron(np.eye(2), np.exp(2j * np.pi * np.outer(np.arange(-16, 64), BINS) / 64) / 8)
    delayed = np.array([np.roll(waves, delay, axis=0) for delay in range(4)])
    sent = modes.conj() * np.sqrt([1 - share, *[share / 3] * 3])
    paths = np.einsum("kam,aul->kmul", sent, gaussians(rng, 4, nu, 4) / 2)
    heard = np.einsum("ltk,kmul->utmk", delayed, paths, optimize=True).reshape(160 * nu, -1)
    floor = 10 ** (-snr_db / 10) * np.eye(len(heard))
    both, hidden = (np.linalg.slogdet(floor + x @ x.conj().T)[1] for x in (heard, heard[:, 96:]))
    return (both - hidden) / math.log(2) / 96


@pytest.mark.slow
@pytest.mark.parametrize(("nu", "snr_db", "holds"), [(2, 80, True), (3, 25, True), (3, 80, False)])
def test_a_ur_who_keeps_the_prefix_beats_the_allowance_only_where_the_plan_warns(nu, snr_db, holds):
    plan, rng = figures(nu=nu, ur_taps=4), np.random.default_rng(3)
    found = np.array([information_in_samples(plan, nu, snr_db, rng) for _ in range(8)])
    print(f"{found.mean():.2f} bits a use, against {plan['leak_bits_per_use']:.2f} allowed")
    assert ((found < plan["leak_bits_per_use"]) == holds).all()
    assert any("cyclic prefix" in warning for warning in plan["warnings"]) == (nu == 3)


def test_pooled_urs_are_planned_as_one_ur_with_all_their_antennas():
    def room(**ur):
        plan = dce.plan(dce.Scenario(profile="secret", ur_taps=4, **ur))
        return plan.figures["secret_bytes_per_frame"]

    assert room(nu=1, urs=2, pool_urs=True) == room(nu=2) < room(nu=1, urs=2)


def test_the_bound_holds_for_a_ur_who_also_knows_32_side_bits():
    information, rho = 5000.0, 0.1
    needed = random_bits_needed(information, rho)
    assert leak_bound(information + 32, rho, needed) <= 1e-9
    assert leak_bound(information + 32, rho, needed - 1) > 1e-9
