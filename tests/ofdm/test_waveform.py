"""The burst transmitter and receiver kernels, on streams that the tests shape."""

from collections import Counter

import numpy as np
import pytest
from gnuradio.dce import InputError, Scenario, Waveform
from gnuradio.dce.bench.reception import false_alarms
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.core.training.common_phase import align
from gnuradio.dce.ofdm import header
from gnuradio.dce.ofdm.demodulator import Demodulator
from gnuradio.dce.ofdm.modulator import Modulator
from gnuradio.dce.ofdm.transforms import ofdm_for
from gnuradio.dce.ofdm.waveform import frame_samples
from gnuradio.dce.protocol.burst import Burst, BurstError
from support.reference import DATA
from support.signals import HARDENED, forward_burst, heard_stream


def receive(stream, cuts=(), scenario=HARDENED):
    counts = Counter()
    receiver = Demodulator(scenario, Waveform(), "ur", lambda name, why: counts.update([name, why]))
    bursts = [r.burst for part in np.split(stream, cuts, axis=1) for r in receiver.feed(list(part))]
    return bursts, counts


def test_any_chunking_gives_the_same_bursts_and_a_cut_last_one_gives_none():
    stream = heard_stream(range(4))[:, :-4000]
    whole, _ = receive(stream)
    assert [burst.frame for burst in whole] == [0, 1, 2]
    size, rng = stream.shape[1], np.random.default_rng(1)
    for cuts in (
        np.arange(1, 4000),
        np.arange(97, size, 97),
        *(np.sort(rng.integers(0, size, n)) for n in (3, 300)),
    ):
        for ours, theirs in zip(receive(stream, cuts)[0], whole, strict=True):
            assert ours.meta() == theirs.meta() and np.array_equal(ours.samples, theirs.samples)


@pytest.mark.parametrize("antennas", [1, 4])
def test_noise_alone_gives_no_frame(antennas):
    assert false_alarms(antennas, 2_000_000, seed=1)["frames"] == 0


@pytest.mark.parametrize("junk", [np.nan, np.inf, 1 + 1j, 1e30])
def test_lock_is_regained_after_bad_samples(junk):
    stream = heard_stream(range(3))
    stream[:, 100:2000] = junk
    bursts, _ = receive(stream)
    assert [burst.frame for burst in bursts] == [1, 2]
    assert np.isfinite(bursts[0].samples).all()


def test_a_dead_antenna_and_a_dc_offset_do_not_break_the_lock():
    stream = heard_stream(range(3)) + np.complex64(0.05)
    stream[1] = 0
    assert len(receive(stream)[0]) == 3


@pytest.mark.parametrize("lost", [0, 1])
def test_either_copy_of_the_header_is_enough(lost):
    w, stream = Waveform(), heard_stream(range(1))
    symbol = (2, w.first_copy_symbols + 1)[lost]
    start = 1000 + w.guard + w.short_field + symbol * w.symbol
    stream[:, start : start + 2 * w.symbol] = 0
    bursts, counts = receive(stream)
    assert ([burst.frame for burst in bursts], counts["bad_headers"]) == ([0], 0)


def test_a_break_is_not_taken_for_other_traffic_wherever_it_falls():
    stream = heard_stream(range(1))
    for place in range(3000, 9000, 97):
        bursts, counts = receive(np.insert(stream, [place] * 333, 0, axis=1))
        assert (bursts, counts["broken_bursts"]) == ([], 1), place


def test_a_burst_that_breaks_off_is_void_and_clipping_is_reported():
    bursts, counts = receive(np.insert(heard_stream(range(2)), [6000] * 333, 0, axis=1))
    assert ([burst.frame for burst in bursts], counts["broken_bursts"]) == ([1], 1)
    loud = np.clip(12 * heard_stream(range(2)).view(np.float32), -1, 1).view(np.complex64)
    assert receive(loud)[1]["clipped_bursts"] == 2


