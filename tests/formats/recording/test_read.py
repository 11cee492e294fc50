"""Reading recordings: ours of version 1, other tools', re-saved ones and damaged ones."""

import csv
import json
import shutil
import tarfile

import numpy as np
import pytest
import sigmf
from gnuradio.dce import InputError
from gnuradio.dce.replay.playback import Recording
from support.command import gr_dce_json, refusal


def score(path, **options):
    warnings = []
    return Recording(path, warnings.append, **options).score() | {"warnings": warnings}


def stored(folder, node, column):
    with open(folder / "results.csv") as file:
        return np.mean([float(row[column]) for row in csv.DictReader(file) if row["node"] == node])


def edit(path, change):
    meta = json.loads(path.read_text())
    change(meta)
    path.write_text(json.dumps(meta))


def test_version_1_recordings_replay_to_their_stored_results(flat, ofdm):
    for folder, frames in ((flat, 4), (ofdm, 2)):
        found = score(folder)
        assert (found["frames"], found["frames_lost"], found["warnings"]) == (frames, 0, [])
        for node in ("lr", "ur"):
            assert found[f"nmse_{node}"] == pytest.approx(stored(folder, node, "nmse"), rel=0.02)
            assert found[f"ser_{node}"] == pytest.approx(stored(folder, node, "ser"), abs=0.01)


def foreign(ofdm, folder, datatype, split):
    """Write UR's samples as another tool would. Returns the settings that it does not know of."""
    folder.mkdir()
    samples = np.fromfile(ofdm / "ur.sigmf-data", "<f4").reshape(-1, 2, 2)
    kind = {"cf32": "f4", "ci16": "i2", "ci8": "i1", "cu8": "u1"}[datatype.split("_")[0]]
    if kind != "f4":
        top = 2 ** (8 * int(kind[1]) - 1)
        samples = np.round(samples / np.abs(samples).max() * (top - 1)) + top * (kind == "u1")
    samples = samples.astype((">" if datatype.endswith("be") else "<") + kind)
    for name, part in (
        {"ur_0": samples[:, :1], "ur_1": samples[:, 1:]}.items() if split else [("ur", samples)]
    ):
        part.tofile(folder / f"{name}.sigmf-data")
        facts = {
            "core:datatype": datatype,
            "core:sample_rate": 1e6,
            "core:num_channels": part.shape[1],
        }
        recording = sigmf.SigMFFile(data_file=folder / f"{name}.sigmf-data", global_info=facts)
        recording.add_capture(0)
        recording.tofile(folder / name)
    ours = json.loads((ofdm / "ur.sigmf-meta").read_text())["global"]
    return ours["dce:scenario"] | ours["dce:waveform"]


@pytest.mark.parametrize("split", [False, True], ids=["interleaved", "a file a channel"])
@pytest.mark.parametrize("datatype", ["cf32_le", "cf32_be", "ci16_le", "ci16_be", "ci8", "cu8"])
def test_other_tools_formats(ofdm, tmp_path, datatype, split):
    found = score(tmp_path / "f", stated=foreign(ofdm, tmp_path / "f", datatype, split))
    assert found["frames_ur"] == 2 and found["nmse_ur"] is None
    assert found["ser_ur"] == pytest.approx(stored(ofdm, "ur", "ser"), abs=0.02)


@pytest.mark.slow
def test_archives(ofdm, tmp_path):
    for name, mode in (("all.sigmf", "w"), ("all.sigmf.gz", "w:gz")):
        with tarfile.open(tmp_path / name, mode) as archive:
            archive.add(ofdm, "run")
        assert score(tmp_path / name) == score(ofdm)
    shutil.move(shutil.make_archive(tmp_path / "all", "zip", ofdm), tmp_path / "all.sigmf.zip")
    assert score(tmp_path / "all.sigmf.zip") == score(ofdm)
    sigmf.fromfile(ofdm / "lr.sigmf-meta").archive(tmp_path / "mine.sigmf")
    assert (
        score(None, explicit={"lr": [tmp_path / "mine.sigmf"]})["ser_lr"] == score(ofdm)["ser_lr"]
    )
    whole = (tmp_path / "all.sigmf.gz").read_bytes()
    (tmp_path / "all.sigmf.gz").write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match="cut or damaged"):
        score(tmp_path / "all.sigmf.gz")


