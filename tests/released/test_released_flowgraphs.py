"""Flowgraphs as earlier releases shipped them, compiled by grcc and run with today's blocks."""

import random
import sys

import pytest
from support.grc import compile_flowgraphs
from support.processes import Processes, free_ports
from support.reference import DATA
from support.screen import screen

pytestmark = pytest.mark.slow
FOLDER, SECOND = DATA / "released-1.0.0", DATA / "released-1.1.0"


@pytest.mark.parametrize(
    ("link", "scheme", "frames"), [("flat", "non_reciprocal", 60), ("ofdm", "reciprocal", 6)]
)
def test_the_four_role_flowgraphs_still_make_a_link(tmp_path, link, scheme, frames):
    compile_flowgraphs(tmp_path, *(FOLDER / link).glob("*.grc"))
    port = ("--port", free_ports(5))
    with Processes(tmp_path) as group:
        air = ("--scheme", scheme.replace("_", "-"), "--frames", frames)
        group.start("air", [sys.executable, tmp_path / f"dce_{link}_air.py", *port, *air])
        for role in ("tx", "ur", "lr"):
            group.start(role, [sys.executable, tmp_path / f"dce_{link}_{role}_{scheme}.py", *port])
        found = group.result("air")
    assert min(found["frames_lr"], found["frames_ur"]) >= frames
    assert found["gap_db"] > 12 and found["ser_lr"] < 0.02 < 0.2 < found["ser_ur"]


def test_the_first_look_still_runs_in_its_window(tmp_path):
    (script,) = compile_flowgraphs(tmp_path, FOLDER / "first_look.grc")
    with screen() as environment, Processes(tmp_path) as group:
        command = [sys.executable, script, "--frames", 40]
        group.start("look", command, env=environment | {"HOME": str(tmp_path)})
        group.wait(
            lambda: "nmse_lr" in group.output("look") or group.children["look"].poll() is not None
        )
        found = group.stop("look")
    assert found["frames_lr"] >= 40 and found["gap_db"] > 12


def test_the_second_release_still_sends_a_file_and_joins_the_commands_roles(tmp_path):
    compile_flowgraphs(tmp_path, SECOND / "send_file.grc", SECOND / "tx_process.grc")
    data, port = random.Random(1).randbytes(5001), free_ports(5)
    (tmp_path / "sent").write_bytes(data)
    files = ("--send", tmp_path / "sent", "--receive", tmp_path / "received")
    with Processes(tmp_path) as group:
        group.start("link", [sys.executable, tmp_path / "dce_send_file.py", *files])
        assert group.exit_code("link") == 0
        group.address = f"tcp://127.0.0.1:{port}"
        group.start("tx", [sys.executable, tmp_path / "dce_tx_process.py", "--port", port])
        group.role("air", "--link", "ofdm", "--frames", 4)
        group.role("lr", "--link", "ofdm")
        found = group.result("air")
    assert (tmp_path / "received").read_bytes() == data
    assert found["frames_lr"] >= 4 and found["ser_lr"] < 0.01
