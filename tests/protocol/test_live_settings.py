"""Changing settings in mid-run, and roles whose settings differ, never weakens the protection."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.protocol.data_phase import append_data
from gnuradio.dce.protocol.profiles.hardened import Hardened
from gnuradio.dce.protocol.profiles.profile import Profile
from gnuradio.dce.protocol.protector import Protector
from gnuradio.dce.protocol.stages import make_forward_pilot
from gnuradio.dce.sim.audit import AuditSettings, Condition, audit
from gnuradio.dce.sim.eavesdroppers import built_in
from support.command import gr_dce_json, refusal
from support.flowgraphs import Rig, flat_link, gather
from support.processes import wait_until
from support.signals import HARDENED, estimate_burst

TRAINING = replace(HARDENED, codewords=0, noise_ur=1e-9)


def best_nmse(trials, lr_moves=True, **changes):
    """Return the lowest NMSE of a still UR across a change half-way through 256 frames."""
    listeners = [each for each in built_in() if each.name in ("geometric", "retuning")]
    under = [Condition("retuned", 256, lr_moves=lr_moves, retune=tuple(changes.items()))]
    report = audit(TRAINING, listeners, AuditSettings(trials=trials), under=under)
    return report.claims["training"].best.value


def test_a_new_gamma_would_give_g_away_and_so_leaves_the_held_an_alone(monkeypatch):
    assert best_nmse(30, gamma=0.2) > 0.1
    monkeypatch.setattr(Hardened, "retuned", Profile.retuned)
    assert best_nmse(30, gamma=0.2) < 0.05


@pytest.mark.parametrize("lr_moves", [True, False])
@pytest.mark.parametrize("change", [{"p_ave_db": 15}, {"p_tx_db": 15}, {"p_lr_db": 11}], ids=str)
def test_a_new_power_keeps_the_floor(change, lr_moves):
    assert best_nmse(30, lr_moves, **change) > 0.1


@pytest.mark.slow
def test_the_audit_shows_that_switching_the_an_off_gives_g_away():
    options = ("--profile", "hardened", "--trials", 5, "--looks", 8, "--codewords", 0, "--seed", 1)
    verdict = gr_dce_json("audit", *options, "--retune", "artificial-noise=off")["verdict"]
    assert (verdict["training"]["status"], verdict["training"]["listener"]) == ("fails", "retuning")
    assert "live setting 'nt'" in refusal("audit", "--retune", "nt=6")


def test_retune_keeps_a_running_links_held_an_and_says_so_once(capfd):
    link = flat_link(rig := Rig(), TRAINING, 0)
    sent = rig.collect(link.injector)
    with rig.running():
        gather(sent, 3)
        dce.retune(gamma=0.2, p_ave_db=20)
        wait_until(lambda: sent()[-1].levels.data_power < 100)
    assert len({burst.levels.rotation for burst in sent()}) == 1 and not rig.failures
    assert capfd.readouterr().err.count("gamma stays 0.1, not 0.2") == 1


def protect(protector, scenario, frame=0, made_for=None, **facts):
    estimate = replace(estimate_burst(0, **facts), frame=frame)
    bare = append_data(made_for or scenario, make_forward_pilot(made_for or scenario, estimate))
    return protector.protect(scenario, bare, estimate)


@pytest.mark.parametrize("own", [HARDENED, dce.Scenario(seed=1)], ids=["hardened", "paper"])
@pytest.mark.parametrize(
    "other",
    [
        {"artificial_noise": False},
        {"profile": "paper", "gamma": 1e-4},
        {"profile": "paper", "gamma": 1.0},
        {"profile": "paper", "gamma": 0.6, "pilot_rank": 2},
        {"profile": "hardened", "gamma": 0.3, "p_ave_db": 40, "target_ser_ur": 0},
    ],
    ids=str,
)
def test_the_injectors_own_scenario_decides_whatever_the_pilot_was_made_for(own, other):
    expected = protect(Protector(), own)
    found = protect(Protector(), own, made_for=replace(own, **other))
    assert found.levels == expected.levels and found.levels.protected
    np.testing.assert_allclose(found.samples, expected.samples, atol=1e-4)


def test_the_dither_follows_the_estimates_real_error_at_the_same_energy():
    usual, rough = (protect(Protector(), HARDENED, nmse=error).levels for error in (0.001, 0.01))
    assert rough.dither == pytest.approx(10 * usual.dither)
    assert rough.pilot_energy * (1 + rough.dither) == pytest.approx(
        usual.pilot_energy * (1 + usual.dither)
    )


def test_a_secret_that_a_clean_pilot_has_shown_is_not_used_again():
    def change(*between):
        protector, s = Protector(), replace(HARDENED, seed=None)
        first = protect(protector, s, nmse=0.0).samples[:4]
        for scenario in between:
            protect(protector, scenario, 1)
        return np.abs(protect(protector, s, 2, nmse=0.0).samples[:4] - first).max()

    assert change() < 1e-4 and change(replace(HARDENED, artificial_noise=False)) > 1


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_raising_gamma_at_tx_alone_from_a_plan_with_no_an_keeps_sending_and_the_floor(
    scheme, capfd
):
    bare = dce.Scenario(scheme=scheme, gamma=1e-4, codewords=0, seed=1)
    tx = dict.fromkeys(
        ("uplink", "secret", "downlink", "forward", "injector"), replace(bare, gamma=0.3)
    )
    link = flat_link(rig := Rig(), bare, 200, **tx)
    with rig.running():
        wait_until(lambda: link.score.summary()["frames_ur"] == 200)
    assert link.score.summary()["nmse_ur"] == pytest.approx(0.3, rel=0.12)
    assert "until LR has the same gamma" in capfd.readouterr().err


@pytest.mark.parametrize("target", [0, 0.001])
def test_too_little_an_on_the_data_is_warned_of_in_the_plan_and_in_a_flowgraph(target, capfd):
    s = replace(HARDENED, target_ser_ur=target)
    assert "UR can read them" in dce.plan(s).warnings[0] and not dce.plan(HARDENED).warnings
    (rig := Rig()).hold(injector := dce.an_injector(s))
    with rig.running():
        wait_until(lambda: injector.running)
    assert "UR can read them" in capfd.readouterr().err
