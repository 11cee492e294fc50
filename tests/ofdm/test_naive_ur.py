"""On the OFDM link the naive UR measures its disturbance, and does all that LR does."""

import pytest
from gnuradio import dce
from gnuradio.dce.protocol.stages import receiver_for
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from support.simulating import QUICK

SCENARIOS = pytest.mark.parametrize(
    "changes",
    [
        {"profile": "paper"},
        {},
        {"scheme": "non-reciprocal"},
        {"profile": "secret", "ur_taps": 4},
        {"profile": "secret", "nt": 2, "nl": 1, "nu": 1},
    ],
    ids=str,
)


def link(changes, similarity):
    s = dce.Scenario(**{"profile": "hardened", "seed": 1} | changes)
    return OfdmLink(s, QUICK, dce.Impairments(ur_similarity=similarity))


@SCENARIOS
def test_a_ur_with_lrs_own_channel_estimates_as_well_as_lr(changes):
    assert abs(link(changes, 1).measure(4)["gap_db"]) < 2


def test_with_no_data_to_measure_by_ur_does_what_lr_does():
    assert abs(link({"codewords": 0}, 1).measure(4)["gap_db"]) < 2


@SCENARIOS
def test_a_distant_ur_measures_about_the_disturbance_of_the_closed_form(changes):
    far = link(changes, 0)
    s = far.sequence.scenario
    heard = [frame.heard["ur", "forward"] for frame in far.frames(4)]
    expected = sum(receiver_for(s, "ur", burst)[0].estimator.nmse for burst in heard) / 4
    assert expected == pytest.approx(dce.plan(s).nmse_ur, rel=0.3)
