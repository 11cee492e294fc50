"""The simulator's numbers, against the reference table, closed forms and float64."""

import math
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.dce import Allocation, Allocator, InputError, RunError, Scenario, plan
from gnuradio.dce.channels.flat_air import Channels, FlatAir
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.core.tally import Tally
from gnuradio.dce.formats.point import Point
from gnuradio.dce.formats.result import Sampling
from gnuradio.dce.protocol.burst import Burst, no_samples
from gnuradio.dce.sim.jobs.flat_job import FlatJob
from gnuradio.dce.sim.jobs.montecarlo import simulate
from gnuradio.dce.sim.links.trial import run_trials, score_trials
from scipy import special, stats
from support.reference import ROWS, name_of, scenario_of

SIGMAS = 4.5
SCHEMES = ["reciprocal", "non-reciprocal"]


def assert_near(estimate, expected):
    assert estimate.value == pytest.approx(expected, abs=SIGMAS * estimate.stderr)


def assert_alike(one, other):
    spread = math.hypot(one.stderr, other.stderr)
    assert one.value == pytest.approx(other.value, abs=SIGMAS * spread)


@pytest.mark.parametrize("row", ROWS, ids=name_of)
def test_every_figure_agrees_with_the_reference_table(row):
    trials, theirs = 40_000, 100_000 if row["nt"] >= 6 else 300_000
    scenario = scenario_of(row, codewords=1, seed=ROWS.index(row))
    result = simulate(scenario, trials=trials, baselines="perfect", data="sim_ser_lr" in row)
    assert_near(result.estimates["nmse_ur"], row["nmse_ur"])
    for column in (key for key in row if key.startswith("sim_")):
        ours = result.estimates[column[4:].replace("perfect", "lr_perfect")]
        spread = ours.stderr * math.sqrt(1 + trials / theirs)
        if "ser" in column:  # a handful of errors says little about their own spread
            spread = max(spread, math.sqrt(row[column] / (3 * trials)))
        assert ours.value == pytest.approx(row[column], abs=SIGMAS * spread), column


@pytest.mark.parametrize(
    ("nt", "nl", "modulation", "p_ave_db"),
    [(2, 1, "qpsk", 8), (3, 2, "16qam", 12), (4, 2, "64qam", 18), (6, 1, "16qam", 15)],
)
def test_perfect_csi_has_the_ser_of_maximal_ratio_combining(nt, nl, modulation, p_ave_db):
    columns, order = min(nt, 4), {"qpsk": 4, "16qam": 16, "64qam": 64}[modulation]
    snr = 10 ** (p_ave_db / 10) / columns / (1 if nt == 2 else 0.75)

    def ser(gain):
        axis = (1 - order**-0.5) * special.erfc(math.sqrt(1.5 * snr * gain / (order - 1)))
        return 1 - (1 - axis) ** 2

    s = Scenario(nt=nt, nl=nl, modulation=modulation, p_ave_db=p_ave_db, codewords=2, seed=1)
    result = simulate(s, trials=15_000, baselines="perfect")
    assert_near(result.estimates["ser_lr_perfect"], stats.gamma(columns * nl).expect(ser))


@pytest.mark.parametrize(
    "changes",
    [
        {"profile": "hardened"},
        {"profile": "hardened", "nt": 5, "nl": 1, "lrs": 2, "var_g": 3},
        {"nt": 7, "lrs": 2, "urs": 3, "nu": 1},
        {"pilot_rank": 3, "gamma": 0.4, "forward_length": 6, "reverse_length": 3},
        {"artificial_noise": False},
        {"gamma": 1},
    ],
    ids=str,
)
def test_reciprocal_training_matches_its_closed_form(changes):
    result = simulate(Scenario(seed=1, **changes), trials=15_000, data=False)
    for name in ("nmse_tx", "nmse_lr", "nmse_ur"):
        assert_near(result.estimates[name], getattr(plan(result.scenario), name))
    assert math.isnan(result.ser_lr)


def test_sixty_four_antennas_work():
    result = simulate(Scenario(nt=64, nl=8, nu=8, codewords=1, seed=1), trials=300)
    assert_near(result.estimates["nmse_ur"], 0.1)
    assert_near(result.estimates["nmse_lr"], plan(result.scenario).nmse_lr)
    assert result.estimates["ser_lr"].high < result.estimates["ser_ur"].low


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_hardened_profile_holds_ur_above_its_target_while_lr_decodes(scheme):
    result = simulate(Scenario(scheme=scheme, profile="hardened", seed=1), trials=1500)
    assert result.estimates["ser_ur"].low > 0.3
    assert result.estimates["nmse_ur"].low > 0.1
    assert result.estimates["ser_lr"].high < 0.02


def test_receivers_detect_alone_unless_they_are_pooled():
    def run(**sizes):
        s = Scenario(nt=6, p_ave_db=18, codewords=1, **sizes)
        return simulate(s, trials=8000, baselines="perfect").estimates

    one, two = run(nl=1, nu=1, seed=1), run(nl=1, lrs=2, nu=1, urs=2, seed=2)
    pooled, wide = run(nl=2, nu=1, urs=2, pool_urs=True, seed=3), run(nl=2, nu=2, seed=4)
    assert_alike(two["ser_lr_perfect"], one["ser_lr_perfect"])
    assert_alike(two["nmse_lr"], wide["nmse_lr"])
    assert_alike(pooled["ser_ur"], wide["ser_ur"])
    assert two["ser_lr"].low > wide["ser_lr"].high
    assert two["ser_ur"].low > pooled["ser_ur"].high
    assert two["ser_lr"].errors == round(two["ser_lr"].value * 8000 * 3 * 2)


