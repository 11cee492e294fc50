"""What Tx's short cuts must keep: direct calls, pieces, and work that is done ahead."""

import contextlib
import threading
import traceback
import weakref
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, dce
from gnuradio.dce.bench.answering import Feeder
from gnuradio.dce.coding.acknowledgement import Acknowledgement
from gnuradio.dce.core.randomness import Randomness, Reserve
from gnuradio.dce.core.secrecy import rates
from gnuradio.dce.ofdm.modulator import Modulator
from gnuradio.dce.ofdm.waveform import blank_frame
from gnuradio.dce.protocol import planner
from gnuradio.dce.protocol.burst import BurstError
from gnuradio.dce.protocol.burst_types import EstimateBurst, Feedback
from gnuradio.dce.protocol.data_phase import append_data
from gnuradio.dce.protocol.pieces import InPieces
from gnuradio.dce.protocol.protector import Protector
from gnuradio.dce.protocol.stages import make_forward_pilot
from gnuradio.dce.protocol.transfer import SendingEnd
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from support.flowgraphs import Rig, connect, post
from support.processes import wait_until

HARDENED = dce.Scenario(profile="hardened", seed=1)
WAVEFORM = dce.Waveform(calibration=False, lead_time=0.001)
# Two guards, the short field, and 8 + 4 + 128 symbols. The first piece ends after 32 of the data.
LENGTH, FIRST_PIECE = 64 + 192 + 140 * 80, 32 + 192 + 44 * 80
WIRES = """receiver estimator, estimator pilot, pilot encoder, encoder injector,
    estimator injector.estimate, injector transmitter"""


def tx_graph(s):
    """Tx between a source that the test feeds, and stock sinks."""
    rig, encoder = Rig(), dce.secret_encoder if s.profile == "secret" else dce.ostbc_encoder
    made = {
        "receiver": dce.burst_receiver(s, WAVEFORM, "tx"),
        "estimator": dce.lmmse_estimator(s, "uplink"),
        "pilot": dce.pilot_generator(s, "forward"),
        "encoder": encoder(s),
        "injector": dce.an_injector(s),
        "transmitter": dce.burst_transmitter(s, WAVEFORM, "tx"),
    }
    connect(rig.top, made, WIRES.split(","))
    tx = SimpleNamespace(**made, rig=rig, source=Feeder(s))
    tx.transmitter.follows_receiver, tx.sinks = False, [blocks.vector_sink_c() for _ in range(4)]
    for index, sink in enumerate(tx.sinks):
        rig.top.connect((tx.source, index), (tx.receiver, index))
        rig.top.connect((tx.transmitter, index), sink)
    return tx


def sent(tx, bursts):
    """Wait for so many bursts, and return all samples that the sinks have."""
    wait_until(lambda: all(len(sink.data()) >= bursts * LENGTH for sink in tx.sinks))
    return np.array([sink.data() for sink in tx.sinks], np.complex64)


def off_gnu_radio(s, frames, **impairments):
    """Return what Tx hears in the plain sequence, and the forward bursts that it sends."""
    link = OfdmLink(s, WAVEFORM, dce.Impairments(**impairments))
    link.streams = {"tx": []}
    forward = [frame.sent["forward"] for frame in link.frames(frames + 1)][:frames]
    return np.concatenate(link.streams["tx"], axis=1)[:, : frames * link.period], forward


def estimate(frame, channel=None):
    channel = Randomness(2).normal((4, 2, 48)) if channel is None else channel
    context = replace(blank_frame(WAVEFORM).context, time=1.0 + frame)
    return EstimateBurst(frame, "uplink", channel, context, node="tx", nmse=0.01)


def in_pieces(s, frame=0):
    bare = append_data(s, make_forward_pilot(s, estimate(frame)))
    return Protector().in_pieces(s, bare, estimate(frame))


@pytest.mark.parametrize(("profile", "doppler"), [("hardened", 0), ("hardened", 8), ("secret", 0)])
def test_a_seeded_flowgraph_sends_the_sequences_samples_with_the_tags_of_whole_bursts(
    profile, doppler
):
    s = replace(HARDENED, profile=profile)
    (heard, forward), tx = off_gnu_radio(s, 6, doppler_hz=doppler), tx_graph(s)
    with tx.rig.running():
        tx.source.pieces.put(heard)
        samples = sent(tx, 6)
    expected = [Modulator(s, WAVEFORM, "tx").modulate(s, burst)[0] for burst in forward]
    assert np.abs(samples - np.concatenate(expected, axis=1)).max() < 1e-5 and not tx.rig.failures
    tags = {(tag.offset, str(tag.key)): pmt.to_python(tag.value) for tag in tx.sinks[0].tags()}
    assert len(tags) == 12
    for number, burst in enumerate(forward):
        assert tags[number * LENGTH, "burst_length"] == LENGTH
        # The first pilot begins after 1,000 samples, and ends 1,056 samples and a path later.
        expected_time = 0.002056 + 0.001 + burst.time - forward[0].time
        assert sum(tags[number * LENGTH, "tx_time"]) == pytest.approx(expected_time, abs=5e-6)


