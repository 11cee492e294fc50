"""The arrays of simulated trials, and the Cramer-Rao bounds that are computed from them."""

import json
import runpy
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce import Impairments, InputError, Scenario
from gnuradio.dce.cli import main
from gnuradio.dce.sim.jobs.dispatch import join_arrays
from gnuradio.dce.sim.theory.cramer_rao import _echo_information, fisher_factors
from scipy.io import loadmat
from support.command import ROOT
from support.reference import DATA
from support.simulating import QUICK, save_room

SCHEMES = ["reciprocal", "non-reciprocal"]


def power(values):
    return float((abs(values) ** 2).mean())


def assert_same_figures(arrays, figures):
    for node in ("lr", "ur"):
        error = arrays[f"estimate_{node}"] - arrays[f"channel_{node}"]
        assert power(error) == pytest.approx(figures[f"nmse_{node}"], rel=1e-4)
        wrong = arrays[f"labels_{node}"] != arrays["labels_sent"]
        assert wrong.mean() == pytest.approx(figures[f"ser_{node}"])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_flat_signal_is_what_was_sent_through_its_channel(scheme):
    s = Scenario(scheme=scheme, nt=5, nu=3, noise_tx=0.5, noise_ur=2, codewords=2, seed=1)
    x = dce.simulate_arrays(s, trials=500)
    assert (x["channel_ur"].shape, x["sent_data"].shape) == ((500, 5, 3), (500, 8, 5))
    paths = [("reverse", "", "uplink", 0.5)]
    paths += [(k, f"_{n}", n, v) for k in ("forward", "data") for n, v in (("lr", 1), ("ur", 2))]
    if scheme != "reciprocal":
        paths += [("round_trip", "", "lr", 1), ("echo", "", "uplink", 0.5)]
    for stage, ending, link, variance in paths:
        noise = x[f"received_{stage}{ending}"] - x[f"sent_{stage}"] @ x[f"channel_{link}"]
        assert power(noise) == pytest.approx(variance, rel=4.5 / noise.size**0.5)
    an = x["sent_forward"] - x["pilot_forward"]
    assert power(an @ x["estimate_tx"]) < 1e-9 * power(an)
    assert_same_figures(x, dce.simulate(s, trials=500).as_dict())


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.slow
def test_ofdm_arrays_are_in_the_scenarios_units(scheme):
    s = Scenario(scheme=scheme, profile="hardened", codewords=2, seed=1)
    x = dce.simulate_arrays(s, waveform=QUICK, trials=3)
    assert x["channel_lr"].shape == (3, 48, 4, 2) and not x["lost_lr"].any()
    assert np.median(np.diff(x["frequencies"])) == 1e6 / 64
    for stage in ("forward", "data"):  # thermal noise of 1, and a little from synchronising
        noise = x[f"received_{stage}_lr"] - x[f"sent_{stage}"] @ x["channel_lr"]
        assert 0.8 < power(noise) < 2
    assert_same_figures(x, dce.simulate(s, waveform=QUICK, trials=3).as_dict())


def test_a_lost_frame_keeps_its_place():
    parts = [{"lost_lr": np.array([True])}, {"lost_lr": np.array([False]), "x": np.ones((1, 2))}]
    np.testing.assert_equal(join_arrays(parts)["x"], [[np.nan, np.nan], [1, 1]])


def test_trials_take_each_of_a_files_snapshots_equally_often_across_batches(tmp_path):
    room = save_room(tmp_path / "room.npz", 1)
    x = dce.simulate_arrays(
        Scenario(codewords=128), impairments=Impairments(channel=room), trials=140
    )
    stored = np.repeat(np.load(room)["lr"][:, 0, 0, 0].real, 7)
    ratio = np.sort(x["channel_lr"][:, 0, 0].real) / np.sort(stored)
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-4)


def test_the_files_hold_the_unseeded_trials_that_were_printed(tmp_path, capsys):
    files = [f"--out={tmp_path}/a.{kind}" for kind in ("npz", "mat")]
    line = ["simulate", "--trials=50", "--workers=1", "--json", *files]
    main.gr_dce.main(line, standalone_mode=False)
    printed = json.loads(capsys.readouterr().out)
    for stored in (np.load(tmp_path / "a.npz", allow_pickle=False), loadmat(tmp_path / "a.mat")):
        assert_same_figures(stored, printed)
        assert json.loads(stored["results"].item()) == printed
        assert set(stored) >= set(np.load(DATA / "simulation/arrays-v1.npz"))


@pytest.mark.parametrize(("kind", "load"), [("npz", np.load), ("mat", loadmat)])
def test_array_files_of_format_1_still_open(kind, load):
    stored = load(DATA / f"simulation/arrays-v1.{kind}")
    assert (stored["format"].item(), stored["version"].item()) == ("gr-dce-arrays", 1)
    result = dce.SimulationResult.from_dict(json.loads(stored["results"].item()))
    assert_same_figures(stored, result.as_dict())


def test_arrays_past_the_limit_are_refused_before_the_run():
    with pytest.raises(InputError, match=r"1 GiB; ask for at most \d+ trials"):
        dce.simulate_arrays(Scenario(), trials=10**9)


def test_the_example_runs(capsys):
    runpy.run_path(str(ROOT / "examples/arrays.py"), run_name="__main__")
    assert "least squares" in capsys.readouterr().out