LOUD = {"p_ave_db": 60, "p_tx_db": 65, "p_lr_db": 60}
NOISES = ("noise_tx", "noise_lr", "noise_ur")
FAINT = dict.fromkeys(("var_hd", "var_hu", "var_g", *NOISES), 1e-10)
FAINTER = FAINT | dict.fromkeys(NOISES, 1e-13) | {"p_ave_db": -8, "p_tx_db": 0, "p_lr_db": -10}


@pytest.mark.parametrize("profile", ["paper", "hardened"])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("levels", [LOUD, FAINT, FAINT | LOUD, FAINTER], ids=lambda x: len(x))
def test_complex64_gives_the_results_of_float64_on_the_same_draws(
    levels, scheme, profile, monkeypatch
):
    gamma = 0.1 * (levels.get("var_g", 1) if profile == "paper" else 1)
    s = Scenario(scheme=scheme, profile=profile, gamma=gamma, codewords=2, seed=2, **levels)

    def scores(kind):
        air = FlatAir.drawn(s, start := Burst(0, "start", no_samples(2000)), 1)
        links = (air.channels.downlink, air.channels.uplink, air.channels.to_ur)
        air = replace(air, channels=Channels(*(link.astype(kind) for link in links)))
        return score_trials(air, *run_trials(air, start, True))

    def in_double(self, shape, variance=1.0, draw=Randomness.normal):
        return draw(self, shape).astype(complex) * math.sqrt(variance)

    single = scores(np.complex64)
    monkeypatch.setattr(Randomness, "normal", in_double)
    double = scores(complex)
    assert (single["nmse_lr"].dtype, double["nmse_lr"].dtype) == (np.float32, np.float64)
    for name, exact in double.items():
        standard_error = exact.std() / math.sqrt(2000)
        assert abs(single[name].mean() - exact.mean()) <= standard_error / 4, name
    if s.reciprocal:
        assert_near(Tally.of(single["nmse_lr"]).mean(), plan(s).nmse_lr)


def test_levels_beyond_complex64_are_reported():
    loud = Scenario(p_ave_db=130, p_tx_db=130, p_lr_db=130, seed=1)
    assert "complex64" in simulate(loud, trials=10).warnings[0]
    assert not simulate(Scenario(**LOUD), trials=10).warnings

    class Beyond(Allocator):
        def allocate(self, scenario):
            return Allocation(4, forward=1e80)

    with pytest.raises(RunError, match="overflow"):
        simulate(Scenario(allocator=Beyond()), trials=10)


def test_intervals_cover_the_truth_when_errors_come_in_bursts():
    rng = np.random.default_rng(1)
    runs = [rng.binomial(96, rng.beta(0.2, 9.8, 400)) / 96 for _ in range(1000)]
    for interval in (lambda tally: tally.rate(96), Tally.mean):
        covered = [x.low < 0.02 < x.high for x in (interval(Tally.of(run)) for run in runs)]
        assert np.mean(covered) == pytest.approx(0.95, abs=SIGMAS * math.sqrt(0.95 * 0.05 / 1000))


def test_no_errors_and_one_trial_claim_no_false_precision():
    clean = Tally.of(np.zeros(1000)).rate(3)
    assert (clean.low, clean.errors) == (0, 0)
    assert clean.high == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert simulate(Scenario(), trials=1).as_dict()["intervals"]["nmse_lr"]["high"] is None


def test_a_point_stops_on_the_first_block_that_reaches_the_target():
    s = Scenario(seed=1, codewords=8)
    stopped = simulate(s, trials=10**9, target_errors=300)
    block = FlatJob.prepare(Point(s), Sampling()).block_size
    before = simulate(s, trials=stopped.trials - block)
    assert before.estimates["ser_lr"].errors < 300 <= stopped.estimates["ser_lr"].errors
    assert simulate(s, trials=777, target_errors=10**6).trials == 777


def test_baselines_leave_the_other_figures_as_they_were():
    alone, beside = (simulate(Scenario(seed=1), trials=300, baselines=x) for x in ("none", "all"))
    assert alone.estimates.items() < beside.estimates.items()


def test_without_a_seed_the_secrets_come_from_the_system_and_the_channels_do_not():
    job = FlatJob.prepare(Point(Scenario()), Sampling(trials=100, data=False))
    first, again = job.run_block(0).tallies, job.run_block(0).tallies
    assert first["nmse_tx"] == again["nmse_tx"]
    assert first["nmse_ur"] != again["nmse_ur"]
    assert simulate(Scenario(), trials=9).nmse_tx != simulate(Scenario(), trials=9).nmse_tx


def test_python_callers_get_input_errors():
    for bad in ({"trails": 5}, {"trials": 0}, {"workers": 0}, {"baselines": "best"}):
        with pytest.raises(InputError):
            simulate(Scenario(), **bad)
