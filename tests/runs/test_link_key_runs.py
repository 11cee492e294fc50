"""Whole runs with a link key."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.blocks.network.sockets import write_keys
from gnuradio.dce.scoring.wording import is_fault
from support.command import ROOT, gr_dce
from support.flowgraphs import Rig, connect, flat_link
from support.processes import wait_until

KEY = ROOT / "tests/data/formats/keys-v1.txt"
KEYED = dce.Scenario(profile="hardened", codewords=2, link_key=str(KEY), seed=1)


def run_flat(tx, lr, room=None):
    """Run twelve frames, and return what Tx and LR counted."""
    rig, clock = Rig(), {"frames": 12, "timeout": 20 if tx.link_key else 0.05}
    made = {"tx": dce.transmitter(tx), "lr": dce.receiver(lr, **clock)}
    made["air"] = dce.air(replace(tx, link_key=""), None, room)
    connect(rig.top, made, ["tx air.from_tx", "lr air.from_lr", "air.to_tx tx", "air.to_lr lr"])
    with rig.running():
        wait_until(lambda: made["lr"].clock.finished, 60)
        if wait := made["lr"].clock.waiting():
            print(wait.what, file=sys.stderr)  # as it would be logged some seconds later
    assert not rig.failures
    return made["tx"].counters, made["lr"].counters


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_the_roles_send_every_frame_alone_and_none_with_a_spoofer(scheme, capfd):
    s = replace(KEYED, scheme=scheme)
    tx, lr = run_flat(s, s)
    assert (tx["sent"], tx["frames_refused"], lr["frames_done"]) == (12, 0, 12)
    assert not [name for name, count in lr.items() if count and is_fault(name)]
    assert "someone else" not in capfd.readouterr().err
    tx, lr = run_flat(s, s, dce.Impairments(spoof_db=15))
    assert (tx["sent"], tx["frames_refused"], lr["frames_refused"]) == (0, 12, 12)
    assert "someone else seems to be transmitting" in capfd.readouterr().err


def test_a_wrong_or_missing_key_at_either_end_is_said(tmp_path, capfd):
    write_keys(other := str(tmp_path / "other"))
    for at_tx, at_lr, *words in (
        (KEY, other, "LR has another link key", "Tx has another link key"),
        (KEY, "", "LR has no link key", "it has a link key, and LR has none"),
        ("", KEY, "LR has a link key, and Tx has none", "does it have the same link key?"),
    ):
        tx, _ = run_flat(*(replace(KEYED, link_key=str(key)) for key in (at_tx, at_lr)))
        said = capfd.readouterr().err
        assert not tx["sent"] and all(each in said for each in words), said


def test_steps_that_are_wired_without_a_guard_do_not_ignore_the_key():
    rig = Rig()
    flat_link(rig, KEYED, 1)
    with rig.running():
        assert "no Link Guard" in str(wait_until(lambda: rig.failures, 20)[0])


def test_a_secret_run_with_no_key_says_so_once(capfd):
    for key in (str(KEY), ""):
        dce.transmitter(dce.Scenario(profile="secret", nt=3, nl=1, nu=1, link_key=key))
        assert capfd.readouterr().err.count("anyone may pose as LR") == (not key)


@pytest.mark.slow
def test_a_run_in_which_tx_refuses_every_frame_has_a_result():
    done = gr_dce("loopback", "--link-key", KEY, "--spoof-db", 20, "--frames", 5, "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["frames_refused"] == 5


@pytest.mark.slow
def test_a_keyed_file_arrives_and_its_recording_replays_without_holding_the_key(tmp_path):
    (file := tmp_path / "file").write_bytes(np.random.default_rng(1).bytes(3000))
    record, again = tmp_path / "record", tmp_path / "again"
    options = ["--link", "ofdm", "--profile", "secret", "--calibration-frames", 4, "--seed", 1]
    options += ["--link-key", KEY, "--send", file, "--record", record, "--json"]
    done = gr_dce("loopback", *options)
    assert done.returncode == 0, done.stderr
    written = [
        done.stdout.encode(),
        done.stderr.encode(),
        *map(type(KEY).read_bytes, record.iterdir()),
    ]
    secrets = [*KEY.read_bytes().split()[2:], KEY.name.encode()]
    assert not any(secret in each for each in written for secret in secrets)
    replayed = gr_dce("replay", record, "--receive", again)
    assert again.read_bytes() == file.read_bytes()
    assert "the run had a link key" in replayed.stderr
