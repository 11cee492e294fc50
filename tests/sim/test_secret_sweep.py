"""The simulator's secret figures, which come from each frame's own burst."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.core.tally import Tally
from gnuradio.dce.sim.audit import AuditSettings, Condition, audit
from gnuradio.dce.sim.eavesdroppers import built_in
from gnuradio.dce.sim.jobs.dispatch import join_arrays
from gnuradio.dce.sim.jobs.secret_frames import secret_estimates
from support.command import ROOT

SECRET = dce.Scenario(
    profile="secret", codewords=512, reverse_length=16, assumed_room="rayleigh", seed=1
)
KEYED = replace(SECRET, link_key=str(ROOT / "tests/data/formats/keys-v1.txt"))


def simulated(trials, **room):
    return dce.simulate(SECRET, trials=trials, impairments=dce.Impairments(**room))


@pytest.mark.slow
def test_a_ur_with_lrs_channel_is_an_outage_in_every_frame():
    result = simulated(12, ur_similarity=1)
    assert result.value("measured_outage") == 1 and result.value("secret_bits_per_use") > 0
    assert result.value("leak_bits_per_use") > result.value("allowance")


def test_frames_that_lr_cannot_decode_deliver_nothing():
    class Deaf(dce.Estimator):
        """Tx's estimate has its antennas in the wrong order, so the AN reaches LR."""

        def estimate(self, training):
            found = training.matched(training.weight)
            return found[:, ::-1].copy() if training.mode == "uplink" else found

    result = dce.simulate(replace(SECRET, estimator=Deaf()), trials=12)
    rate = result.estimates["secret_bits_per_use"]
    assert (
        result.value("frame_error_rate") > 0.8
        and rate.value < 0.2 * result.theory["secret_bits_per_use"]
    )
    assert rate.high > rate.value


def test_a_refused_frame_delivers_and_leaks_nothing():
    result = dce.simulate(KEYED, trials=4, impairments=dce.Impairments(spoof_db=10))
    assert result.frames_refused == 4 and "refused" in result.why_missing("nmse_lr")
    assert {name: x.value for name, x in result.estimates.items()} == {
        "secret_bits_per_use": 0,
        "leak_bits_per_use": 0,
    }


def test_the_audit_counts_refused_frames_and_gives_them_to_no_listener():
    s, under = replace(KEYED, profile="hardened", codewords=1), [Condition("moves", 60, True, True)]
    report = audit(
        s, built_in()[:1], AuditSettings(trials=3, places=100), under=under,
        impairments=dce.Impairments(spoof_db=-5),
    )  # fmt: skip
    room = report.secrecy["flat"]
    assert room.places == 100 and 20 < room.frames_refused < 80
    # A frame with nothing in it would give UR an NMSE of 1.
    assert report.row("lmmse").best("nmse").value == pytest.approx(dce.plan(s).nmse_ur, rel=0.3)


@pytest.mark.parametrize(("failing", "spread"), [(0.005, 0), (0.005, 1), (0.3, 1), (0.995, 0)])
def test_the_interval_of_the_delivered_rate_covers_the_truth(failing, spread):
    random, covered = np.random.default_rng(1), []
    for _ in range(300):
        offered, lost = 2 + spread * random.uniform(-1, 1, 100), random.random(100) < failing
        scores = {
            "offered": offered,
            "secret_bits_per_use": offered * ~lost,
            "frame_error_rate": lost,
        }
        rate = secret_estimates({k: Tally.of(v) for k, v in scores.items()})["secret_bits_per_use"]
        covered.append(rate.low <= 2 * (1 - failing) <= rate.high)
    assert np.mean(covered) > 0.92 and rate.high - rate.low < 0.5


def test_frames_with_fewer_beams_are_padded_in_the_arrays():
    joined = join_arrays([{"symbols": np.ones((1, 3, beams))} for beams in (1, 2)])["symbols"]
    assert np.isnan(joined).sum(axis=1).tolist() == [[0, 3], [0, 0]]
