"""The burst receiver and transmitter under the scheduler, with UHD's tags."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, dce, gr
from gnuradio.dce.blocks.framework.antenna_streams import time_to_pmt
from gnuradio.dce.protocol.instant import Instant
from support.flowgraphs import Rig, post
from support.processes import wait_until
from support.signals import HARDENED, forward_burst, heard_stream


def receive(stream, scenario=HARDENED, chunk=None, times=((0, 100.0),)):
    """Play a stream to its end through a receiver and an estimator."""
    rig, receiver = Rig(), dce.burst_receiver(scenario, dce.Waveform(), "ur")
    tags = [
        gr.python_to_tag([at, pmt.intern("rx_time"), time_to_pmt(Instant.of(time))])
        for at, time in times
    ]
    for index, channel in enumerate(stream):
        source = blocks.vector_source_c(channel.tolist(), False, 1, tags)
        valve = blocks.copy(gr.sizeof_gr_complex)
        if chunk:
            valve.set_max_noutput_items(chunk)
            valve.set_max_output_buffer(0, 512)
        rig.top.connect(source, valve, (receiver, index))
    estimator = dce.lmmse_estimator(scenario, "ur")
    rig.top.msg_connect((receiver, "out"), (estimator, "in"))
    estimates = rig.collect(estimator)
    with rig.running():
        rig.top.wait()
    assert not rig.failures
    return estimates(), receiver.counters


def test_any_chunking_gives_the_same_bursts_and_a_partial_last_one_ends_cleanly():
    stream = heard_stream(range(3))[:, :-3000]
    whole, _ = receive(stream)
    assert [burst.frame for burst in whole] == [0, 1]
    assert whole[0].time == pytest.approx(100 + (1000 + 11456) * 1e-6, abs=3e-6)
    for ours, theirs in zip(receive(stream, chunk=61)[0], whole, strict=True):
        assert ours.meta() == theirs.meta() and np.array_equal(ours.samples, theirs.samples)


def test_a_burst_of_over_100000_samples_passes_with_default_buffers():
    scenario = dce.Scenario(profile="hardened", codewords=320)
    stream = heard_stream([7], scenario)
    assert stream.shape[1] > 100_000
    assert [burst.frame for burst in receive(stream, scenario)[0]] == [7]


def test_an_overflow_voids_its_frame_and_later_times_follow_the_new_tag():
    stream = np.delete(heard_stream(range(3)), slice(18_000, 19_000), axis=1)
    found, counters = receive(stream, times=((0, 100.0), (5000, 100.005), (18_000, 200.0)))
    assert [burst.frame for burst in found] == [0, 2]
    assert (counters["overflows"], counters["cut_bursts"]) == (1, 1)
    assert found[1].time == pytest.approx(200 + (3 * 12456 - 19_000) * 1e-6, abs=3e-6)


def test_bursts_carry_uhds_tags_and_late_ones_raise_the_lead_time():
    waveform = dce.Waveform(lead_time=0.01, max_lead_time=0.02)
    rig, transmitter = Rig(), dce.burst_transmitter(HARDENED, waveform, "tx")
    sinks = [blocks.vector_sink_c() for _ in range(4)]
    for index, sink in enumerate(sinks):
        rig.top.connect((transmitter, index), sink)
    receiver = dce.burst_receiver(HARDENED, waveform, "tx")
    tag = gr.python_to_tag([0, pmt.intern("rx_time"), time_to_pmt(Instant(1, 0.5))])
    for index in range(4):
        rig.top.connect(blocks.vector_source_c([0] * 64, False, 1, [tag]), (receiver, index))
    event = pmt.dict_add(
        pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern("time_error"))
    )
    with rig.running():
        wait_until(lambda: receiver.now)
        for frame in (2, 1, 3):  # their times are their numbers, so the second is late
            post(transmitter, "in", forward_burst(frame))
        wait_until(lambda: all(sink.nitems_read(0) == 2 * 11456 for sink in sinks))
        for _ in range(4):  # one event a channel
            post(transmitter, "async_msgs", pmt.cons(pmt.intern("uhd_async_msg"), event))
        post(transmitter, "in", forward_burst(4))
        wait_until(
            lambda: transmitter.counters["late_bursts"] >= 2 and sinks[0].nitems_read(0) > 2 * 11456
        )
    tags = {(tag.offset, str(tag.key)): tag.value for tag in sinks[0].tags()}
    assert pmt.is_integer(tags[0, "burst_length"]) and pmt.to_long(tags[0, "burst_length"]) == 11456
    assert pmt.is_tuple(tags[0, "tx_time"]) and pmt.is_uint64(pmt.tuple_ref(tags[0, "tx_time"], 0))
    times = [sum(pmt.to_python(tags[offset, "tx_time"])) for offset in (0, 11456)]
    assert times == pytest.approx([2.01, 3.015]) and transmitter.lead_time == 0.02
