"""Captures, checksums, collections and spare keys, as other tools write them."""

import hashlib
import json

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, gr
from gnuradio.dce import InputError
from gnuradio.dce.formats.recording.reader import follows_gap
from gnuradio.dce.formats.recording.writer import RecordingWriter
from gnuradio.dce.protocol.burst import Burst
from gnuradio.dce.replay.playback import FrameCount, Recording

STAMP = "2024-01-01T00:00:00"


def lr_score(*paths, **options):
    options |= {"explicit": {"lr": paths}, "stated": {"codewords": 2}}
    found = Recording(None, lambda _: None, **options).score()
    return found["frames_lr"], found["ser_lr"]


def rewrite(folder, facts=(), captures=None):
    path = folder / "lr.sigmf-meta"
    meta = json.loads(path.read_text())
    meta["global"].update(facts)
    meta["captures"] = captures or meta["captures"]
    path.write_bytes(json.dumps(meta, ensure_ascii=False).encode("cp1252"))
    return path


@pytest.mark.parametrize(
    ("before", "after", "gap"),
    [
        ({}, {}, False),
        ({"core:global_index": 7}, {"core:global_index": 1507}, False),
        ({}, {"core:global_index": 1501}, True),
        ({"dce:time": 2.0}, {"dce:time": 2.0015}, False),
        ({"dce:time": 2.0}, {"dce:time": 2.001501}, True),
        ({"core:datetime": f"{STAMP}Z"}, {"core:datetime": f"{STAMP}.001500000Z"}, False),
        ({"core:datetime": f"{STAMP}.000Z"}, {"core:datetime": f"{STAMP}.001Z"}, False),
        ({"core:datetime": f"{STAMP}Z"}, {"core:datetime": f"{STAMP}.001510Z"}, True),
        ({"core:frequency": 1e9}, {"core:frequency": 2e9}, True),
    ],
)
def test_which_captures_follow_a_gap(before, after, gap):
    first, second = {"core:sample_start": 0} | before, {"core:sample_start": 1500} | after
    assert follows_gap(first, second, 1e6) == gap


def test_only_a_gap_cuts_a_burst(ofdm):
    expected, starts = lr_score(ofdm / "lr"), range(0, 10**6, 500)
    assert lr_score(rewrite(ofdm, captures=[{"core:sample_start": s} for s in starts])) == expected
    rewrite(ofdm, captures=[{"core:sample_start": s, "core:global_index": 2 * s} for s in starts])
    with pytest.raises(InputError, match="no whole frame"):
        lr_score(ofdm / "lr")


def test_keys_that_replay_does_not_need_may_be_anything(ofdm):
    expected = lr_score(ofdm / "lr")
    facts = {"core:version": None, "core:extensions": {"antenna": "v1"}, "core:author": "André"}
    assert (
        lr_score(rewrite(ofdm, facts, [{"core:datetime": 17, "core:frequency": "?"}])) == expected
    )


def test_one_changed_bit_fails_the_checksum(ofdm):
    data = bytearray((ofdm / "lr.sigmf-data").read_bytes())
    path = rewrite(ofdm, {"core:sha512": hashlib.sha512(data).hexdigest().upper()})
    assert lr_score(path)[0] == 2
    data[-4] ^= 1
    (ofdm / "lr.sigmf-data").write_bytes(data)
    with pytest.raises(InputError, match="does not match the core:sha512"):
        lr_score(path)


def test_metadata_is_found_from_a_data_file_or_the_librarys_collection(ofdm):
    expected = lr_score(ofdm / "lr.sigmf-meta")
    assert lr_score(ofdm / "lr.sigmf-data") == expected
    samples = np.fromfile(ofdm / "lr.sigmf-data", np.complex64).reshape(-1, 2)
    for channel, name in zip(samples.T, "ba", strict=True):
        channel.tofile(ofdm / f"{name}.sigmf-data")
        facts = {"core:datatype": "cf32_le", "core:sample_rate": 1e6}
        sigmf.SigMFFile(data_file=ofdm / f"{name}.sigmf-data", global_info=facts).tofile(
            ofdm / name
        )
    sigmf.SigMFCollection(["b.sigmf-meta", "a.sigmf-meta"], base_path=ofdm).tofile(ofdm / "both")
    assert lr_score(ofdm / "both.sigmf-collection") == expected
    (ofdm / "lr.sigmf-data").rename(ofdm / "lr.dat")
    rewrite(ofdm, {"core:dataset": "lr.dat"})
    assert lr_score(ofdm / "lr.dat") == expected


def test_files_of_gnu_radios_own_sinks(ofdm):
    expected, graph, sinks = lr_score(ofdm / "lr"), gr.top_block(), []
    for n, channel in enumerate(np.fromfile(ofdm / "lr.sigmf-data", np.complex64).reshape(-1, 2).T):
        source = blocks.vector_source_c(channel)
        pair = blocks.sigmf_sink_minimal(8, str(ofdm / f"s{n}"), 1e6, 1e9, "me", "", "", True)
        metas = [
            blocks.file_meta_sink(8, str(ofdm / f"{name}{n}"), 1e6, detached_header=name == "d")
            for name in "di"
        ]
        sinks += metas
        for sink in (pair, *metas):
            graph.connect(source, sink)
    graph.run()
    for sink in sinks:
        sink.close()
    assert lr_score(ofdm / "s0.sigmf-data", ofdm / "s1.sigmf-data") == expected
    assert lr_score(ofdm / "d0", ofdm / "d1", raw_format="cf32_le") == expected
    with pytest.raises(InputError, match="File Meta Sink's headers"):
        lr_score(ofdm / "i0", ofdm / "i1", raw_format="cf32_le")


@pytest.mark.parametrize(
    ("heard", "truth", "frames"),
    [("pp..ppdd", False, 2), ("ppd..d", False, 4), ("pp.dd", False, 3), ("pp.dd", True, 2),
     ("pdd.dp.pd", True, 5)],
)  # fmt: skip
def test_missed_probes_are_not_lost_frames(heard, truth, frames):
    count = FrameCount(reciprocal=True, has_truth=truth)
    for number, mark in enumerate(heard):
        if mark != ".":
            count.see(Burst(number, "round_trip" if mark == "p" else "forward"))
    assert count.total() == frames


def test_a_closed_recording_goes_on_after_reopen(tmp_path):
    writer = RecordingWriter(tmp_path, "lr", 1, {})
    for value in (1, 2):
        writer.capture({})
        writer.write(np.full((3, 1), value))
        writer.close()
        writer.reopen()
    writer.close()
    assert sigmf.fromfile(tmp_path / "lr.sigmf-meta").read_samples().tolist() == [1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize(("scale", "words"), [(1, None), (0.5, "-6 dB"), (32768, "+90 dB")])
def test_rescaled_samples_keep_their_ser_and_get_a_warning_about_their_nmse(ofdm, scale, words):
    expected, path, warnings = Recording(ofdm, print).score(), ofdm / "lr.sigmf-data", []
    (np.fromfile(path, np.complex64) * np.float32(scale)).tofile(path)
    assert Recording(ofdm, warnings.append).score()["ser_lr"] == expected["ser_lr"]
    assert [words in text for text in warnings] == [True] * bool(words)
