"""The loss of single antennas at Tx, from a chosen frame on."""

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce import Impairments, Scenario, Waveform
from gnuradio.dce.channels.flat_air import FlatAir
from gnuradio.dce.core.errors import InputError
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.formats.result_table import csv_bytes
from gnuradio.dce.protocol.burst import Burst, no_samples
from gnuradio.dce.rooms.world import ChannelTurn, World
from gnuradio.dce.sim.links.ofdm_link import OfdmLink

LOSS, GAINS = "-20,0,0,20", np.array([10, 1, 1, 0.1])[:, None, None]


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
@pytest.mark.parametrize("room", [{"correlation": 0.7, "k_factor_db": 3}, {"channel": "room.npz"}])
def test_the_loss_scales_each_antenna_once_on_each_of_its_links(
    scheme, room, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    np.savez("room.npz", lr=Randomness(1).normal((5, 4, 2)), ur=Randomness(2).normal((5, 4, 2)))
    healthy, weak = (
        World(Scenario(scheme=scheme), Impairments(**room, tx_antenna_loss_db=loss)).draw(
            ChannelTurn(Randomness(1), np.arange(3)), overhear=True
        )
        for loss in ("", LOSS)
    )
    expected = {"lr": GAINS, "ur": GAINS, "uplink": GAINS.swapaxes(0, 1), "lr_to_ur": 1}
    for link, gains in expected.items():
        np.testing.assert_allclose(weak[link].flat(), gains * healthy[link].flat(), rtol=1e-4)


def test_flat_frames_and_trials_have_the_loss_from_the_chosen_number():
    def downlink(frame, batch, **loss):
        start, room = Burst(frame, "start", no_samples(batch)), Impairments(fading="static", **loss)
        return FlatAir.drawn(Scenario(), start, 1, impairments=room).channels.downlink

    loss = {"tx_antenna_loss_db": LOSS, "tx_antenna_loss_from": 5}
    np.testing.assert_allclose(downlink(4, 1, **loss), downlink(0, 1))
    np.testing.assert_allclose(downlink(5, 1, **loss), GAINS * downlink(0, 1), rtol=1e-5)
    weak, healthy = (
        dce.simulate_arrays(Scenario(seed=1), impairments=room, trials=7, data=False)["channel_lr"]
        for room in (Impairments(**loss), Impairments())
    )
    np.testing.assert_allclose((weak / healthy)[:, 3, 0], [1] * 5 + [0.1] * 2, rtol=1e-5)


@pytest.mark.parametrize(
    "room", [{}, {"fading": "static"}, {"doppler_hz": 2}, {"doppler_hz": 2, "fading": "lr-moves"}]
)
def test_a_cable_comes_off_in_the_middle_of_an_ofdm_run(room):
    def truths(**loss):
        link = OfdmLink(Scenario(seed=1), Waveform(calibration=False), Impairments(**room, **loss))
        return np.array([frame.truth.samples[:4] for frame in link.frames(3)])

    ratio = truths(tx_antenna_loss_db="0,0,0,20", tx_antenna_loss_from=2) / truths()
    expected = np.ones(ratio.shape)
    expected[2, 3] = 0.1
    np.testing.assert_allclose(ratio, expected, rtol=1e-3)


@pytest.mark.parametrize("form", ["0, -3 dB,1.5", "[0, -3, 1.5]", (0, -3, 1.5), np.r_[0, -3, 1.5]])
def test_lists_and_text_give_the_same_setting(form):
    assert Impairments(tx_antenna_loss_db=form).as_dict()["tx_antenna_loss_db"] == "0,-3,1.5"


@pytest.mark.parametrize("form", ["0,,3", "0 0 0 3", "0,0,0,nan", [0, 0, 0, 500], True, "15"])
def test_losses_that_are_not_one_number_for_each_antenna_are_refused(form):
    with pytest.raises(InputError, match="tx_antenna_loss_db is"):
        World(Scenario(), Impairments(tx_antenna_loss_db=form))


@pytest.mark.parametrize("loss", ["", LOSS])
def test_the_loss_returns_from_a_results_table(loss, tmp_path):
    room = Impairments(tx_antenna_loss_db=loss)
    result = dce.simulate(Scenario(seed=1), impairments=room, trials=10)
    (tmp_path / "a.csv").write_bytes(csv_bytes([result]))
    assert dce.read_results(tmp_path / "a.csv")[0].point.impairments == room
