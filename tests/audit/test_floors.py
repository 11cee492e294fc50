"""What holds and what falls at Nt 4, NL 2, gamma 0.1, 25 dB, 64-QAM and 32 codewords."""

import pytest
from gnuradio.dce.core.scenario import Scenario
from gnuradio.dce.protocol.planner import plan
from gnuradio.dce.sim.audit import AuditSettings, Condition, audit
from gnuradio.dce.sim.audit.conditions import conditions
from gnuradio.dce.sim.audit.renewal import measure_renewal
from gnuradio.dce.sim.eavesdroppers import built_in

both_schemes = pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
CONDITIONS = {condition.name: condition for condition in conditions(AuditSettings())}
FORWARD_ONLY = ["lmmse", "averaging", "smoothing", "covariance", "geometric"]
WITH_DATA = ["decision-directed", "blind", "whitening", "known-plaintext"]


def run(names, under, trials=None, **settings):
    listeners = [listener for listener in built_in() if listener.name in names]
    chosen = [CONDITIONS.get(each, each) for each in under]
    effort = AuditSettings(trials=trials, places=2)  # the floors do not rest on the leak
    return audit(Scenario(seed=1, **settings), listeners, effort, under=chosen)


def hardened(*arguments, **settings):
    return run(*arguments, profile="hardened", **settings)


def under(estimate, limit):
    return estimate.value + 3 * estimate.stderr < limit


def over(estimate, limit):
    return estimate.value - 3 * estimate.stderr > limit


def near(estimate, expected):
    return abs(estimate.value - expected) < 4 * estimate.stderr


@both_schemes
def test_the_paper_profile_falls_to_averaging_and_to_smoothing(scheme):
    report = run(FORWARD_ONLY, ["static", "selective"], 30, scheme=scheme, codewords=0)
    assert near(report.row("lmmse").conditions["static"].nmse, 0.1)
    error = 0.1 / 0.9  # of one unbiased look
    assert near(report.row("averaging").conditions["static"].nmse, error / 256)
    assert near(report.row("smoothing").conditions["selective"].nmse, error * 4 / 240)
    assert under(report.row("averaging").best("nmse"), 0.01)
    assert report.claims["training"].status == "fails"


@both_schemes
def test_the_paper_profile_falls_to_one_frame_of_data(scheme):
    report = run(["lmmse", *WITH_DATA], ["both-move"], 10, scheme=scheme)
    assert over(report.row("lmmse").best("ser"), 0.3)
    for name in WITH_DATA:
        assert under(report.row(name).best("ser"), 0.01), name
    assert report.claims["data"].status == "fails"


@pytest.mark.parametrize("scheme, floor", [("reciprocal", 0.12), ("non-reciprocal", 0.36)])
@pytest.mark.slow
def test_hardened_forward_pilots_keep_every_listener_over_gamma(scheme, floor):
    trials = None if scheme == "reciprocal" else 20
    report = hardened(FORWARD_ONLY, CONDITIONS, trials, scheme=scheme, codewords=0)
    assert report.claims["training"].status == "holds"
    for name in ("averaging", "geometric"):  # and they do reach the bound
        assert near(report.row(name).conditions["lr-moves"].nmse, floor)
    one_look = report.row("lmmse").conditions["both-move"].nmse
    assert near(one_look, plan(report.scenario).nmse_ur)


def test_independent_channels_to_lr_hold_even_a_noiseless_ur_with_four_antennas():
    report = hardened(["geometric"], ["lr-moves"], 100, nu=4, noise_ur=1e-6, codewords=0)
    assert report.claims["training"].status == "holds"


def test_dither_holds_a_quiet_ur_who_would_find_g_from_the_transmitters_error(monkeypatch):
    def status(noise_ur):
        report = hardened(["geometric"], ["static"], 60, noise_ur=noise_ur, codewords=0)
        return report.claims["training"].status

    assert status(1e-9) == "holds"
    monkeypatch.setattr("gnuradio.dce.core.planning.held.DITHER", 0.0)
    assert status(1.1e-3) == "fails"  # a scenario of its own, because plans are cached


