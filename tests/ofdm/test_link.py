"""The OFDM link's figures, with every impairment, on the kernels that the blocks call."""

import math

import numpy as np
import pytest
from gnuradio.dce import Impairments, Scenario, Waveform
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from support.reference import default_row

ROOM = {"cfo_hz": 2000, "clock_ppm": 2, "rf_mismatch": True}


def link(scenario=(), waveform=(), **impairments):
    settings = Scenario(**{"profile": "hardened", "seed": 1} | dict(scenario))
    return OfdmLink(settings, Waveform(**dict(waveform)), Impairments(**impairments))


@pytest.mark.parametrize(
    ("scheme", "gap", "ser"), [("reciprocal", 20, 3e-3), ("non-reciprocal", 17, 1e-2)]
)
@pytest.mark.slow
def test_the_hardened_link_discriminates_in_a_room(scheme, gap, ser):
    found = link({"scheme": scheme}, **ROOM).measure(100)
    assert min(found["frames_lr"], found["frames_ur"]) >= 99
    assert found["nmse_ur"] >= 0.1 and found["gap_db"] >= gap
    assert found["ser_lr"] <= ser and found["ser_ur"] >= 0.25
    assert found["measured_null_depth_db"] == pytest.approx(found["null_depth_db"], abs=1)


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
@pytest.mark.slow
def test_with_one_tap_and_the_papers_profile_it_is_the_flat_link(scheme):
    found = link(
        {"scheme": scheme, "profile": "paper", "codewords": 0}, {"lead_time": 1e-3}, taps=1
    ).measure(400)
    assert abs(10 * math.log10(found["nmse_lr"] / default_row(scheme)["sim_nmse_lr"])) < 0.5
    assert abs(10 * math.log10(found["nmse_ur"] / 0.1)) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_the_link_holds_with_a_b210s_front_ends_and_a_tone(scheme):
    run = link({"scheme": scheme}, hardware="b210", tone_db=-10, tone_hz=1.2e5)
    found = run.measure(20)
    assert found["frames_lr"] == found["frames_ur"] == 20
    assert found["gap_db"] >= 20 and found["ser_lr"] <= 3e-3


def test_the_roles_measure_their_noise_and_the_plan_follows():
    def last_forward(loss):
        *_, frame = link({"codewords": 0}, {"calibration": False}, path_loss_db=loss).frames(40)
        return frame.heard["lr", "forward"].meta()

    near, far = last_forward(0), last_forward(10)
    for name in ("noise_lr", "noise_tx", "tx_error"):
        assert 10 * math.log10(far[name] / near[name]) == pytest.approx(10, abs=1.5)
    assert near["noise_lr"] == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize(
    ("scenario", "waveform", "impairments"),
    [
        ({"nt": 2, "nl": 1, "nu": 1, "modulation": "qpsk"}, {}, ROOM),
        ({"nt": 8, "nl": 3, "scheme": "non-reciprocal"}, {"fft_size": 128, "prefix": 12}, ROOM),
        (
            {"codewords": 4},
            {"fft_size": 1024, "lead_time": 0.01},
            ROOM | {"cfo_hz": 500, "taps": 40},
        ),
        ({"codewords": 320}, {}, {"clock_ppm": 20, "cfo_hz": -12000}),
        ({}, {}, {"phase_noise_hz": 1, "doppler_hz": 0.3, "adc_bits": 10}),
        ({"var_hd": 1e-10, "var_g": 1e-8, "noise_tx": 1e-10, "noise_lr": 1e-10}, {}, {}),
    ],
    ids=["b210", "large", "fft-1024", "long-and-drifting", "unsteady", "tiny"],
)
@pytest.mark.slow
def test_other_links_work(scenario, waveform, impairments):
    run = link(scenario, {"calibration_frames": 4} | waveform, **impairments)
    found = run.measure(8)
    assert found["frames_lr"] == 8 and found["ser_lr"] < 3e-3
    assert found["nmse_lr"] < 3e-3 * run.sequence.scenario.var_hd


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_a_plan_with_no_an_needs_no_calibration_and_no_estimate(scheme):
    run = link({"scheme": scheme, "profile": "paper", "gamma": 1e-4}, **ROOM)
    found = run.measure(6)
    assert found["frames_lr"] == 6 and abs(found["gap_db"]) < 1


def test_the_air_shows_each_node_its_own_offsets():
    (frame,) = link({"codewords": 128}, {"calibration": False}, cfo_hz=1500, clock_ppm=30).frames(1)
    lr, ur = (frame.heard[node, "forward"].meta() for node in ("lr", "ur"))
    assert (lr["cfo_hz"], ur["cfo_hz"]) == pytest.approx((-1500, 1500), abs=60)
    assert (abs(lr["ppm"]), abs(ur["ppm"])) == pytest.approx((30, 30), abs=2)
    assert np.sign(lr["ppm"]) == -np.sign(ur["ppm"])
