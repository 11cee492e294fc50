"""LR's null meter, against the AN that the emulated air really lets through during the data."""

import math
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.dce import Impairments, Scenario, Waveform
from gnuradio.dce.core.data import qam
from gnuradio.dce.core.linalg import adjoint, mean_power, multiply
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.core.training.nullspace import NullSpace
from gnuradio.dce.protocol.burst_types import Measured, Reading, SymbolBurst
from gnuradio.dce.protocol.forward_burst import Receiver
from gnuradio.dce.protocol.null_meter.pooled import NullMeter, in_words
from gnuradio.dce.protocol.null_meter.residual_an import metered
from gnuradio.dce.protocol.stages import receiver_for
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from support.signals import HARDENED, forward_burst
from support.taped import skewed, taped


def measure(frames, scenario=(), payload=False, **effects):
    """Return the meter's summary, and the depth of the null in the true channel."""
    s = Scenario(**{"profile": "hardened", "seed": 1} | dict(scenario))
    waveform = Waveform(calibration="hardware" in effects, calibration_frames=6, lead_time=2e-3)
    meter, leaks, gains = NullMeter(), [], []
    for frame in OfdmLink(s, waveform, Impairments(**effects)).frames(frames):
        if heard := frame.heard.get(("lr", "forward")):
            symbols = frame.results(s, "lr")[1]
            if payload:  # so the meter may not use the test sequence
                symbols = replace(symbols, payload=True)
                symbols = metered(symbols, heard, *receiver_for(s, "lr", heard))
            meter.add(symbols)
            channels = frame.truth.samples[:, : s.nl].reshape(-1, s.nt, s.nl, waveform.used)
            null = NullSpace(frame.null.samples)
            leaks += [mean_power(null.project(adjoint(h))) / s.null_share for h in channels[-2:]]
            gains.append(mean_power(channels[0]))
    return meter.summary(1.0), 10 * math.log10(np.mean(gains) / np.mean(leaks))


@pytest.mark.slow
@pytest.mark.parametrize(
    "effects",
    [
        {"rx_image_db": -30, "cfo_hz": 2000},
        {"droop_db": 10},
        {"chain_delay": 0.2},
        {"tone_db": -10, "tone_hz": 1e5, "dc_offset_db": -3},
        {"doppler_hz": 4},
        {"taps": 11},
        {"rf_mismatch": True},
        {"hardware": "x310"},
    ],
    ids=lambda effects: next(iter(effects)),
)
def test_the_meter_gives_a_figure_within_2_db_of_the_truth(effects):
    found, truth = measure(24, **effects)
    assert not found["measured_null_depth_is_limit"]
    assert found["measured_null_depth_db"] == pytest.approx(truth, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("effects", "evm_db"),
    [
        ({"tx_image_db": -28}, -27.4),  # the image of the AN adds to that of the data
        ({"amplifier_backoff_db": 6}, None),
        ({"phase_noise_hz": 10}, -28.3),  # pi / 3 of both linewidths over the subcarrier spacing
    ],
    ids=["image", "compression", "phase-noise"],
)
def test_distortion_is_reported_apart_and_never_deepens_the_null(effects, evm_db):
    found, truth = measure(16, **effects)
    assert found["measured_null_depth_is_limit"]
    assert truth - 12 < found["measured_null_depth_db"] < truth
    if evm_db:
        assert found["evm_db"] == pytest.approx(evm_db, abs=1.5)
        # The data take 87% of the 25 dB.
        assert found["snr_db"] == pytest.approx(24.4, abs=0.6)
    else:
        assert found["evm_db"] > -21


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "effects"),
    [({"profile": "paper"}, {}), ({"profile": "secret"}, {}), ({"nt": 6}, {"chain_delay": 0.1})],
    ids=["an-on-the-pilot-alone", "beamformed", "fewer-beams-than-antennas"],
)
def test_other_links_are_metered_too(scenario, effects):
    found, truth = measure(12, scenario, **effects)
    assert found["measured_null_depth_db"] == pytest.approx(truth, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("cause", [{"chain_delay": 0.3}, {"path_loss_db": 9}], ids=["an", "noise"])
def test_wrong_decisions_on_a_payload_do_not_deepen_the_null(cause):
    (known, _), (decided, truth) = (measure(10, payload=p, **cause) for p in (False, True))
    assert truth - 4 < decided["measured_null_depth_db"] < known["measured_null_depth_db"] + 0.5


def test_one_frame_of_a_deep_null_gives_a_limit():
    found, truth = measure(1, taps=1)
    assert found["measured_null_depth_is_limit"] and 15 < found["measured_null_depth_db"] < truth


@pytest.mark.parametrize("imbalance", [(0.1, 1), (0.5, 3)])
def test_iq_imbalance_does_not_deepen_the_null(imbalance):
    tape = taped()
    clean, found = (
        tape.score(samples)["measured_null_depth_db"]
        for samples in (tape.samples, skewed(tape.samples, *imbalance))
    )
    assert clean - 2 < found < clean + 1


@pytest.mark.parametrize(("beams", "error"), [(1, 2e-3), (1, 1e-2), (2, 3e-3)])
def test_the_leak_is_read_from_beamformed_data(beams, error):
    """The data go on the best modes of an estimate with a known error, and AN in all the rest."""
    nature, bits, data_power, an_power = Randomness(3), 6 // beams // 2 * 2, 100.0, 216.0
    s = replace(HARDENED, modulation="64qam" if bits == 6 else "qpsk")
    estimate = nature.normal((4, 2, 48))
    channel = estimate + nature.normal(estimate.shape, error)
    modes = np.linalg.svd(estimate.transpose(2, 0, 1))[0].conj().transpose(2, 1, 0)
    points = qam.modulate(nature.symbols((128, beams, 48), bits), bits)
    an = nature.normal((128, 4 - beams, 48), an_power / (4 - beams))
    sent = multiply(np.concatenate([points * (data_power / beams) ** 0.5, an], axis=1), modes)
    data = multiply(sent, channel) + nature.normal((128, 2, 48), 0.1)
    heard = forward_burst(0)
    levels = replace(heard.levels, data_power=data_power, data_an_power=an_power)
    heard = replace(heard, levels=levels, measured=Measured(thermal=0.1))
    heard = replace(heard, context=replace(heard.context, fft_size=64, prefix=16))
    found = metered(
        SymbolBurst(0, "symbols"), heard, Receiver(s, levels, "lr"), data[:4], data, points
    )
    # It is the mean of at least 96 squared errors.
    assert found.leak == pytest.approx(error, rel=3 / 96**0.5)


def pooled(*readings):
    meter = NullMeter()
    for leak, error, collided in readings:
        reading = Reading(error, 0.0, 1 / 101, 1e-3, collided)
        meter.add(SymbolBurst(0, "symbols", leak=leak, reading=reading))
    return in_words(meter.summary(1.0))


def test_a_leak_that_is_lost_in_noise_is_stated_as_a_limit():
    assert pooled((-1e-4, 5e-4, None)) == [
        "null depth as LR measures it at least 30.0 dB",
        "distortion (EVM) -30.0 dB",
        "SNR 20.0 dB",
    ]


def test_frames_that_other_traffic_hit_count_only_if_there_are_no_others():
    assert pooled((1e-3, 1e-5, None), (0.1, 1e-5, True))[0].endswith("it 30.0 dB")
    assert pooled((0.1, 1e-5, True))[0].endswith("it 10.0 dB")
    assert pooled() == []
