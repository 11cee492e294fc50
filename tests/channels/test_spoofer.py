"""The emulated UR who transmits."""

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.channels.flat_air import FlatAir
from gnuradio.dce.protocol.burst import Burst, no_samples
from gnuradio.dce.protocol.sequence import Frame, FrameSequence
from gnuradio.dce.scoring.frame_scores import true_channel
from gnuradio.dce.sim.eavesdroppers.byte_reader import ByteReader
from gnuradio.dce.sim.links.ofdm_link import OfdmLink, frames_with_bytes

QUICK = dce.Waveform(lead_time=0.001, calibration_frames=6)


def flat_frame(s, **room):
    start = Burst(0, "start", no_samples(4000))
    air = FlatAir.drawn(s, start, 1, impairments=dce.Impairments(**room))
    FrameSequence(s).run(air, start, frame := Frame(), data=False)
    return air, frame


def exposed(aim, channel):
    """The share of a channel's power that lies outside the range of `aim`, and so gets AN."""
    aim, channel = np.moveaxis(aim, 2, 0), np.moveaxis(channel, 2, 0)
    outside = channel - aim @ np.linalg.pinv(aim) @ channel
    return np.sum(abs(outside) ** 2) / np.sum(abs(channel) ** 2)


@pytest.mark.parametrize("nu", [1, 2, 3])
def test_the_level_is_against_lrs_burst_at_tx_whatever_urs_antennas_and_path_loss(nu):
    s = dce.Scenario(nu=nu, var_g=4, noise_tx=1e-3, seed=1)
    alone, both = (flat_frame(s, spoof_db=db)[1].heard["tx", "reverse"].samples for db in (None, 6))
    assert np.mean(abs(both - alone) ** 2) / np.mean(abs(alone) ** 2) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    ("scheme", "spoof", "spared"),
    [
        ("reciprocal", "pilot", "ur"),
        ("reciprocal", "lr", "ur"),
        ("non-reciprocal", "pilot", None),  # Tx aims by the echo, which is still LR's
        ("non-reciprocal", "lr", "ur"),
    ],
)
def test_a_strong_spoofer_turns_the_null_to_ur_on_both_links(scheme, spoof, spared):
    s = dce.Scenario(scheme=scheme, profile="hardened", codewords=0, seed=1)
    air, frame = flat_frame(s, spoof_db=15, spoof=spoof)
    found = [exposed(frame.null.samples, air.channels.to_ur)]
    link = OfdmLink(s, QUICK, dce.Impairments(spoof_db=15, spoof=spoof, rf_mismatch=True))
    frames = [each for each in link.frames(4) if each.truth]
    found.append(np.mean([exposed(f.null.samples, true_channel(f.truth, s, "ur")) for f in frames]))
    # Half of an unrelated channel lies outside two of four dimensions.
    assert max(found) < 0.08 if spared else min(found) > 0.35


@pytest.mark.slow
@pytest.mark.parametrize("spoof", ["pilot", "lr"])
def test_with_no_key_the_spoofer_reads_a_secret_file(spoof):
    s, data = dce.Scenario(profile="secret", ur_taps=4, seed=1), np.random.default_rng(1).bytes(900)
    link, reader = OfdmLink(s, QUICK, dce.Impairments(spoof_db=10, spoof=spoof)), ByteReader(s)
    for frame, _ in frames_with_bytes(link, data, 30):
        if ("ur", "forward") in frame.heard:
            reader.hear(frame.heard["ur", "forward"])
    assert reader.account(data)["bytes_ur"] > len(data) / 2
