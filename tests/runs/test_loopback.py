"""`gr_dce loopback` and its neighbours, as users run them."""

import os
import pty
import signal
import subprocess

import numpy as np
import pytest
from support.command import GR_DCE, ROOT, gr_dce, gr_dce_json, refusal
from support.processes import wait_until
from support.reference import default_row

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_3000_flat_frames_match_the_reference(scheme):
    run, row = (
        gr_dce_json(
            "loopback", "--link", "flat", "--frames", 3000, "--scheme", scheme, "--seed", 1
        ),
        default_row(scheme),
    )
    assert (run["frames"], run["frames_lost"], run["frames_ur"]) == (3000, 0, 3000)
    expected = {
        "nmse_lr": row["sim_nmse_lr"],
        "nmse_ur": 0.1,
        "ser_lr": row["sim_ser_lr"],
        "ser_ur": row["sim_ser_ur"],
    }
    for key, value in expected.items():
        assert run[key] == pytest.approx(value, abs=4 * run[f"{key}_error"]), key
    assert run["nmse_lr_error"] < 0.015 * run["nmse_lr"]


def test_the_ofdm_loopback_discriminates_and_a_seed_repeats_it_whatever_the_load():
    arguments = ("--config", ROOT / "examples/scenarios/room.toml", "--frames", 12, "--seed", 3)
    arguments += ("--scheme", "non-reciprocal")
    first = gr_dce_json("loopback", *arguments)
    one_core = gr_dce_json(
        "loopback",
        *arguments,
        preexec_fn=lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))}),
    )
    assert first["frames_lost"] == 0 and first["gap_db"] > 17 and first["ser_lr"] < 1e-2
    for key in ("nmse_lr", "nmse_ur", "ser_lr", "ser_ur"):
        assert one_core[key] == pytest.approx(first[key], rel=1e-9)


def test_short_frames_keep_their_own_channel_when_the_next_is_booked_first():
    short = (
        "--codewords",
        0,
        "--lead-time",
        "4ms",
        "--scheme",
        "non-reciprocal",
        "--profile",
        "paper",
    )
    run = gr_dce_json(
        "loopback", "--link", "ofdm", "--taps", 1, "--frames", 25, "--seed", 1, *short
    )
    assert run["nmse_lr"] == pytest.approx(default_row("non-reciprocal")["sim_nmse_lr"], rel=0.25)


def test_a_gamma_that_needs_no_an_still_trains():
    done = gr_dce("loopback", "--gamma", 0.03, "--p-ave-db", 10, "--frames", 20)
    assert done.returncode == 0 and "no AN" in done.stderr and "0 of 20 frames lost" in done.stdout


def test_a_file_reaches_lr_and_not_ur(tmp_path):
    content = np.random.default_rng(1).bytes(1000)
    (tmp_path / "in").write_bytes(content)
    arguments = (
        "loopback",
        "--send",
        tmp_path / "in",
        "--receive",
        tmp_path / "out",
        "--frames",
        64,
        "--seed",
        1,
    )
    run = gr_dce_json(*arguments, "--profile", "hardened", "--plot", tmp_path / "plot.png")
    assert (tmp_path / "out").read_bytes() == content
    assert (run["bytes_lr"], run["bytes_ur_naive"]) == (1000, 0) and run[
        "ser_lr"
    ] < 0.01 < 0.25 < run["ser_ur"]
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert "never overwritten" in refusal(*arguments)


def test_a_link_on_which_nothing_arrives_is_a_failed_run():
    done = gr_dce("loopback", "--link", "ofdm", "--frames", 3, "--path-loss-db", 60, "--json")
    assert (done.returncode, done.stdout) == (1, "") and "no frame completed" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("plan --nt 2", "nt is 2; it must exceed nl = 2"),
        ("plan --var-hd -1", "--var-hd is '-1'"),
        ("plan --gama 1", "--gamma"),
        ("loopback --gamma nan", "--gamma is 'nan'"),
        ("loopback --gamma 3", "at most var_g"),
        ("loopback --frames -1", "--frames is '-1'"),
        ("loopback --config missing.toml", "missing.toml: cannot be read"),
        ("loopback --link ofdm --frame-period 1ms", "a frame needs"),
        ("run air --address tcp://0.0.0.0:5550", "beyond loopback"),
        ("run lr --tap tcp://127.0.0.1:5560", "gr_dce run air"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(arguments, words):
    assert words in refusal(*arguments.split())


def test_flags_override_the_file_and_the_plan_has_its_keys():
    found = gr_dce_json(
        "plan", "--config", ROOT / "examples/scenarios/paper.toml", "--scheme", "non-reciprocal"
    )
    assert found["nmse_lr"] == pytest.approx(default_row("non-reciprocal")["nmse_lr"], rel=1e-4)
    assert found["energy"].keys() == {"round_trip", "echo", "reverse", "forward"}
    assert found["pilot_rank"] == 4 and found["an_variance"] > 0


def alive(pid):
    try:
        with open(f"/proc/{pid}/stat") as stat:
            return stat.read().rsplit(")")[-1].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("ending", ["ctrl-c", "parent killed", "child killed"])
def test_a_terminal_shows_progress_and_no_process_is_left_behind(ending):
    terminal, far_end = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "140"}
    command = [*GR_DCE, "loopback", "--frames", "1000000"]
    parent = subprocess.Popen(command, stderr=far_end, start_new_session=True, env=environment)
    os.close(far_end)
    shown = b""
    try:
        while b"UR NMSE" not in shown:
            shown += os.read(terminal, 4096)
        children = subprocess.check_output(["pgrep", "-P", str(parent.pid)]).split()
        assert len(children) == 4 and b"/1000000" in shown
        if ending == "ctrl-c":
            os.killpg(parent.pid, signal.SIGINT)
        else:
            os.kill(parent.pid if ending == "parent killed" else int(children[0]), signal.SIGKILL)
        with pytest.raises(OSError):  # once every process has let go of the terminal
            while True:
                shown += os.read(terminal, 4096)
        assert parent.wait(60) == {"ctrl-c": 130, "parent killed": -9, "child killed": 1}[ending]
        wait_until(lambda: not any(alive(int(child)) for child in children))
        assert b"Traceback" not in shown and (b"tx: its process ended" in shown) == (
            ending == "child killed"
        )
    finally:
        parent.kill()
        os.close(terminal)


def test_the_quickstart_shows_both_links_beside_the_theory(tmp_path):
    done = subprocess.run([ROOT / "apps/quickstart"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "flat link: reciprocal, paper" in done.stdout and "0.003673" in done.stdout
    assert "ofdm link: reciprocal, hardened" in done.stdout
    for name in ("quickstart", "picture"):
        assert (tmp_path / f"results/{name}.png").stat().st_size > 10_000
