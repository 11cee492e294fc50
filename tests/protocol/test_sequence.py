"""The one sequence of a frame: it spends and achieves what is planned, as a flowgraph does."""

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce import Scenario, plan
from gnuradio.dce.channels.flat_air import FlatAir
from gnuradio.dce.core import linalg
from gnuradio.dce.protocol.burst import Burst, no_samples
from gnuradio.dce.protocol.sequence import Frame, FrameSequence
from gnuradio.dce.sim.links.trial import run_trials, score_trials
from support.flowgraphs import Rig, flat_link, gather

UNEQUAL = {"var_hd": 0.6, "var_hu": 1.7, "var_g": 1.3, "noise_tx": 2, "noise_lr": 0.5}


def assert_mean(samples, expected):
    assert (
        abs(samples.mean() - expected)
        < 4.5 * samples.std() / np.sqrt(samples.size) + 1e-5 * expected
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"pilot_rank": 3, "gamma": 0.5, "forward_length": 6, "reverse_length": 3},
        {"profile": "hardened"},
        {"profile": "hardened", "nt": 5, "nl": 4, "gamma": 0.3, "forward_length": 7},
    ],
)
def test_the_closed_forms_and_energies_hold_for_the_real_signals(changes):
    result = plan(Scenario(seed=3, **UNEQUAL | changes))
    air, frame = trials(result.scenario, 40_000)
    sent = linalg.power(frame.sent["forward"].samples).sum(axis=(0, 1))
    a, s = result.allocation, result.scenario
    assert_mean(sent, a.forward + s.null_size * s.forward_slots * a.an_variance)
    for name, scores in score_trials(air, frame, None).items():
        assert_mean(scores, getattr(result, name))


def trials(scenario, count):
    air = FlatAir.drawn(scenario, start := Burst(0, "start", no_samples(count)), 1)
    return air, run_trials(air, start, data=False)[0]


def test_the_echo_spends_its_energy_on_average():
    s = Scenario(scheme="non-reciprocal", round_trip_length=6, seed=1, **UNEQUAL)
    echo = trials(s, 20_000)[1].sent["echo"].samples
    assert_mean(linalg.power(echo).sum(axis=(0, 1)), plan(s).allocation.echo)


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
@pytest.mark.parametrize("profile", ["paper", "hardened"])
def test_a_seeded_flowgraph_and_the_sequence_agree_to_the_bit(scheme, profile):
    s, rig = dce.Scenario(scheme=scheme, profile=profile, hold_frames=2, seed=7), Rig()
    link = flat_link(rig, s, 5)
    at_ur, symbols = rig.collect(link.air, "ur"), rig.collect(link.decoder, "symbols")
    with rig.running():
        gather(symbols, 5)
    heard = [burst for burst in at_ur() if burst.stage == "forward"]
    sequence = FrameSequence(s)
    for number in range(5):
        start = Burst(number, "start")
        sequence.run(FlatAir.drawn(s, start, s.seed), start, frame := Frame())
        assert np.array_equal(heard[number].samples, frame.heard["ur", "forward"].samples)
        assert np.array_equal(symbols()[number].samples, frame.results(s, "lr")[1].samples)