def test_the_fisher_information_is_the_variance_of_the_likelihoods_numerical_score():
    random, draws, an_variance, noise = np.random.default_rng(1), 20_000, 3.0, 0.5

    def normal(*shape):
        return (random.normal(size=shape) + 1j * random.normal(size=shape)) / 2**0.5

    pilot, channel, basis = normal(4, 3), normal(3, 2), np.linalg.qr(normal(3, 2))[0]
    sent = pilot + an_variance**0.5 * normal(draws, 4, 2) @ basis.conj().T
    received, null = sent @ channel + noise**0.5 * normal(draws, 4, 2), basis @ basis.conj().T

    def log_likelihood(h):
        covariance = an_variance * h.conj().T @ null @ h + noise * np.eye(2)
        rest = (received - pilot @ h).reshape(-1, 2)
        misfit = (rest @ np.linalg.inv(covariance) * rest.conj()).real.reshape(draws, -1)
        return -misfit.sum(axis=1) - 4 * np.linalg.slogdet(covariance)[1]

    def slope(step):
        return (
            log_likelihood(channel + 1e-5 * step) - log_likelihood(channel - 1e-5 * step)
        ) / 2e-5

    steps = np.eye(6).reshape(6, 2, 3).swapaxes(1, 2)  # column after column
    score = np.array([slope(step) + 1j * slope(1j * step) for step in steps]) / 2
    products = score[:, None] * score.conj()
    tolerance = 4.5 * products.std(axis=2) / draws**0.5
    precision, spread = fisher_factors(channel, null, 4, an_variance, noise)
    from_mean = np.kron(precision.T, pilot.conj().T @ pilot)
    miss = products.mean(axis=2) - from_mean
    assert (abs(miss - np.kron(precision.T, spread)) < tolerance).all()
    assert (abs(miss) > 3 * tolerance).any()  # the covariance's term matters here


@pytest.mark.parametrize("scheme", SCHEMES)
def test_with_no_an_the_bounds_are_the_gaussian_mmse(scheme):
    s = Scenario(scheme=scheme, artificial_noise=False, var_g=2, noise_lr=3)
    strength = dce.plan(s).forward.pilot_energy / 4
    exact = {"nmse_lr": 1 / (1 + strength / 3), "nmse_ur": 1 / (1 / 2 + strength)}
    assert dce.cramer_rao_bounds(s, 10) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_bounds_lie_under_a_receiver_that_uses_the_null_space(scheme):
    s = Scenario(scheme=scheme, seed=1)
    bounds, x = dce.cramer_rao_bounds(s, 3000), dce.simulate_arrays(s, trials=3000, data=False)
    null = np.eye(4) - x["estimate_tx"] @ np.linalg.pinv(x["estimate_tx"])
    for node in ("lr", "ur"):
        channel, found = x[f"channel_{node}"], x[f"estimate_{node}"]
        parts = [(part @ channel, part @ found) for part in (null, np.eye(4) - null)]
        best = sum(power(a - np.vdot(b, a) / np.vdot(b, b) * b) for a, b in parts)
        assert best / 10 < bounds[f"nmse_{node}"] < best


def test_urs_bound_is_the_inverse_of_the_whole_fisher_matrix():
    """Averaged over channels in the null space's own basis, with no use of symmetry."""
    s = Scenario(seed=1, var_g=2, gamma=0.2)
    forward, x = dce.plan(s).forward, dce.simulate_arrays(s, trials=4000, data=False)
    g = np.linalg.svd(x["estimate_tx"])[0].conj().swapaxes(1, 2) @ x["channel_ur"]
    null = np.diag([0, 0, 1, 1])
    precision, spread = fisher_factors(g, null, 4, forward.an_variance, s.noise_ur)
    each = np.einsum("tji,tkl->ikjl", precision, forward.pilot_energy / 4 * np.eye(4) + spread)
    information = each.reshape(8, 8) / len(g) + np.eye(8) / s.var_g
    expected = np.trace(np.linalg.inv(information)).real / 8
    assert dce.cramer_rao_bounds(s, 4000)["nmse_ur"] == pytest.approx(expected, rel=2e-3)


def test_the_echos_information_has_its_closed_form_when_lr_has_one_antenna():
    s = Scenario(scheme="non-reciprocal", nl=1, nu=1, seed=1, noise_tx=2, noise_lr=0.5)
    energy, x = dce.plan(s).allocation, dce.simulate_arrays(s, trials=4000, data=False)
    squared_gain = energy.echo / (energy.round_trip + 4 * s.noise_lr)
    uplink = (abs(x["channel_uplink"]) ** 2).sum(axis=(1, 2))
    noise = s.noise_lr + s.noise_tx / (squared_gain * uplink)
    expected = energy.round_trip / 4 * np.mean(1 / noise)
    assert _echo_information(s, x) == pytest.approx(expected, rel=0.03)


def test_the_bounds_scale_with_the_channels_and_the_noise():
    s = Scenario(scheme="non-reciprocal", seed=1)
    names = ("var_hd", "var_hu", "var_g", "noise_tx", "noise_lr", "noise_ur", "gamma")
    louder = replace(s, **{name: 400 * getattr(s, name) for name in names})
    expected = {name: 400 * value for name, value in dce.cramer_rao_bounds(s, 500).items()}
    assert dce.cramer_rao_bounds(louder, 500) == pytest.approx(expected, rel=2e-3)


def test_held_an_has_no_such_bound():
    with pytest.raises(InputError, match="Gaussian AN only"):
        dce.cramer_rao_bounds(Scenario(profile="hardened"))