@pytest.mark.slow
def test_raw_file_sink_files_need_their_format(ofdm, tmp_path):
    samples = np.fromfile(ofdm / "lr.sigmf-data", np.complex64).reshape(-1, 2)
    for channel in range(2):
        samples[:, channel].tofile(tmp_path / f"antenna{channel}.bin")
    files = ("--lr", tmp_path / "antenna0.bin", "--lr", tmp_path / "antenna1.bin", "--codewords", 2)
    assert "give --format" in refusal("replay", *files)
    assert gr_dce_json("replay", *files, "--format", "cf32_le")["ser_lr"] == score(ofdm)["ser_lr"]
    assert "no whole frame was found" in refusal("replay", *files, "--format", "cf32_be")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_metadata_as_editors_save_it(flat, encoding):
    expected = score(flat)
    for path in flat.glob("*.sigmf-meta"):
        text = json.dumps(
            json.loads(path.read_text(), parse_int=float), indent="\t", sort_keys=True
        )
        path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert score(flat) == expected


def test_of_a_cut_file_the_whole_frames_are_read(flat, ofdm):
    for folder, keep, frames in ((flat, 0.6, 2), (ofdm, 0.3, 1)):
        data = (folder / "lr.sigmf-data").read_bytes()
        if folder == ofdm:
            last = json.loads((folder / "lr.sigmf-meta").read_text())["annotations"][-1]
            keep = 16 * (last["core:sample_start"] + 500) / len(data)
        (folder / "lr.sigmf-data").write_bytes(data[: int(keep * len(data)) // 16 * 16 + 3])
        found = score(folder)
        assert found["frames_lr"] == frames and found["frames_lost"] == found["frames_ur"] - frames
        assert (
            "ends within a sample" in found["warnings"][0] and "it is cut" in found["warnings"][1]
        )
    (flat / "ur.sigmf-meta").write_text((flat / "ur.sigmf-meta").read_text()[:-60])
    found = score(flat)
    assert found["frames_ur"] == 3 and "cut, or not valid JSON" in found["warnings"][-1]


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        ({"core:num_channels": 4}, "4 channels, but the scenario's nu is 2"),
        ({"core:num_channels": "2"}, "not valid SigMF: global/core:num_channels"),
        ({"core:num_channels": 10**9}, "the limit is 64"),
        ({"core:datatype": "rf32_le"}, "must be complex"),
        ({"core:datatype": "cf32"}, "state its byte order"),
        ({"core:dataset": "elsewhere.bin"}, "elsewhere.bin: cannot be read"),
        ({"dce:scenario": {"nt": 8}}, "are of different runs: .*nt"),
        ({"core:extensions": [{"name": "dce", "version": "2.0.0", "optional": True}]}, "too new"),
    ],
)
def test_a_mismatched_file_is_named(ofdm, facts, words):
    edit(ofdm / "ur.sigmf-meta", lambda meta: meta["global"].update(facts))
    with pytest.raises(InputError, match=words):
        score(ofdm)


def test_header_and_trailing_bytes_are_skipped(ofdm):
    expected = score(ofdm)
    (ofdm / "ur.dat").write_bytes(b"head!" + (ofdm / "ur.sigmf-data").read_bytes() + b"end")
    (ofdm / "ur.sigmf-data").unlink()
    edit(
        ofdm / "ur.sigmf-meta",
        lambda meta: meta["global"].update({"core:dataset": "ur.dat", "core:trailing_bytes": 3}),
    )
    edit(ofdm / "ur.sigmf-meta", lambda meta: meta["captures"][0].update({"core:header_bytes": 5}))
    assert score(ofdm) == expected
