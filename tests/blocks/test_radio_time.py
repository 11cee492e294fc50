"""One lead time and one exact time, from `rx_time` through to `tx_time` and the recordings."""

import json
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, dce, pdu
from gnuradio.dce.blocks.framework.antenna_streams import RX_TIME, time_from_pmt, time_to_pmt
from gnuradio.dce.blocks.framework.base import Block
from gnuradio.dce.ofdm.waveform import frame_samples
from gnuradio.dce.protocol.instant import Instant
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from support.flowgraphs import Rig, connect, post
from support.processes import wait_until

S = dce.Scenario(profile="hardened", codewords=0, seed=1)
# At this rate a float near Unix time has steps of twelve samples.
W = dce.Waveform(sample_rate=50e6, lead_time=1e-4, guard_time=0, calibration=False)
UNIX, FRAMES = 1_800_000_000, 4
TX = """receiver estimator, estimator pilot, pilot injector, estimator injector.estimate,
    injector transmitter"""
LR = "receiver.tick clock.tick, clock.start pilot, pilot transmitter"


@pytest.fixture(scope="module")
def heard():
    link = OfdmLink(S, W, dce.Impairments())
    link.streams = {"tx": [], "lr": []}
    list(link.frames(FRAMES + 1))
    whole = FRAMES * link.period
    return {node: np.concatenate(parts, 1)[:, :whole] for node, parts in link.streams.items()}


class Radio(Block):
    """Gives `stream` and then stays. Its `rx_time` tags come often, and never break the stream."""

    def __init__(self, stream, start):
        super().__init__(S, outputs=len(stream))
        self.stream, self.first = stream, start

    def process(self, inputs, outputs):
        at = self.nitems_written(0)
        packet = self.stream[:, at : at + min(1003, len(outputs[0]))]
        if packet.size:
            self.add_item_tag(0, at, RX_TIME, time_to_pmt(self.first + at / W.sample_rate))
        for output, row in zip(outputs, packet, strict=True):
            output[: len(row)] = row
        return packet.shape[1]


def answers(node, stream, start, as_pdus=False, folder=None):
    """Run a node on `stream`, and return its bursts' times in samples after `start`."""
    rig = Rig()
    made = {
        "receiver": dce.burst_receiver(S, W, node),
        "estimator": dce.lmmse_estimator(S, "uplink"),
        "clock": dce.frame_clock(S, "ofdm"),
        "pilot": dce.pilot_generator(S, "forward" if node == "tx" else "reverse"),
        "injector": dce.an_injector(S),
        "transmitter": dce.burst_transmitter(S, W, node),
        "stock": pdu.pdu_set(pmt.intern("mine"), pmt.from_long(1)),
    }
    wires = (TX if node == "tx" else LR).split(",")
    if as_pdus:
        wires[-1:] = [wires[-1].replace("transmitter", "stock.pdus"), "stock.pdus transmitter"]
    if folder:
        made["recorder"] = dce.sigmf_sink(S, W, node, str(folder))
        wires.append("receiver recorder")
    connect(rig.top, made, wires)
    made["transmitter"].follows_receiver = False
    sinks = [blocks.vector_sink_c() for _ in stream]
    radio = Radio(stream, start)
    for index in range(len(stream)):
        rig.top.connect((radio, index), (made["receiver"], index))
        rig.top.connect((made["transmitter"], index), sinks[index])
        if folder:
            rig.top.connect((radio, index), (made["recorder"], index))
    with rig.running():
        wait_until(lambda: len(sinks[0].tags()) >= 2 * (FRAMES - 1))
        if folder:
            wait_until(lambda: (folder / "tx.sigmf-meta").read_text().count("core:label") > 1)
        tags = [tag.value for tag in sinks[0].tags() if str(tag.key) == "tx_time"]
    assert not rig.failures and not made["receiver"].counters["overflows"]
    return [(time_from_pmt(tag) - start) * W.sample_rate for tag in tags[: FRAMES - 1]]


@pytest.mark.parametrize("as_pdus", [False, True])
def test_tx_answers_at_the_same_sample_on_unix_time(heard, as_pdus):
    early = answers("tx", heard["tx"], Instant(0, 0.1234567))
    late = answers("tx", heard["tx"], Instant(UNIX, 0.1234567), as_pdus)
    assert late == pytest.approx(early, abs=1e-2)
    assert np.diff(late) == pytest.approx(frame_samples(S, W), abs=1.01)


def test_lrs_frames_keep_their_period_and_the_radios_sample_grid_on_unix_time(heard):
    period, first = frame_samples(S, W), UNIX * 50_000_000 + 6_172_835
    times = answers("lr", heard["lr"], Instant(UNIX, 0.1234567))
    expected = period - first % period + 5000 + period * np.arange(FRAMES - 1)
    assert times == pytest.approx(expected, abs=1e-2)


def test_a_recording_on_unix_time_marks_the_same_samples(heard, tmp_path):
    def recorded(whole):
        answers("tx", heard["tx"], Instant(whole, 0.1234567), folder=tmp_path / str(whole))
        return json.loads((tmp_path / str(whole) / "tx.sigmf-meta").read_text())

    early, late = recorded(0), recorded(UNIX)
    starts = [[note["core:sample_start"] for note in m["annotations"][:2]] for m in (early, late)]
    assert len(starts[0]) == 2 and starts[0] == starts[1]
    for capture in late["captures"]:
        index = capture["core:sample_start"]
        time = Instant.of(capture["dce:time"], capture.get("dce:time_rest", 0))
        assert capture["core:global_index"] == index
        assert (time - Instant(UNIX, 0.1234567)) * W.sample_rate == pytest.approx(index, abs=1e-2)


@pytest.mark.parametrize("rate", [1e6, 1e8 / 3, 1e9])
def test_a_samples_index_survives_a_tag(rate):
    for index in round(UNIX * rate) + np.arange(0, 5000, 499):
        assert time_from_pmt(time_to_pmt(Instant.of_sample(int(index), rate))).sample(rate) == index
    assert Instant(5) + -1e-20 == Instant(5) and Instant(5) + -0.25 == Instant(4, 0.75)


@pytest.mark.slow
def test_the_predictor_is_told_of_a_lead_time_that_has_grown():
    s, w = (
        replace(S, codewords=1),
        dce.Waveform(lead_time=2e-3, max_lead_time=3e-3, calibration=False),
    )
    rig, air, tx, lr = Rig(), dce.air(s, w), dce.transmitter(s, w), dce.receiver(s, w)
    for node, role in (("tx", tx), ("lr", lr)):
        for wire in (
            *zip(role.sample_outputs, air.sample_inputs[node], strict=True),
            *zip(air.sample_outputs[node], role.sample_inputs, strict=True),
        ):
            rig.top.connect(*wire)
    sender = next(part for part in tx.parts if isinstance(part, dce.burst_transmitter))
    results = rig.collect(tx, "results")

    def told():
        return [burst.context.lead_time for burst in results() if burst.stage == "uplink"]

    late = pmt.dict_add(
        pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern("time_error"))
    )
    with rig.running():
        before = wait_until(told)[0]
        post(sender, "async_msgs", pmt.cons(pmt.intern("uhd_async_msg"), late))
        wait_until(lambda: sender.counters["late_bursts"])
        count = len(told())
        wait_until(lambda: len(told()) > count + 3)
    assert sender.lead_time == 3e-3 and told()[-1] - before == pytest.approx(1e-3)
