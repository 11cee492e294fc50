"""The Transmitter, Receiver, Air and Monitor, wired as a user wires them."""

import random
import time
from types import SimpleNamespace

import pmt
import pytest
from gnuradio import blocks, dce, gr
from gnuradio.dce.blocks.framework.byte_ports import piece_pdu
from gnuradio.dce.blocks.steps.byte_outlet import byte_outlet
from gnuradio.dce.coding.stream import Piece

QUICK = dce.Waveform(lead_time=0.002, calibration_frames=2)


def whole_link(scenario, waveform=None, frames=0, nodes=("lr", "ur"), **at_lr):
    top, air = gr.top_block(), dce.air(scenario, waveform)
    roles = {"tx": dce.transmitter(scenario, waveform)}
    for node in nodes:
        roles[node] = dce.receiver(scenario, waveform, node, **(at_lr if node == "lr" else {}))
    monitor = dce.monitor(scenario, frames=frames)
    for node, role in roles.items():
        if waveform is None:
            top.msg_connect(air, f"to_{node}", role, "in")
            if node != "ur":
                top.msg_connect(role, "out", air, f"from_{node}")
            continue
        for ends in zip(air.sample_outputs[node], role.sample_inputs, strict=True):
            top.connect(*ends)
        for ends in zip(role.sample_outputs, air.sample_inputs.get(node, ()), strict=True):
            top.connect(*ends)
    for block in (air, *roles.values()) if frames else ():
        top.msg_connect(block, "results", monitor, "in")
    return SimpleNamespace(top=top, air=air, monitor=monitor, **roles)


def run(link):
    """Run a link that should end by itself."""
    link.top.start()
    try:
        until(lambda: link.lr.clock.finishing)
    except AssertionError:
        link.top.stop()
        raise
    finally:
        link.top.wait()


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_the_flat_link_keeps_ur_at_gamma_and_lr_at_its_theory(scheme):
    scenario = dce.Scenario(scheme=scheme, codewords=0, seed=3)
    link = whole_link(scenario, frames=100)
    run(link)
    found = link.monitor.summary()
    # One frame's NMSE varies by about its mean, so 100 frames give a standard error of 10%.
    assert found["nmse_ur"] == pytest.approx(scenario.gamma, rel=0.3)
    assert found["nmse_lr"] == pytest.approx(dce.plan(scenario).nmse_lr, rel=0.4)


@pytest.mark.parametrize(
    ("waveform", "settings", "size"),
    [(None, {"codewords": 512, "reverse_length": 16}, 900), (QUICK, {}, 5000)],
    ids=["flat", "ofdm"],
)
@pytest.mark.slow
def test_a_stream_arrives_whole_and_ends_a_link_without_ur_or_monitor(waveform, settings, size):
    scenario = dce.Scenario(profile="secret", seed=1, **settings)
    link = whole_link(scenario, waveform, nodes=["lr"], stop_at_end=True)
    data, sink = random.Random(1).randbytes(size), blocks.vector_sink_b()
    link.top.connect(blocks.vector_source_b(list(data)), link.tx)
    link.top.connect(link.lr, sink)
    run(link)
    assert bytes(sink.data()) == data and link.lr.counters["streams_whole"] == 1


def test_the_hardened_profile_carries_a_stream_and_goes_on_after_it_and_after_a_lock():
    link = whole_link(dce.Scenario(profile="hardened", modulation="qpsk", seed=1))
    data, sink = random.Random(2).randbytes(300), blocks.vector_sink_b()
    link.top.connect(blocks.vector_source_b(list(data)), link.tx)
    link.top.connect(link.lr, sink)
    link.top.start()
    until(lambda: len(sink.data()) >= len(data))
    link.top.lock()
    link.top.unlock()
    goal = link.lr.counters["frames_done"] + 5
    until(lambda: link.lr.counters["frames_done"] >= goal)
    link.top.stop()
    link.top.wait()
    assert bytes(sink.data()) == data


def test_zeros_keep_the_place_of_a_lost_packet_unless_the_stream_was_joined_late(capfd):
    top, outlet, sink = gr.top_block(), byte_outlet(dce.Scenario()), blocks.vector_sink_b()
    top.connect(outlet, sink)
    top.start()
    for piece in Piece(10**9, b"ab", lost=10**9), Piece(10**9 + 4, b"ef", lost=2):
        outlet.post(pmt.intern("in"), piece_pdu(0, piece))
    outlet.finish()
    top.wait()
    assert bytes(sink.data()) == b"ab\0\0ef" and "bytes were lost" in capfd.readouterr().err


def test_a_new_scenario_reaches_every_part():
    tx = dce.transmitter(dce.Scenario(scheme="non-reciprocal"))
    tx.set_scenario(dce.Scenario(scheme="non-reciprocal", gamma=0.3))
    assert [part.scenario.gamma for part in tx.parts] == [0.3] * 7 and tx.scenario.gamma == 0.3


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda s: dce.receiver(s, node="tx"), "node is 'tx'"),
        (lambda s: dce.receiver(s, stop_at_end=True), "only the secret profile"),
        (lambda s: dce.transmitter(s, "ofdm"), "a dce.Waveform, or None"),
        (lambda s: dce.air(None, QUICK), "must be a dce.Scenario"),
    ],
)
def test_a_bad_argument_is_named(make, words):
    with pytest.raises(dce.InputError, match=words):
        make(dce.Scenario())
