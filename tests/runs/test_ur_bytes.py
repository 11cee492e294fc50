"""What runs and replays say of UR's bytes."""

import numpy as np
import pytest
from gnuradio.dce.cli.payload import account_in_words
from gnuradio.dce.core.scenario import Scenario
from gnuradio.dce.protocol.sequence import FrameSequence
from gnuradio.dce.runs.byte_listener import byte_listener
from gnuradio.dce.runs.setup import RunOptions, Setup
from support.command import ROOT, gr_dce, gr_dce_json, refusal
from support.overhearing import responses, round_and_round, run_frame

TEXT = (ROOT / "LICENSE").read_bytes()[:3000]
ROOM = ("--link", "ofdm", "--calibration-frames", 4, "--seed", 1)


def sent_and_replayed(folder, *options):
    """Return a run's figures, after checking them against its saved guess and its replay."""
    (folder / "in").write_bytes(TEXT)
    files = ("--send", folder / "in", "--record", folder / "run", "--ur-guess", folder / "live")
    run = gr_dce_json("loopback", *ROOM, *files, *options)
    guess = (folder / "live").read_bytes()
    assert run["bytes_ur"] == sum(a == b for a, b in zip(guess, TEXT, strict=True))
    assert (run["bytes_lr"], run["bytes_ur_naive"], run["frames_ur_skipped"]) == (3000, 0, 0)
    said = gr_dce("replay", folder / "run", "--ur-guess", folder / "again").stderr
    again = (folder / "again").read_bytes()
    assert f"has {sum(a == b for a, b in zip(again, TEXT, strict=True))} of 3000 bytes" in said
    assert "blind guessing gets about 12 right" in said
    return run


@pytest.mark.slow
def test_a_hardened_run_admits_that_ur_has_nearly_the_whole_file(tmp_path):
    assert sent_and_replayed(tmp_path, "--frames", 5)["bytes_ur"] > 0.95 * 3000


@pytest.mark.slow
def test_a_secret_run_leaves_ur_what_guessing_gets_and_its_recording_can_be_audited(tmp_path):
    run = sent_and_replayed(tmp_path, "--profile", "secret", "--ur-taps", 4)
    assert run["bytes_ur"] == pytest.approx(3000 / 256, abs=4 * np.sqrt(3000 / 256))
    assert run["ber_ur"] == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(24_000))
    found = gr_dce_json("audit", tmp_path / "run")["secrecy"]["recorded"]
    assert 0.2 < found["leak_bits_per_use"] < found["allowance"] and found["places"] >= 2


@pytest.mark.parametrize(
    "command, name, words",
    [
        (("loopback",), "mine", "never overwritten"),
        (("replay", "nowhere"), "mine", "never overwritten"),
        (("run", "ur"), "mine/guess", "cannot be written"),
    ],
)
def test_a_guess_that_cannot_be_saved_is_refused_before_the_run(tmp_path, command, name, words):
    (tmp_path / "mine").write_text("kept")
    assert words in refusal(*command, "--ur-guess", tmp_path / name)
    assert (tmp_path / "mine").read_text() == "kept"


def test_a_listener_that_falls_behind_skips_frames_and_says_so(monkeypatch):
    monkeypatch.setattr("gnuradio.dce.runs.byte_listener._MOST_WAITING_BYTES", 150_000)
    scenario, random = Scenario(profile="hardened", seed=1), np.random.default_rng(1)
    block, sequence = byte_listener(Setup(scenario, RunOptions())), FrameSequence(scenario)
    sequence.fill = round_and_round(TEXT)
    for number in range(5):  # of 100 kB each, while its thread does not run
        frame = run_frame(sequence, number, responses(random, 4, 2), responses(random, 4, 2))
        block._on_burst(frame.heard["ur", "forward"])
    assert block.status() == {"frames_unread": 2}
    block.end()
    said = account_in_words(block.status()["listener"])
    assert "estimates that it has" in said and "no time for 3 frames" in said
