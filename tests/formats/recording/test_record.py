"""Recording runs, and replaying them."""

import csv
import json
import resource
import signal
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import sigmf
from support.command import GR_DCE, gr_dce, gr_dce_json, refusal
from support.processes import Processes

pytestmark = pytest.mark.slow
KEYS = ("frames", "frames_lost", "nmse_lr", "nmse_ur", "ser_lr", "ser_ur")


def validate(folder):
    files = sorted(folder.glob("*.sigmf-meta"))
    done = subprocess.run(
        [Path(sys.executable).with_name("sigmf_validate"), *files], capture_output=True, text=True
    )
    assert files and done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "options",
    [
        ("--scheme", "non-reciprocal", "--frames", 40, "--send", __file__),
        (
            "--link",
            "ofdm",
            "--frames",
            10,
            "--cfo-hz",
            2000,
            "--rf-mismatch",
            "--calibration-frames",
            3,
        ),
    ],
    ids=["flat", "ofdm"],
)
def test_replay_gives_the_live_figures_from_valid_sigmf_with_no_secret(tmp_path, options):
    folder = tmp_path / "a $(folder)"
    live = gr_dce_json("loopback", *options, "--record", folder, "--seed", 987654321)
    replayed = gr_dce_json("replay", folder)
    assert [replayed[key] for key in KEYS] == pytest.approx([live[key] for key in KEYS], rel=1e-5)
    assert replayed["warnings"] == [] and live["null_depth_db"] > 15
    assert replayed["null_depth_db"] == pytest.approx(live["null_depth_db"], abs=0.01)
    validate(folder)
    for node, channels in (("tx", 4), ("lr", 2), ("ur", 2)):
        recording = sigmf.fromfile(folder / f"{node}.sigmf-meta")
        assert recording.read_samples().shape[1] == channels
        text = (folder / f"{node}.sigmf-meta").read_text()
        assert "seed" not in text and "987654321" not in text
    with open(folder / "results.csv") as file:
        errors = [float(row["nmse"]) for row in csv.DictReader(file) if row["node"] == "lr"]
    assert np.mean(errors) == pytest.approx(live["nmse_lr"])

    notes = [note for note in recording.get_annotations() if note["core:label"] == "forward"]
    assert len(notes) == live["frames"]
    (capture,) = recording.get_captures()
    assert (
        abs(
            (
                datetime.utcnow() - datetime.fromisoformat(capture["core:datetime"][:-1])
            ).total_seconds()
        )
        < 600
    )
    if "ofdm" in options:
        level = np.abs(recording.read_samples()[:, 0])
        for note in notes:
            start, end = (
                note["core:sample_start"],
                note["core:sample_start"] + note["core:sample_count"],
            )
            assert level[start + 40 : start + 200].mean() > 5 * level[start - 200 : start].mean()
            assert level[end - 200 : end - 40].mean() > 5 * level[end : end + 200].mean()
            assert note["dce:burst"]["time"] == pytest.approx(
                capture["dce:time"] + end / 1e6, abs=1e-6
            )

    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert "never overwritten" in refusal("loopback", *options, "--record", folder)
    assert before == {path: path.read_bytes() for path in folder.iterdir()}
    listeners = {
        row["name"]: row for row in gr_dce_json("audit", folder, "--looks", 48)["eavesdroppers"]
    }
    assert listeners["lmmse"]["nmse"] == pytest.approx(live["nmse_ur"], rel=0.25)
    assert ("preamble" in listeners) == ("ofdm" in options)


def test_a_killed_run_is_readable(tmp_path):
    folder, options = tmp_path / "r", ("--link", "ofdm", "--no-calibration")
    with Processes(tmp_path) as group:
        for role in ("air", "tx", "lr"):
            group.role(role, *options, "--record", folder)
        meta = folder / "lr.sigmf-meta"
        group.wait(lambda: meta.exists() and meta.read_text().count("dce:burst") >= 6)
    validate(folder)
    assert gr_dce_json("replay", folder)["frames_lr"] >= 6


@pytest.mark.parametrize("codewords", [0, 32], ids=["metadata fills it", "samples fill it"])
def test_a_full_disk_ends_the_run_and_leaves_it_readable(tmp_path, codewords):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    command = [*GR_DCE, "loopback", "--record", tmp_path, "--codewords", str(codewords)]
    done = subprocess.run(
        command, capture_output=True, text=True, preexec_fn=limit, restore_signals=False
    )
    assert done.returncode == 1 and "what was written before is readable" in done.stderr
    validate(tmp_path)
    replayed = gr_dce("replay", tmp_path, "--json")
    assert json.loads(replayed.stdout)["frames_lr"] >= 10 and replayed.stderr == ""
