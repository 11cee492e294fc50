"""What Tx's short cuts must keep: direct calls, and work that is done ahead."""

import pickle
import traceback
import weakref
from copy import copy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, dce
from gnuradio.dce.bench.answering import Feeder
from gnuradio.dce.coding.segments import Acknowledgement
from gnuradio.dce.coding.stream import SendingEnd
from gnuradio.dce.core.randomness import Randomness, Reserve
from gnuradio.dce.ofdm.modulator import Modulator
from gnuradio.dce.ofdm.waveform import blank_frame
from gnuradio.dce.protocol import planner
from gnuradio.dce.protocol.burst_types import EstimateBurst
from gnuradio.dce.protocol.data_phase import append_data
from gnuradio.dce.protocol.protector import Protector
from gnuradio.dce.protocol.rate import choice
from gnuradio.dce.protocol.stages import make_forward_pilot
from gnuradio.dce.protocol.transfer import FrameFiller
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from support.flowgraphs import Rig, connect, post
from support.processes import wait_until

HARDENED = dce.Scenario(profile="hardened", seed=1)
WAVEFORM = dce.Waveform(calibration=False, lead_time=0.001)
# Two guards, the short field, and 8 + 4 + 128 symbols.
LENGTH = 64 + 192 + 140 * 80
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


def protected(s, frame=0):
    bare = append_data(s, make_forward_pilot(s, estimate(frame)))
    return Protector().protect(s, bare, estimate(frame))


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


def test_the_receivers_thread_makes_the_whole_answer():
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
    assert calls == [(128, True, 0)]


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


def test_nothing_leaves_of_a_burst_whose_an_fails_in_its_last_slot():
    class Failing(dce.AnDesign):
        def on_pilot(self, pilot, aim):
            return aim.null.fresh_noise(len(pilot), aim.pilot_an_variance, aim.secrets)

        def on_data(self, slots, aim):
            noise = super().on_data(slots, aim)
            noise[-1] = np.nan
            return noise

    tx = tx_graph(replace(HARDENED, an_design=Failing()))
    with tx.rig.running():
        tx.source.pieces.put(off_gnu_radio(HARDENED, 1)[0])
        wait_until(lambda: tx.injector.counters["malformed"])
    assert not tx.transmitter.bursts and not tx.sinks[0].data()


@pytest.mark.parametrize("headroom", [0, 6, 14])
def test_a_burst_whose_last_slot_would_clip_is_backed_off_as_a_whole(headroom):
    def modulated(burst, headroom):
        waveform = replace(WAVEFORM, headroom_db=headroom)
        samples, backoff = Modulator(HARDENED, waveform, "tx").modulate(HARDENED, burst)
        return samples, 10 ** ((headroom + backoff / 2) / 20), backoff

    burst = protected(HARDENED)
    burst.samples[-1] *= 30
    samples, loss, backoff = modulated(burst, headroom)
    roomy, roomy_loss, none = modulated(burst, 60)
    assert backoff and not none and 0.9 < np.abs(samples.view(np.float32)).max() <= 1
    body = slice(32 + 192 + 8 * 80, None)  # the header names the back-off
    assert np.allclose(samples[:, body] * loss, roomy[:, body] * roomy_loss, atol=1e-3)


def test_a_burst_that_has_gone_is_freed_without_the_garbage_collector():
    modulator = Modulator(HARDENED, WAVEFORM, "tx")
    samples = weakref.ref(modulator.modulate(HARDENED, protected(HARDENED))[0])
    assert samples() is None


def test_a_reserve_gives_each_secret_once():
    reserve, drawn = Reserve(), []
    for _ in range(3):
        drawn += [*reserve.normal((4,)), *reserve.normal((4,))]
        reserve.refill()
    assert len(set(drawn)) == 24


def test_a_wiretap_word_that_was_made_ahead_is_sent_once():
    s, end, ack = (
        dce.Scenario(profile="secret", ur_taps=4),
        FrameFiller(SendingEnd()),
        Acknowledgement(1),
    )
    end.stream.write(b"only these bytes")
    end.stream.acknowledge(ack)
    pilot, words = make_forward_pilot(s, estimate(0)), []
    end.prepare(s, pilot)
    for stream in (copy(end.stream), end.stream):  # the same frame, rate and bytes twice
        end.stream, stream._under_way = stream, {}
        words.append(end.fill(s, pilot)[1].samples)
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
            plans.append(bool(callers & {"handle"}))
            return inner(*arguments)

        monkeypatch.setattr(module, name, watched)

    watch(planner, "plan_on")
    watch(choice, "places_of_lr")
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


def test_a_scenario_from_another_process_finds_the_plan_that_was_made_here():
    theirs = dce.Scenario(gamma=0.04)
    vars(theirs)["_hash"] = 7  # each process hashes text in its own way
    assert dce.plan(pickle.loads(pickle.dumps(theirs))) is dce.plan(dce.Scenario(gamma=0.04))
