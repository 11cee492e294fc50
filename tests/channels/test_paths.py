"""Paths at sample level: fractional delays, movement, and the truth that the scorer gets."""

import numpy as np
import pytest
from gnuradio.dce import Impairments, Scenario, Waveform
from gnuradio.dce.channels.propagation import RAYS, Emission, Path, response
from gnuradio.dce.channels.sample_air import Air
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.rooms.world import ChannelTurn, Multipath, World
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from scipy.special import j0

BAND = np.linspace(-0.4, 0.4, 17)


@pytest.mark.parametrize("delays", [[0, 1, 3], [-2.6, -0.5, 0.3, 4.75], [70.2, 71], [-0.4, 600.3]])
def test_samples_and_truth_have_the_response_of_the_paths(delays):
    nature, delays = Randomness(1), np.array(delays)
    gains = nature.normal((1, 2, len(delays), 1))
    path = Path(Multipath(delays, gains), 0, nature)
    radio = Air(Scenario(nl=1, seed=1), Waveform(), Impairments()).radios["lr"]
    impulse = np.zeros((1, 1500), np.complex64)
    impulse[0, 440] = 1  # near the end of a segment
    first, heard = Emission(impulse, radio, 0, path.length, nature).heard_by(radio, path, 0, nature)
    lags = first + np.arange(heard.shape[1]) - 440 + delays.min()
    expected = gains[0, :, :, 0] @ np.exp(-2j * np.pi * np.outer(delays, BAND))
    measured = heard @ np.exp(-2j * np.pi * np.outer(lags, BAND))
    assert abs(measured - expected).max() < 0.005
    assert abs(response(path, radio, radio, 0, BAND)[0] - measured).max() < 1e-4


def moving_gains(lag, **settings):
    """Return gains (draws, two times, two antennas) at a Doppler shift of a cycle in 1000."""
    world, gains = World(Scenario(), Impairments(taps=1, **settings), 1e6, BAND), []
    for seed in range(600):
        nature = Randomness(seed)
        path = Path(world.draw(ChannelTurn(nature, np.arange(RAYS)))["lr"], 1e-3, nature)
        gains.append(path.taps(np.array([0, lag]))[0][:, :2, 0, 0])
    return np.array(gains)


def test_moving_paths_follow_clarkes_model_and_keep_their_correlation():
    gains, error = moving_gains(250, correlation=0.8), 4 / 600**0.5
    assert np.mean(abs(gains) ** 2) == pytest.approx(1, abs=error)
    assert np.mean(gains[:, 0] * gains[:, 1].conj()) == pytest.approx(j0(np.pi / 2), abs=error)
    assert np.mean(gains[:, 1, 0] * gains[:, 1, 1].conj()) == pytest.approx(0.8, abs=error)


def test_a_moving_line_of_sight_turns_and_does_not_fade():
    gains = moving_gains(250, k_factor_db=60)
    assert abs(abs(gains) - 1).max() < 0.01
    assert np.mean(gains[:, 0] * gains[:, 1].conj()) == pytest.approx(j0(np.pi / 2), abs=0.15)


@pytest.mark.parametrize(
    ("scheme", "settings"),
    [
        ("reciprocal", {"channel": "tdl-a", "delay_spread": 50e-9, "correlation": 0.3}),
        ("non-reciprocal", {"channel": "tdl-d", "delay_spread": 30e-9}),
        ("reciprocal", {"channel": "tdl-c", "delay_spread": 50e-9, "doppler_hz": 5}),
    ],
)
def test_the_ofdm_link_works_on_standard_channels(scheme, settings):
    scenario = Scenario(profile="hardened", scheme=scheme, seed=1, codewords=2)
    waveform = Waveform(sample_rate=20e6, lead_time=250e-6, calibration_frames=4)
    link = OfdmLink(scenario, waveform, Impairments(rf_mismatch=True, **settings))
    found = link.measure(6)
    assert not link.counters["voided"]
    assert found["nmse_lr"] < scenario.gamma / 4 < found["nmse_ur"]


@pytest.mark.parametrize("channel", ["tdl-d", "tdl-e"])
def test_a_tdls_line_of_sight_has_seven_tenths_of_the_largest_doppler_shift(channel):
    room = Impairments(channel=channel, k_factor_db=60, delay_spread=0, doppler_hz=1000)
    path = Air(Scenario(seed=1), Waveform(sample_rate=1e6), room)._paths["tx", "lr"]
    before, after = path.taps(np.array([0, 250]))[0]
    assert np.angle(np.vdot(before, after)) == pytest.approx(0.7 * np.pi / 2, abs=0.01)
