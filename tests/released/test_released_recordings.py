"""Recordings of the secret profile, with the figures that their own release replayed."""

import json

import pytest
from support.command import gr_dce_json
from support.reference import DATA

RECORDINGS = sorted(DATA.glob("released-*/secret-*"))


@pytest.mark.slow
@pytest.mark.parametrize("folder", RECORDINGS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_secret_recording_replays_to_the_same_bytes_and_figures(tmp_path, folder):
    then = json.loads((folder.parent / f"{folder.name.removeprefix('secret-')}.json").read_text())
    now = gr_dce_json("replay", folder, "--receive", tmp_path / "bytes")
    assert (tmp_path / "bytes").read_bytes() == (folder.parent / "message.bin").read_bytes()
    for key in ("frames", "frames_lost", "frames_lr", "frames_ur", "bytes_lr", "bytes_ur_guessed"):
        assert now[key] == then[key], key
    for key in ("nmse_lr", "ser_lr", "ser_ur"):
        assert now[key] == pytest.approx(then[key], rel=0.1), key