def test_one_thread_makes_the_first_piece_and_the_rest_is_made_after_it_has_left():
    calls = []

    class Watched(dce.AnDesign):
        def on_pilot(self, pilot, aim):
            return aim.null.fresh_noise(len(pilot), aim.pilot_an_variance, aim.secrets)

        def on_data(self, slots, aim):
            by_receiver = any("burst_receiver" in f.filename for f in traceback.extract_stack())
            calls.append((slots, by_receiver, tx.transmitter.nitems_written(0)))
            return super().on_data(slots, aim)

    tx = tx_graph(replace(HARDENED, an_design=Watched()))
    with tx.rig.running():
        tx.source.pieces.put(off_gnu_radio(HARDENED, 1)[0])
        wait_until(lambda: tx.injector.counters["sent"])
        sent(tx, 1)
    assert calls == [(32, True, 0), (96, False, FIRST_PIECE)]


def test_a_stock_listener_gets_whole_pdus():
    (heard, forward), tx = off_gnu_radio(HARDENED, 2), tx_graph(HARDENED)
    listened = tx.rig.collect(tx.injector)
    with tx.rig.running():
        tx.source.pieces.put(heard)
        sent(tx, 2)
        wait_until(lambda: len(listened()) == 2)
    for ours, theirs in zip(listened(), forward, strict=True):
        assert ours.samples.shape == (132, 4, 48)
        assert np.allclose(ours.samples, theirs.samples, atol=1e-3)


def test_not_even_a_preamble_leaves_without_a_valid_estimate_of_that_frame():
    tx = tx_graph(replace(HARDENED, seed=None))
    invalid = {1: np.full((4, 2, 48), np.nan, "c8"), 2: np.zeros((4, 2, 48), "c8")}
    with tx.rig.running():
        tx.source.pieces.put(np.zeros((4, 64), np.complex64))  # lets every block prepare frame 0
        wait_until(lambda: tx.transmitter.coming.context.on_subcarriers)
        for frame in (0, 1, 2, 4):
            post(tx.pilot, "in", estimate(frame))
        for frame in (1, 2, 3):
            post(tx.injector, "estimate", estimate(frame, invalid.get(frame)))
        wait_until(lambda: tx.injector.counters["malformed"] == 2)
        assert not tx.transmitter.nitems_written(0)
        post(tx.injector, "estimate", estimate(4))
        assert sent(tx, 1).shape == (4, LENGTH)
    times = [sum(pmt.to_python(t.value)) for t in tx.sinks[0].tags() if str(t.key) == "tx_time"]
    assert times == [pytest.approx(5.001)]


def test_a_burst_whose_later_an_fails_ends_in_silence_and_keeps_its_length():
    class Failing(dce.AnDesign):
        def on_pilot(self, pilot, aim):
            return aim.null.fresh_noise(len(pilot), aim.pilot_an_variance, aim.secrets)

        def on_data(self, slots, aim):
            return super().on_data(slots, aim) * (1 if slots == 32 else np.nan)

    tx = tx_graph(replace(HARDENED, an_design=Failing()))
    with tx.rig.running():
        tx.source.pieces.put(off_gnu_radio(HARDENED, 1)[0])
        samples = sent(tx, 1)
    assert samples.shape == (4, LENGTH) and tx.transmitter.counters["cut_short"] == 1
    assert samples[:, FIRST_PIECE - 80 : FIRST_PIECE].all() and not samples[:, FIRST_PIECE:].any()


def test_the_first_piece_has_all_of_its_an():
    first = in_pieces(HARDENED).first
    bare = append_data(HARDENED, make_forward_pilot(HARDENED, estimate(0))).samples
    powers = (np.abs(first.samples - bare[:36]) ** 2).sum(axis=1).mean(axis=1)
    assert powers[4:].mean() == pytest.approx(first.levels.data_an_power, rel=0.08)  # 4 errors
    assert powers.min() > 0.1 * powers[4:].mean()


def emitted(modulator, pieces):
    outgoing = modulator.begin(HARDENED, pieces)
    at_first = outgoing.ready
    while outgoing.ready < LENGTH:
        outgoing.advance()
    return outgoing, at_first


