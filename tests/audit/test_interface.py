"""What listeners may see, and scoring observations from other sources."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.dce.core.errors import InputError
from gnuradio.dce.core.scenario import Scenario
from gnuradio.dce.sim.audit import AuditSettings, Condition, Truth, audit, audit_observations
from gnuradio.dce.sim.audit.flat import FlatLink
from gnuradio.dce.sim.audit.report import Claim, Score
from gnuradio.dce.sim.eavesdroppers import Eavesdropper, Guess, built_in
from gnuradio.dce.sim.eavesdroppers.geometry import solve_hermitian

SHORT = Condition("short", 4)
WIDE = Condition("wide", 5, subcarriers=48, taps=4)


def trials(scenario, condition, count):
    link = FlatLink(scenario, condition)
    return (link.trial() for _ in range(count))


def only(*names):
    return [listener for listener in built_in() if listener.name in names]


class Spy(Eavesdropper):
    def __init__(self, name, uses, knows_plaintext=False):
        self.name, self.uses, self.knows_plaintext = name, uses, knows_plaintext

    def listen(self, heard, told):
        self.heard, self.told = heard, told
        return Guess(np.zeros((4, *heard.pilot.shape[1:])))


def test_each_listener_gets_only_what_it_declares():
    scenario = Scenario(seed=5, scheme="non-reciprocal")
    spies = [Spy("a", "training"), Spy("b", "data"), Spy("c", "data", True), Spy("d", "genie")]
    audit_observations(scenario, trials(scenario, SHORT, 1), spies)
    assert [spy.heard.data is not None for spy in spies] == [False, True, True, True]
    assert [spy.told.plaintext is not None for spy in spies] == [False, False, True, False]
    assert [spy.told.channel is not None for spy in spies] == [False, False, False, True]
    assert [spy.told.interference is not None for spy in spies] == [False, False, False, True]
    assert len(spies[2].told.plaintext) == 16
    assert spies[2].told.plaintext.base is None  # no view of the other half
    assert all(spy.heard.scenario.seed is None for spy in spies)
    with pytest.raises(ValueError, match="read-only"):
        spies[0].heard.pilot[0] = 0
    with pytest.raises(InputError, match="not training if it knows plaintext"):
        audit_observations(scenario, [], [Spy("e", "training", True)])


def test_known_symbols_do_not_count_for_the_one_who_knows_them():
    class Parrot(Spy):
        def listen(self, heard, told):
            labels = np.concatenate([told.plaintext, np.full_like(told.plaintext, 255)])
            return Guess(super().listen(heard, told).channel, labels)

    scenario = Scenario(seed=5)
    report = audit_observations(scenario, trials(scenario, SHORT, 2), [Parrot("p", "data", True)])
    assert report.row("p").best("ser").value == 1


def test_a_recording_without_the_channel_gives_ser_alone_and_no_genie():
    scenario = Scenario(seed=5)
    pairs = ((heard, Truth(truth.labels)) for heard, truth in trials(scenario, SHORT, 5))
    result = audit_observations(scenario, pairs).as_dict()
    rows = {row["name"]: row for row in result["eavesdroppers"]}
    assert "genie" not in rows
    assert all(row["nmse"] is None for row in rows.values())
    assert rows["blind"]["ser"] < 0.01
    assert result["verdict"]["training"]["status"] == "not measured"
    assert result["verdict"]["data"]["status"] == "fails"


def test_the_genie_estimates_the_covariance_that_the_truth_lacks():
    scenario = Scenario(seed=5, profile="hardened", nu=4)
    pairs = ((h, replace(t, interference=None)) for h, t in trials(scenario, SHORT, 8))
    assert audit_observations(scenario, pairs, only("genie")).claims["data"].status == "fails"


def test_observations_are_let_go_one_by_one():
    scenario, seen = Scenario(seed=5, scheme="non-reciprocal", profile="hardened"), []

    def watched():
        for heard, truth in trials(scenario, SHORT, 5):
            gc.collect(1)
            assert sum(each() is not None for each in seen) <= 2
            seen.extend([weakref.ref(heard), weakref.ref(heard.training)])
            yield heard, truth

    assert audit_observations(scenario, watched()).trials == {"observed": 5}


def test_an_estimate_is_aligned_before_it_is_scored():
    scenario = Scenario(seed=5)

    def nmse(turn, align=None):
        pairs = ((h, replace(t, channel=t.channel * turn)) for h, t in trials(scenario, SHORT, 3))
        report = audit_observations(scenario, pairs, only("blind"), align=align)
        return report.row("blind").best("nmse").value

    assert nmse(1j) > 1
    assert nmse(1j, lambda estimate, channel: estimate * 1j) == pytest.approx(nmse(1))


def test_she_averages_frames_that_each_have_their_own_phase_and_delay():
    scenario, generator = Scenario(seed=5), np.random.default_rng(1)

    def scrambled():
        for heard, truth in trials(scenario, WIDE, 4):
            phase, delay = generator.uniform(-1, 1, (2, 5, 1))
            turns = np.exp(2j * np.pi * (phase + 2 * delay * heard.frequencies))
            pilot, data = heard.pilot * turns, heard.data * turns[:1]
            yield (
                replace(heard, pilot=pilot, data=data, delays=None, coherent=False),
                replace(truth, channel=truth.channel * turns),
            )

    report = audit_observations(scenario, scrambled(), only("averaging", "smoothing", "genie"))
    assert report.row("averaging").best("nmse").value < 0.1 / 2
    assert report.row("smoothing").best("nmse").value < 0.01
    assert report.row("genie").best("ser").value < 0.01


def test_the_echo_listener_finds_the_delay_spread_herself():
    scenario = Scenario(seed=5, scheme="non-reciprocal", profile="hardened", codewords=0)
    moving = replace(WIDE, lr_moves=True)
    pairs = ((replace(heard, delays=None), truth) for heard, truth in trials(scenario, moving, 4))
    assert audit_observations(scenario, pairs, only("echo")).row("echo").best("nmse").value < 0.1


def test_samples_of_the_wrong_shape_or_not_finite_are_refused():
    heard, truth = next(trials(Scenario(seed=5), SHORT, 1))
    with pytest.raises(InputError, match=r"data has shape \(127, 2, 4, 1\)"):
        replace(heard, data=heard.data[1:])
    with pytest.raises(InputError, match="not finite"):
        replace(heard, pilot=heard.pilot * np.nan)
    with pytest.raises(InputError, match="truth's channel has shape"):
        audit_observations(heard.scenario, [(heard, Truth(channel=truth.channel[1:]))])


def test_hermitian_parts_determine_the_matrix():
    generator = np.random.default_rng(1)
    wanted, *known = generator.normal(size=(9, 4, 3, 2)) @ np.array([1, 1j])
    parts = [(y.conj().T @ wanted + wanted.conj().T @ y) / 2 for y in known]
    assert np.allclose(solve_hermitian(np.array(known), np.array(parts), 0.0), wanted)


@pytest.mark.parametrize(
    "value, count, status",
    [(0.14, 100, "holds"), (0.06, 100, "fails"), (0.12, 100, "undecided"), (0.14, 3, "undecided")],
)
def test_sampling_error_never_decides_a_verdict(value, count, status):
    assert Claim(0.1, [Score(value, 0.01, "her", "static", count)]).status == status


def test_a_seed_repeats_an_audit_and_no_seed_does_not():
    def figures(seed):
        scenario = Scenario(profile="hardened", seed=seed)
        return audit(scenario, only("lmmse"), AuditSettings(trials=2), under=[SHORT]).as_dict()

    assert figures(3) == figures(3)
    assert figures(None) != figures(None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("profile", ["paper", "hardened"])
@pytest.mark.parametrize(
    "settings",
    [
        {"nt": 2, "nl": 1, "nu": 1, "modulation": "qpsk"},
        {"nt": 3, "nl": 2, "nu": 5, "codewords": 1},
        {"nt": 6, "nl": 1, "lrs": 2, "urs": 2, "code": "alamouti", "codewords": 4},
        {"var_g": 1e12, "noise_ur": 1e12, "forward_length": 7, "round_trip_length": 5},
        {"p_ave_db": -100, "pilot_rank": "auto", "codewords": 4},
        {"artificial_noise": False, "codewords": 4},
    ],
    ids=str,
)
def test_any_scenario_is_audited_and_urs_best_case_is_no_worse_than_one_look(profile, settings):
    scenario = Scenario(seed=2, scheme="non-reciprocal", profile=profile, **settings)
    chosen = [Condition("lr-moves", 21, lr_moves=True), Condition("wide", 1, False, False, 12, 2)]
    report = audit(scenario, settings=AuditSettings(trials=2), under=chosen)
    one_look = report.row("lmmse").best("nmse").value
    assert len(report.rows) == 11 + (scenario.codewords > 1)
    assert all(row.best("nmse").value < 1.1 * one_look for row in report.rows)
