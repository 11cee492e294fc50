"""Files into the encoder, as stock PDUs and through the Byte Feeder."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, dce, gr, pdu
from support.flowgraphs import Rig, flat_link
from support.processes import wait_until

#: A link so clean that no packet is lost, with about 10 kB in a frame.
CLEAN = dce.Scenario(
    codewords=4096, seed=1, p_ave_db=60, p_tx_db=60, p_lr_db=60, artificial_noise=False
)
NO_UR = ("air.ur ur_estimator", "air.ur ur_decoder")
BYTES = pmt.intern("bytes")


def send_file(rig, encoder, path, route, repeat):
    source = blocks.file_source(1, str(path), repeat)
    if route == "feeder":
        last, port, tags = dce.byte_feeder(CLEAN), "out", []
    else:
        last, port = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length"), "pdus"
        tags = [blocks.stream_to_tagged_stream(1, 1, 64, "length")]
    rig.top.connect(source, *tags, last)
    rig.top.msg_connect(last, port, encoder, "bytes")
    return source


def received(packets):
    return b"".join(bytes(data) for _, data in packets(pmt.to_python))


@pytest.mark.parametrize("route", ["pdus", "feeder"])
@pytest.mark.parametrize("size", [640, 320_000], ids=["short", "held back"])
def test_a_file_that_ends_arrives_whole_and_the_link_goes_on(tmp_path, route, size):
    data, rig = np.random.default_rng(1).bytes(size), Rig()
    (tmp_path / "file").write_bytes(data)
    link = flat_link(rig, CLEAN, 0, NO_UR)
    send_file(rig, link.encoder, tmp_path / "file", route, repeat=False)
    packets, done = rig.collect(link.decoder, "bytes"), link.clock.counters
    with rig.running():
        wait_until(lambda: link.decoder.counters["packets"] >= size / 63)
        then = done["frames_done"]
        wait_until(lambda: done["frames_done"] > then + 8)
    assert received(packets) == data and not rig.failures


@pytest.mark.parametrize("route", ["pdus", "feeder"])
def test_a_repeating_file_is_held_back_and_costs_no_frame(tmp_path, route):
    data, rig = bytes(range(251)), Rig()
    (tmp_path / "file").write_bytes(data)
    link = flat_link(rig, CLEAN, 0, NO_UR)
    source = send_file(rig, link.encoder, tmp_path / "file", route, repeat=True)
    packets, done = rig.collect(link.decoder, "bytes"), link.clock.counters
    with rig.running():
        wait_until(lambda: link.decoder.counters["packets"] >= 4000)
        ahead = source.nitems_written(0) - 63 * link.decoder.counters["packets"]
    got = received(packets)
    assert got == (data * (len(got) // 251 + 1))[: len(got)] and len(got) > 100_000
    assert ahead < 16 << 20 and done["frames_lost"] == 0 and not rig.failures


@pytest.mark.parametrize("route", ["pdus", "feeder"])
def test_a_source_that_is_held_back_goes_on_after_a_restart(tmp_path, route):
    (tmp_path / "file").write_bytes(bytes(64))
    rig = Rig()
    link = flat_link(rig, CLEAN, 0, NO_UR)
    source = send_file(rig, link.encoder, tmp_path / "file", route, repeat=True)
    with rig.running():
        wait_until(lambda: link.decoder.counters["packets"] > 500)
    with rig.running():
        wait_until(lambda: source.nitems_written(0) > 300_000)
    assert not rig.failures


def test_a_pdu_source_behind_another_block_is_held_back_too():
    rig, encoder = Rig(), dce.ostbc_encoder(CLEAN)
    packets = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    marker = pdu.pdu_set(pmt.intern("mine"), pmt.PMT_T)
    tags = blocks.stream_to_tagged_stream(1, 1, 4096, "length")
    rig.top.connect(blocks.null_source(1), tags, packets)
    rig.top.msg_connect(packets, "pdus", marker, "pdus")
    rig.top.msg_connect(marker, "pdus", encoder, "bytes")
    rig.top.start()  # here, where a variable holds `packets`
    try:
        wait_until(lambda: packets.relative_rate() < 1)
        wait_until(lambda: not encoder.nmsgs(BYTES))
    finally:
        rig.top.stop()
        rig.top.wait()
    assert not encoder.counters["bytes_dropped"]


def test_a_scorer_ends_a_flowgraph_whose_file_repeats(tmp_path):
    (tmp_path / "file").write_bytes(b"again")
    rig, s = Rig(), dce.Scenario()
    link = flat_link(rig, s, 0, swap={"score": dce.scorer(s, frames=10)})
    send_file(rig, link.encoder, tmp_path / "file", "pdus", repeat=True)
    with rig.running():
        rig.wait()
    assert link.score.summary()["frames_lr"] >= 10


def test_a_flood_that_cannot_be_held_back_is_an_error_that_names_the_remedy():
    rig, encoder = Rig(), dce.ostbc_encoder(CLEAN)
    rig.hold(encoder, "bytes")
    megabyte = pmt.cons(pmt.make_dict(), pmt.make_u8vector(1 << 20, 0))
    for _ in range(200):
        encoder.post(BYTES, megabyte)
    with rig.running():
        wait_until(lambda: rig.failures)
    assert "Byte Feeder" in str(rig.failures[0]) and not encoder.nmsgs(BYTES)