def test_a_peer_with_another_scenario_is_named_within_ten_frames():
    bursts, counts = receive(
        heard_stream(range(10)), scenario=Scenario(profile="hardened", modulation="qpsk")
    )
    assert (
        not bursts and counts["error: the peer's scenario differs: its modulation is not qpsk"] == 1
    )


@pytest.mark.parametrize(("headroom", "backs_off"), [(14, False), (0, True)])
def test_nothing_clips_and_a_back_off_keeps_pilot_and_an_together(headroom, backs_off):
    """One flat estimate puts the same pilot and held AN on every subcarrier: the worst peaks."""
    waveform = Waveform(headroom_db=headroom)
    burst = forward_burst(0, flat=True)
    samples, steps = Modulator(HARDENED, waveform, "tx").modulate(HARDENED, burst)
    assert np.abs(samples.view(np.float32)).max() <= 1 and bool(steps) == backs_off
    body = samples[:, waveform.guard + waveform.short_field :]
    rows = ofdm_for(waveform).demodulate(body, 8 + len(burst.samples))[8:, :, :48]
    factor = np.vdot(burst.samples, rows) / np.vdot(burst.samples, burst.samples)
    np.testing.assert_allclose(rows / factor, burst.samples, atol=1e-3)


def test_what_synchronises_goes_along_a_new_secret_beam_each_time():
    scenario, waveform = Scenario(profile="hardened"), Waveform()
    modulator, burst = Modulator(scenario, waveform, "tx"), forward_burst(0)
    start = waveform.guard + waveform.short_field
    heads = [modulator.modulate(scenario, burst)[0][:, start:] for _ in range(200)]
    beams = np.array([ofdm_for(waveform).demodulate(head, 1)[0, :, 5] for head in heads])
    power = np.mean(np.abs(beams) ** 2)
    assert np.abs(beams.mean(axis=0)).max() < 0.3 * np.sqrt(power), "no mean: no pilot"
    np.testing.assert_allclose(beams.conj().T @ beams / 200 / power, np.eye(4), atol=0.3)


def test_a_bare_pilot_is_not_modulated():
    bare = Burst(0, "pilot", np.ones((4, 4, 48), np.complex64))
    with pytest.raises(BurstError, match="does not send bursts of stage 'pilot'"):
        Modulator(HARDENED, Waveform(), "tx").modulate(HARDENED, bare)


def test_a_version_1_header_opens():
    found = header.unpack((DATA / "formats/header-v1.bin").read_bytes(), HARDENED)
    burst = found.burst
    assert (burst.stage, burst.key, found.backoff) == ("forward", (77, 2**32 - 1), 3)
    assert burst.levels.pilot_energy == pytest.approx(1500, rel=2e-3) and burst.data


def test_a_header_with_any_wrong_bit_is_refused():
    raw = (DATA / "formats/header-v1.bin").read_bytes()
    for bit in range(8 * len(raw)):
        damaged = bytearray(raw)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(BurstError, match="CRC"):
            header.unpack(bytes(damaged), HARDENED)


def test_the_scorer_removes_one_phase_and_delay_and_no_gain():
    bins = np.r_[-24:0, 1:25]
    channel = Randomness(1).normal((4, 2, 48))
    moved = (0.9 * channel * np.exp(2j - 2j * np.pi * bins * 5.37 / 64)).astype(np.complex64)
    np.testing.assert_allclose(align(moved, channel, bins, 64), 0.9 * channel, atol=1e-4)


def test_an_impossible_schedule_is_refused():
    with pytest.raises(InputError, match=r"lead_time is 0\.0001 s; it must be at least"):
        Waveform(lead_time=1e-4)
    with pytest.raises(InputError, match="a frame needs"):
        frame_samples(HARDENED, Waveform(frame_period=0.01))
    with pytest.raises(InputError, match="64 MiB"):
        frame_samples(Scenario(codewords=4096), Waveform(fft_size=512))
