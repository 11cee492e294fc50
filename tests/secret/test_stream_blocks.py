"""What the role blocks make of a byte stream's troubles, on the real scheduler."""

import gc
import random
import subprocess
import sys
import time
import weakref

import pmt
import pytest
from gnuradio import blocks, dce, gr
from gnuradio.dce.blocks.framework.byte_ports import byte_pdu
from support.flowgraphs import Rig
from support.processes import wait_until

SECRET = dce.Scenario(profile="secret", codewords=512, reverse_length=16, seed=1)
DATA = random.Random(1).randbytes(20_000)


def link(top, tx, lr, heard=True):
    air, sink = dce.air(tx.scenario), blocks.vector_sink_b()
    for node, role in (("tx", tx), ("lr", lr)):
        top.msg_connect(air, f"to_{node}", role, "in")
        if heard or node == "lr":
            top.msg_connect(role, "out", air, f"from_{node}")
    top.connect(lr, sink)
    return sink


def ended(lr):
    return lr.counters["streams_whole"] + lr.counters["streams_broken"]


def test_pdus_come_out_as_they_went_in_and_close_does_not_overtake_them():
    rig, encoder, lr = Rig(), dce.secret_encoder(SECRET), dce.receiver(SECRET)
    link(rig.top, dce.transmitter(SECRET, encoder=encoder), lr)
    pdus, handle = rig.collect(lr, "pdus"), encoder._handle_bytes
    encoder._handle_bytes = lambda message: (time.sleep(0.03), handle(message))  # pre-empted
    sent = [b"a", b"", DATA[:1500], b"hello"]
    with rig.running():
        wait_until(lambda: lr.counters["frames_done"] > 2)
        for data in sent:
            encoder.post(pmt.intern("bytes"), byte_pdu({}, data))
        encoder.close()
        wait_until(lambda: ended(lr))
    got = pdus(lambda pdu: bytes(pmt.u8vector_elements(pmt.cdr(pdu))))
    assert got in (sent, [*sent, b""]) and lr.counters["streams_whole"] == 1


@pytest.mark.parametrize("stop_at_end", [False, True])
def test_a_tx_that_is_replaced_in_mid_file_breaks_the_receivers_stream(stop_at_end):
    lr = dce.receiver(SECRET, stop_at_end=stop_at_end, timeout=0.3)
    first, second = Rig(), Rig()
    sink = link(first.top, dce.transmitter(SECRET, message=DATA * 10), lr)
    with first.running():
        wait_until(lambda: len(sink.data()) > 500)
    first.top.disconnect_all()
    link(second.top, tx := dce.transmitter(SECRET, message=DATA[:900]), lr)
    with second.running():
        wait_until(lambda: tx.encoder.delivered)
    assert (lr.counters["streams_broken"], lr.counters["streams_whole"]) == (1, 0)
    assert ["began again" in str(each) for each in second.failures] == [True] * stop_at_end


def test_a_stream_that_misses_its_digest_is_not_counted_as_whole():
    rig, tx, lr = Rig(), dce.transmitter(SECRET, message=b"meant"), dce.receiver(SECRET)
    tx.encoder._stream._hash.update(b"more")
    tx.encoder._stream._begin_transfer = lambda name, end=tx.encoder._stream: vars(end).update(
        _follows=name, _transfer=2**31
    )
    link(rig.top, tx, lr)
    with rig.running():
        wait_until(lambda: ended(lr))
    assert (lr.counters["streams_broken"], lr.counters["streams_whole"]) == (1, 0)


@pytest.mark.slow
def test_bytes_that_a_restart_empties_from_the_buffers_break_the_stream():
    rig, tx, lr = Rig(), dce.transmitter(SECRET), dce.receiver(SECRET)
    link(rig.top, tx, lr)
    rig.top.connect(source := blocks.vector_source_b(list(DATA), True), tx)
    with rig.running():
        wait_until(lambda: source.nitems_written(0) > tx.counters["bytes_fed"] > 1 << 18)
        time.sleep(0.2)
        rig.top.lock()
        rig.top.unlock()
        wait_until(lambda: tx.encoder._stream._has_holes)
    assert tx.counters["streams_broken"] == 1


def test_a_tx_that_lr_does_not_hear_stops_sending_bytes_and_says_so():
    rig, tx = Rig(), dce.transmitter(SECRET, message=DATA)
    link(rig.top, tx, dce.receiver(SECRET, timeout=0.01), heard=False)
    with rig.running():
        wait_until(lambda: tx.counters["frames_held_up"] > 10)
    assert tx.counters["packets"] == 16 and "heard none" in tx.encoder.held_up[1]


@pytest.mark.parametrize("pause", [("lock", "unlock"), ("stop", "wait", "start")])
def test_retune_reaches_a_flowgraph_that_is_locked_or_stopped(pause):
    rig, s = Rig(), dce.Scenario(profile="hardened", artificial_noise=False)
    link(rig.top, tx := dce.transmitter(s), lr := dce.receiver(s, interval=0.01))
    with rig.running():
        wait_until(lambda: lr.counters["frames_done"])
        for step in pause[:-1]:
            getattr(rig.top, step)()
        wait_until(lambda: not any(part.running for part in tx.parts))
        dce.retune(artificial_noise=True)
        getattr(rig.top, pause[-1])()
    assert all(part.scenario.artificial_noise for part in tx.parts + lr.parts)


def test_a_finished_flowgraph_is_freed_with_its_plain_text_but_not_before_it_has_run():
    gc.collect()
    buffers = gr.buffer_ncurrently_allocated()
    top, tx = gr.top_block(), dce.transmitter(SECRET, message=b"plain")
    sink, text = link(top, tx, dce.receiver(SECRET, stop_at_end=True)), weakref.ref(tx.encoder)
    del tx
    gc.collect()
    top.run()
    assert bytes(sink.data()) == b"plain" and text() is not None
    del top, sink
    wait_until(lambda: gc.collect() >= 0 and text() is None)
    wait_until(lambda: gc.collect() >= 0 and gr.buffer_ncurrently_allocated() <= buffers)


@pytest.mark.slow
def test_a_flowgraphs_threads_leave_no_heaps_behind():
    program = """
import ctypes
from gnuradio import dce, gr
s = dce.Scenario(profile="secret", codewords=512, reverse_length=16)
top, air, tx = gr.top_block(), dce.air(s), dce.transmitter(s, message=b"plain")
lr = dce.receiver(s, stop_at_end=True)
for node, role in (("tx", tx), ("lr", lr)):
    top.msg_connect(role, "out", air, f"from_{node}")
    top.msg_connect(air, f"to_{node}", role, "in")
ctypes.CDLL(None).malloc_stats()
top.run()
ctypes.CDLL(None).malloc_stats()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=60)
    before, after = done.stderr.split(b"Total")[:2]
    assert after.count(b"Arena") == before.count(b"Arena") > 0