@pytest.mark.slow
def test_the_echo_breaks_the_non_reciprocal_floor_only_once_lr_moves():
    settings = {"scheme": "non-reciprocal", "codewords": 0}
    report = hardened(["echo"], ["lr-moves"], 8, **settings)
    assert under(report.row("echo").best("nmse"), 1e-3)
    assert "round trip" in report.verdict[-1]
    assert hardened(["echo"], ["static"], 60, **settings).claims["training"].status == "holds"
    # Here the mean is only a fifth over gamma, and one trial scatters by more than gamma.
    still = hardened(["smoothing", "echo"], ["selective"], **settings)
    assert still.claims["training"].status == "holds"
    assert under(still.row("echo").best("nmse"), 0.5 * still.row("smoothing").best("nmse").value)
    wide = Condition("wide", 5, lr_moves=True, subcarriers=48, taps=4)
    assert under(hardened(["echo"], [wide], 8, **settings).row("echo").best("nmse"), 0.05)


@pytest.mark.parametrize("nl", [1, 3])
def test_the_sphere_gives_g_away_unless_nt_is_twice_nl(nl):
    report = hardened(["geometric"], ["lr-moves"], 8, nl=nl, codewords=0)
    assert under(report.row("geometric").best("nmse"), 0.01)
    assert "is not 2 x NL" in report.verdict[-1]


@pytest.mark.parametrize("scheme, lr_ser", [("reciprocal", 1e-3), ("non-reciprocal", 5e-3)])
@pytest.mark.slow
def test_hardened_data_keep_the_genie_over_a_quarter_while_lr_decodes(scheme, lr_ser):
    # The genie needs no training, so frames without data add nothing.
    short = [
        Condition("lr-moves", 16, lr_moves=True),
        Condition("static", 2),
        Condition("both-move", 16, lr_moves=True, ur_moves=True),
        Condition("selective", 1, subcarriers=48, taps=4),
    ]
    report = hardened(["genie"], short, scheme=scheme)
    assert report.claims["data"].floor == 0.25
    assert report.claims["data"].status == "holds"
    assert under(report.lr.ser, lr_ser)


@both_schemes
def test_listeners_come_close_to_the_genie_and_none_beats_it(scheme):
    report = hardened([*WITH_DATA, "genie"], CONDITIONS, 3, scheme=scheme)
    for condition, genie in report.row("genie").conditions.items():
        sers = {name: report.row(name).conditions[condition].ser.value for name in WITH_DATA}
        counting = (0.25 / (3 * 16 * 48)) ** 0.5  # the same channels: only the symbols' error
        assert min(sers.values()) > genie.ser.value - 4 * counting
        assert max(sers["whitening"], sers["known-plaintext"]) < 1.25 * genie.ser.value


def test_the_noiseless_genie_gets_the_planned_ser():
    moving = Condition("both-move", 16, lr_moves=True, ur_moves=True)
    assert near(hardened(["genie"], [moving], 80, noise_ur=1e-6).row("genie").best("ser"), 0.3)


@both_schemes
def test_four_antennas_at_ur_defeat_the_protection(scheme):
    report = hardened(["whitening"], ["both-move"], 6, scheme=scheme, nu=4)
    assert under(report.row("whitening").best("ser"), 0.05)
    assert report.verdict[0] == "The protection fails."
    assert any("NU = 4" in line for line in report.verdict)


def test_renewing_the_secret_lets_ur_average_it_away():
    report = hardened(["averaging"], ["static"], 12, hold_frames=8, codewords=0)
    assert report.claims["training"].status == "fails"
    assert "hold_frames is 8" in report.verdict[-1]


def test_holding_shows_a_gaussian_secret_in_its_covariance_but_not_the_rotation():
    scenario = Scenario(profile="hardened", seed=1)
    result = measure_renewal(scenario, AuditSettings(looks=64, trials=100))
    assert result.periods == (1, 4, 16, 64)
    assert under(result.nmse["rotation", "averaging"][2], 0.1)
    assert over(result.nmse["rotation", "averaging"][-1], 0.1)
    assert near(result.nmse["rotation", "covariance"][-1], plan(scenario).nmse_ur)
    renewed, *_, held = result.nmse["gaussian", "covariance"]
    assert under(held, renewed.value - 3 * renewed.stderr)


def test_a_slowly_moving_lr_lets_a_ur_who_stands_still_reach_the_floor_but_not_pass_it():
    report = hardened(["averaging", "standing"], ["lr-drifts"], 60, codewords=0)
    assert near(report.row("standing").conditions["lr-drifts"].nmse, 0.12)
    assert over(report.row("averaging").conditions["lr-drifts"].nmse, 0.15)  # it is misled
