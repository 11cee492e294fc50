"""The simulator's secret figures, which come from each frame's own burst."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.core.tally import Tally
from gnuradio.dce.sim.jobs.dispatch import join_arrays
from gnuradio.dce.sim.jobs.secret_frames import secret_estimates

SECRET = dce.Scenario(profile="secret", codewords=512, reverse_length=16, seed=1)


def simulated(trials, **room):
    return dce.simulate(SECRET, trials=trials, impairments=dce.Impairments(**room))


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
