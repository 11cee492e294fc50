"""A link that stands still says which block waits for what. One that is only slow says nothing."""

import time

import pmt
import pytest
from gnuradio import blocks, channels, dce, filter, gr
from gnuradio.dce.blocks.framework.stalls import StallWatch
from support.flowgraphs import Rig, flat_link
from support.ofdm_graph import SCENARIO, WAVEFORM, ofdm_link
from support.processes import wait_until

FLAT = dce.Scenario(codewords=8)


@pytest.fixture(autouse=True)
def stalls(monkeypatch, capfd):
    """Make the watch's clock 25 times as fast. Returns a function that gives its lines so far."""
    look, lines = StallWatch.look, []
    monkeypatch.setattr("gnuradio.dce.blocks.framework.flowgraph._POLL_SECONDS", 0.02)
    monkeypatch.setattr(StallWatch, "look", lambda watch, blocks, _: look(watch, blocks, 0.5))

    def said(block=None):
        lines.extend(capfd.readouterr().err.splitlines())
        start = "gr-dce: stalled: " + (f"{block.alias()} waits for " if block else "")
        return [line for line in lines if line.startswith(start)]

    return said


def complaint(rig, stalls, block):
    with rig.running():
        wait_until(lambda: stalls(block), 20, stalls)
        time.sleep(0.1)
    (line,) = stalls(block)
    return line


class relay(gr.basic_block):
    """A user's block in the encoder's place, which takes its time or changes keys."""

    def __init__(self, seconds=0.0, **changes):
        super().__init__("relay", None, None)
        self.seconds, self.changes = seconds, changes
        self.message_port_register_in(pmt.intern("in"))
        for port in ("out", "sent"):
            self.message_port_register_out(pmt.intern(port))
        self.set_msg_handler(pmt.intern("in"), self.handle)

    def handle(self, pdu):
        time.sleep(self.seconds)
        self.seconds = 0.0
        answer = dce.pack_burst(*dce.unpack_burst(pdu), **self.changes)
        self.message_port_pub(pmt.intern("out"), answer)


@pytest.mark.parametrize(
    ("wire", "block", "words"),
    [
        ("estimator decoder.estimate", "decoder", "input `estimate`, but nothing is connected"),
        ("uplink injector.estimate", "injector", "stage 'uplink' or 'downlink' on its input"),
        ("air.truth score", "score", "the true channels"),
        ("decoder.symbols score", "score", "LR's symbols"),
        ("encoder.sent score", "score", "the OSTBC Encoder's output `sent`"),
        ("estimator clock.done", "clock", "input `done`, but nothing is connected"),
        ("injector air", "clock", "Nothing is connected to the output `out` of an_injector"),
    ],
)
def test_a_missing_wire_is_named_once(stalls, wire, block, words):
    rig, timeout = Rig(), 0.05 if block == "clock" else 3.0
    own = {
        "clock": dce.frame_clock(FLAT, frames=8, timeout=timeout),
        "encoder": dce.ostbc_encoder(FLAT, b"text"),
    }
    link = flat_link(rig, FLAT, 0, [wire], own)
    assert words in complaint(rig, stalls, getattr(link, block))


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"run": None}, "of run 0"), ({"stage": "mine"}, "that came was of stage 'mine'")],
)
def test_a_users_burst_that_fits_no_frame_is_described(stalls, changes, words):
    rig = Rig()
    link = flat_link(rig, FLAT, 0, swap={"encoder": relay(**changes)})
    assert words in complaint(rig, stalls, link.injector)


def test_a_scorer_that_cannot_get_its_frames_says_so(stalls):
    rig = Rig()
    link = flat_link(rig, FLAT, 4, swap={"score": dce.scorer(FLAT, frames=5)})
    assert "5 frames and has 4" in complaint(rig, stalls, link.score)


@pytest.mark.slow
def test_a_slow_link_and_a_finished_one_raise_no_alarm(stalls):
    rig = Rig()
    own = {"encoder": relay(seconds=1.0), "clock": dce.frame_clock(FLAT, frames=8, timeout=60)}
    link = flat_link(rig, FLAT, 0, swap=own)
    with rig.running():
        wait_until(lambda: link.clock.finished)
        time.sleep(0.4)
    assert stalls() == []


@pytest.mark.parametrize(
    ("between", "words"),
    [
        ({"before": lambda: channels.channel_model(block_tags=True)}, "must pass its tags on"),
        ({"after": lambda: filter.fir_filter_ccf(3, [1])}, "must keep the sample rate"),
    ],
)
@pytest.mark.slow
def test_blocks_that_stop_the_samples_are_named(tmp_path, stalls, between, words):
    rig = Rig()
    link = ofdm_link(rig, f"ipc://{tmp_path}/air", 2, **between)
    assert words in complaint(rig, stalls, link.sources["lr"])


@pytest.mark.parametrize("kind", ["air", "air source", "burst source", "burst sink"])
@pytest.mark.slow
def test_a_socket_with_no_peer_names_its_address(tmp_path, stalls, kind):
    rig, address = Rig(), f"ipc://{tmp_path}/nobody"
    if kind == "air":
        rig.collect(block := dce.ofdm_air(SCENARIO, WAVEFORM, address=address), "truth")
    elif kind == "air source":
        block = dce.air_source(SCENARIO, WAVEFORM, "ur", address)
        for stream in range(2):
            rig.top.connect((block, stream), blocks.null_sink(8))
    elif kind == "burst source":
        rig.collect(block := dce.zmq_burst_source(FLAT, address))
    else:
        block = dce.zmq_burst_sink(FLAT, address)
        rig.top.msg_connect(dce.frame_clock(FLAT), "start", block, "in")
    assert address in complaint(rig, stalls, block)
