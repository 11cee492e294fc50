"""Prediction at Tx and tracking at LR, in rooms that move and in rooms that do not."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.dce import Impairments, Scenario, Waveform
from gnuradio.dce.core.data import qam
from gnuradio.dce.core.data.ostbc import code_for, equalise_drifting
from gnuradio.dce.core.linalg import adjoint, multiply, power
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.core.training.nullspace import NullSpace
from gnuradio.dce.protocol import stages
from gnuradio.dce.protocol.burst import Burst, Context, no_samples
from gnuradio.dce.protocol.burst_types import EchoBurst, EstimateBurst
from gnuradio.dce.protocol.instant import Instant
from gnuradio.dce.protocol.prediction import Predictor
from gnuradio.dce.protocol.protector import Protector
from gnuradio.dce.protocol.subcarriers import split_bins
from gnuradio.dce.sim.links.ofdm_link import OfdmLink

FREQUENCIES = split_bins(48)[0] / 64
PERIOD, LEAD = 0.005, 0.003


def clarke(doppler, seed=1):
    """Return a function of time that gives a moving channel of four taps."""
    source = Randomness(seed)
    gains, angles = source.normal((4, 2, 4, 32), 1 / 128), 2 * np.pi * source.uniform((4, 2, 4, 32))
    paths = np.exp(-2j * np.pi * np.outer(np.arange(4), FREQUENCIES))
    return lambda t: (gains * np.exp(2j * np.pi * doppler * np.cos(angles) * t)).sum(-1) @ paths


def follow(channel, frames, missing=()):
    """Return a predictor and, for each frame, the leak with its aim and with the last estimate.

    Each estimate is 28 dB good, and has a phase and a delay of its own, as on real radios.
    """
    predictor, leaks, source = Predictor(), [], Randomness(2)
    for frame in (n for n in range(frames) if n not in missing):
        time, (phase, delay) = frame * PERIOD, source.uniform((2,))
        seen = channel(time) * np.exp(2j * np.pi * (phase - 2 * delay * FREQUENCIES))
        context = Context(time=time, fft_size=64, prefix=16, lead_time=LEAD, slot_time=1e-5)
        samples = (seen + source.normal(seen.shape, 10**-2.8)).astype(np.complex64)
        estimate = EstimateBurst(frame, "downlink", samples, context, nmse=0.01)
        ahead = predictor.predict(estimate, np.zeros(1))
        aims = (samples if ahead is None else ahead[0], samples)
        leaks.append(
            [power(NullSpace(x).project(adjoint(channel(time + LEAD)))).mean() for x in aims]
        )
        predictor.observe(estimate)
    return predictor, np.array(leaks)


@pytest.mark.parametrize(("doppler", "least_gain_db"), [(5, 2), (10, 6), (20, 8)])
def test_the_doppler_is_measured_and_the_null_deepens(doppler, least_gain_db):
    predictor, leaks = follow(clarke(doppler), 40, missing=(20, 30, 31))
    assert predictor.movement.doppler_hz == pytest.approx(doppler, rel=0.2)
    predicted, held = leaks[4:].mean(axis=0)
    assert 10 * np.log10(held / predicted) > least_gain_db


@pytest.mark.parametrize(
    "channel",
    [clarke(0), clarke(0.3), clarke(100), lambda t: clarke(0, round(t / PERIOD))(0)],
    ids=["still", "nearly still", "too fast", "unrelated"],
)
def test_it_leaves_the_estimate_alone_where_it_cannot_help(channel):
    leaks = follow(channel, 70)[1]
    assert np.array_equal(leaks[:, 0], leaks[:, 1])


def test_it_starts_when_lr_does_and_stops_when_the_frames_become_unrelated():
    moving = clarke(15)

    def channel(time):
        return moving(max(time - 0.1, 0)) if time < 0.3 else clarke(0, round(time / PERIOD))(0)

    leaks = follow(channel, 80)[1]
    on = np.flatnonzero(leaks[:, 0] != leaks[:, 1])
    assert 20 < on[0] < 40 and 58 < on[-1] < 64


@pytest.mark.parametrize("drift", [0.0, 0.04])
def test_lr_follows_a_drift_through_the_data_and_loses_nothing_without_one(drift):
    code, source = code_for(Scenario()), Randomness(3)
    labels, start = source.symbols((32, 3, 48), 6), source.normal((4, 2, 48))
    sent, change = code.encode(labels, 100.0), source.normal(start.shape, drift)
    times = np.linspace(0, 1, 128, dtype=np.float32)[:, None, None]
    heard = multiply(sent, start) + times * multiply(sent, change) + source.normal((128, 2, 48))
    estimate = start + source.normal(start.shape, 1e-3)

    def ser(soft):
        return np.mean(qam.decide(soft, 6) != labels)

    ideal = ser(code.equalise(heard - times * multiply(sent, change), start, 100.0))
    plain = ser(code.equalise(heard, code.refine(heard, estimate, 100.0, 1e3, 1), 100.0))
    found = ser(equalise_drifting(code, heard, estimate, 100.0, 1.0, 1e-3))
    assert found < 1.5 * ideal
    assert plain > 2 * found if drift else found == pytest.approx(plain, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("doppler", "most"), [(10, 1e-3), (20, 2e-2)])
def test_the_link_holds_while_someone_walks(doppler, most):
    waveform = Waveform(sample_rate=5e6, lead_time=2e-3, calibration=False)
    scenario = Scenario(profile="hardened", seed=1)
    found = OfdmLink(scenario, waveform, Impairments(doppler_hz=doppler)).measure(30)
    assert found["frames_lr"] == 30 and found["ser_lr"] <= most


def test_with_lr_moving_alone_urs_channel_stands():
    world = Impairments(doppler_hz=20, fading="lr-moves")
    link = OfdmLink(Scenario(codewords=0, seed=1), Waveform(calibration=False), world)
    first, second = (frame.truth.samples for frame in link.frames(2))
    assert np.allclose(first[:, 2:], second[:, 2:]) and power(first - second)[:, :2].mean() > 0.1
    both = OfdmLink(
        link.sequence.scenario, Waveform(calibration=False), replace(world, fading="block")
    )
    first, second = (frame.truth.samples for frame in both.frames(2))
    assert power(first - second)[:, 2:].mean() > 0.1


@pytest.mark.parametrize(("nt", "nl"), [(2, 1), (4, 1), (4, 2)])
def test_unrelated_flat_channels_never_pass_for_movement_even_with_few_antennas(nt, nl):
    source = Randomness(3)
    channels = source.normal((400, nt, nl, 1)) * np.ones(48)
    predictor = Predictor()
    for frame, samples in enumerate(channels.astype(np.complex64)):
        context = Context(time=frame * PERIOD, fft_size=64, prefix=16, lead_time=LEAD)
        predictor = predictor if frame % 4 else Predictor()
        predictor.observe(EstimateBurst(frame, "downlink", samples, context, nmse=0.01))
        assert predictor.movement is None


def test_with_two_antennas_and_one_it_starts_once_it_has_seen_enough():
    moving = clarke(10)
    predictor, leaks = follow(lambda time: moving(time)[:2, :1], 30)
    assert predictor.movement.doppler_hz == pytest.approx(10, rel=0.3)
    assert leaks[15:, 0].mean() < 0.5 * leaks[15:, 1].mean()


@pytest.mark.parametrize(
    ("scheme", "stated", "age", "start"),
    [
        ("reciprocal", None, 0, 0),
        ("reciprocal", None, 0, 1_800_000_000),
        ("non-reciprocal", None, LEAD, 0),
        ("non-reciprocal", 2 * LEAD, 2 * LEAD, 0),
    ],
)
def test_the_null_is_aimed_at_where_the_channel_will_be_given_the_estimates_age(
    scheme, stated, age, start
):
    s, channel = Scenario(scheme=scheme, profile="hardened", codewords=0, seed=1), clarke(10)
    protector, later, misses = Protector(), LEAD * np.arange(5), []
    for frame in range(20):
        now = Instant(start) + frame * PERIOD
        context = Context(
            time=now.seconds, time_rest=now.rest, fft_size=64, prefix=16, lead_time=LEAD, age=stated
        )
        seen = channel(frame * PERIOD).astype(np.complex64)
        estimate = EstimateBurst(frame, "downlink", seen, context, nmse=1e-4)
        protector.protect(s, stages.make_forward_pilot(s, estimate), estimate)
        protector.predictor.observe(estimate)
        null = NullSpace(protector.aimed.samples)
        misses.append(
            [power(null.project(adjoint(channel(frame * PERIOD + t)))).mean() for t in later]
        )
    assert later[np.mean(misses[8:], axis=0).argmin()] == pytest.approx(age + LEAD)


def test_an_echos_estimate_has_the_age_that_lrs_own_lead_time_gave_it():
    s, noise = Scenario(scheme="non-reciprocal"), Randomness(1)
    heard = Context(time=1.8e9, fft_size=64, prefix=16, lead_time=LEAD, slot_time=1e-4)
    pilot = stages.make_round_trip_pilot(s, Burst(0, "start", no_samples(48), heard))
    uplink = EstimateBurst(0, "uplink", noise.normal((4, 2, 48)), heard, energy=10.0)
    echo = EchoBurst(
        0, "echo", noise.normal((4, 4, 48)), replace(heard, time=1.8e9 + 0.125), gain=1
    )
    age = stages.estimate_downlink(s, echo, pilot, uplink).context.age
    assert age == pytest.approx(0.125 - LEAD - 4e-4, abs=1e-9)