@pytest.mark.parametrize("headroom", [0, 4, 6, 8, 10, 14])
def test_a_burst_near_full_scale_is_made_whole_first_and_backed_off_as_a_whole(headroom):
    modulator = Modulator(HARDENED, replace(WAVEFORM, headroom_db=headroom), "tx")
    for frame in range(8):
        outgoing, at_first = emitted(modulator, in_pieces(HARDENED, frame))
        whole, backoff = modulator.modulate(HARDENED, in_pieces(HARDENED, frame).whole())
        assert np.allclose(outgoing.samples, whole, atol=1e-6) and outgoing.backoff == backoff
        assert np.abs(outgoing.samples.view(np.float32)).max() <= 1
        assert headroom > 0 or (backoff and at_first == LENGTH)
        assert headroom < 14 or at_first == FIRST_PIECE


def test_a_piece_that_would_clip_after_the_header_has_gone_ends_the_burst_in_silence():
    modulator, pieces = Modulator(HARDENED, WAVEFORM, "tx"), in_pieces(HARDENED)
    rest = next(pieces.rest).copy()
    rest[-1] *= 30
    outgoing = modulator.begin(HARDENED, InPieces(pieces.first, iter([rest]), 132))
    outgoing.advance()
    made = outgoing.ready
    with pytest.raises(BurstError, match="clipped"):
        outgoing.advance()
    whole = modulator.modulate(HARDENED, in_pieces(HARDENED).whole())[0]
    assert FIRST_PIECE < made < LENGTH == outgoing.ready and not outgoing.samples[:, made:].any()
    assert np.allclose(outgoing.samples[:, :made], whole[:, :made], atol=1e-6)


def test_a_burst_that_has_gone_is_freed_without_the_garbage_collector():
    samples = weakref.ref(
        emitted(Modulator(HARDENED, WAVEFORM, "tx"), in_pieces(HARDENED))[0].samples
    )
    assert samples() is None


def test_two_threads_never_get_the_same_secrets_from_a_reserve():
    reserve, drawn, meeting = Reserve(), [], threading.Barrier(2)

    class Stock(np.ndarray):
        def __getitem__(self, index):  # holds one thread in mid-draw, until the other is there too
            with contextlib.suppress(threading.BrokenBarrierError):
                meeting.wait(0.2)
            return np.asarray(self)[index]

    reserve.normal((8,))
    reserve.refill()
    reserve._stock = reserve._stock.view(Stock)
    threads = [threading.Thread(target=lambda: drawn.extend(reserve.normal((4,)))) for _ in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(set(drawn)) == 8


def test_a_wiretap_word_that_was_made_ahead_is_sent_once():
    s, end, ack = dce.Scenario(profile="secret", ur_taps=4), SendingEnd(), Acknowledgement(1)
    end.outbox.write(b"only these bytes")
    end.outbox.acknowledge(ack)
    pilot, words = make_forward_pilot(s, estimate(0)), []
    end.prepare(s, pilot)
    for told in (ack, ack.after(0, whole=False).after(1, whole=True)):
        end.margin.limit(0)  # the same frame number, rate and bytes again
        words.append(end.fill(s, replace(pilot, feedback=Feedback(ack=told.hex())))[1].samples)
    assert words[0].shape == words[1].shape and np.mean(words[0] == words[1]) < 0.5


@pytest.mark.parametrize("profile", ["paper", "hardened", "secret"])
def test_no_plan_is_made_inside_a_turnaround_after_a_step_of_the_noise_or_a_retune(
    profile, monkeypatch
):
    s = replace(HARDENED, profile=profile, noise_ur=1.234)  # which no other test has planned
    heard, tx, plans = off_gnu_radio(s, 10)[0], tx_graph(s), []
    heard = heard + Randomness(3).normal(heard.shape, 1e-4) * np.linspace(0, 2, heard.shape[1])

    def watch(module, name):
        def watched(*arguments, inner=getattr(module, name)):  # noqa: B008
            callers = {frame.name for frame in traceback.extract_stack()}
            plans.append(bool(callers & {"handle", "advance"}))
            return inner(*arguments)

        monkeypatch.setattr(module, name, watched)

    watch(planner, "plan_on")
    watch(rates, "_reliable")
    with tx.rig.running():
        for frame, part in enumerate(np.split(heard.astype(np.complex64), 10, axis=1)):
            if frame == 5:
                dce.retune(p_ave_db=23.5)
            for piece in np.split(part, [64], axis=1):
                tx.source.pieces.put(piece)
                wait_until(lambda: tx.source.pieces.empty())
                wait_until(lambda: tx.receiver.consumed == tx.source.nitems_written(0) > 0)
            sent(tx, frame + 1)
    assert len(plans) >= 4 and not any(plans)


def test_new_settings_are_planned_for_before_any_frame_can_meet_them(monkeypatch):
    block, seen = dce.an_injector(HARDENED), []
    monkeypatch.setattr(block, "plan_ahead", lambda new: seen.append((new, block.scenario)))
    block.set_scenario(quieter := replace(HARDENED, p_ave_db=22))
    assert seen[0] == (quieter, HARDENED) and block.scenario == quieter
