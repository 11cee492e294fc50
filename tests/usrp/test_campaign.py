"""`gr_dce campaign`: its order, its statistics, its report, and roles behind a real sshd."""

import contextlib
import csv
import json
import os
import re
import shutil
import signal
import statistics
import subprocess
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from click.testing import CliRunner
from gnuradio.dce import InputError, RunError
from gnuradio.dce.cli.campaign_folder import CampaignFolder
from gnuradio.dce.cli.commands import campaign, keys
from gnuradio.dce.cli.flags import read_settings
from gnuradio.dce.cli.whole_run import WholeRun
from gnuradio.dce.plots.campaign_report import headline, summary_table
from gnuradio.dce.scoring.between_runs import CampaignPoint, Run
from support.command import GR_DCE, ROOT, gr_dce
from support.processes import wait_until
from virtual_usrp.lab import CACHE
from virtual_usrp.sshd import lab_host

LAB = """nt = 2
nl = 1
nu = 1
codewords = 8
calibration_frames = 4
lead_time = "20 ms"
frequency = "2.45 GHz"
rx_gain = 38
tx_gain = 45
tx = {args = "type=b200,serial=1", host = "lab"}
lr = {args = "type=b200,serial=2"}
ur = {args = "type=b200,serial=3", host = "lab"}
"""
NASTY = "=a b'\";$(touch hit)<script>"
BROKEN = """from gnuradio import dce
class Broken(dce.Estimator):
    def estimate(self, *given):
        raise ValueError("no <b>luck")
"""


def rows(path):
    with open(path) as file:
        return list(csv.DictReader(file))


@pytest.fixture
def scripted(tmp_path, monkeypatch):
    """Runs the command in this process, with runs whose figures and mishaps are given."""
    (tmp_path / "lab.toml").write_text(LAB)
    monkeypatch.chdir(tmp_path)
    for name in ("end_on_sigterm", "_audit_all"):
        monkeypatch.setattr(campaign, name, lambda *_: None)
    monkeypatch.setattr("gnuradio.dce.plots.charts.Chart.image", lambda *_: b"")

    def invoke(words, mishaps=None, typed=None):
        made = []

        def run(whole, show, logs):
            made.append(whole.setup.scenario)
            if error := (mishaps or {}).get(len(made)):
                raise error
            return {"frames_lr": 9, "ser_lr": 0.01, "ser_ur": made[-1].gamma, "roles": {}}

        monkeypatch.setattr(WholeRun, "run", run)
        line = f"lab.toml --on emulated --out o {words}".split()
        return CliRunner().invoke(campaign.command, line, typed, standalone_mode=False), made

    return invoke


@pytest.mark.slow
def test_each_repeat_has_every_point_in_an_order_of_its_own_and_rooms_of_its_own(scripted):
    done, made = scripted("--sweep gamma=0.1:0.55:0.05 --repeats 3 --seed 1")
    repeats = [made[start : start + 10] for start in (0, 10, 20)]
    orders = [tuple(s.gamma for s in repeat) for repeat in repeats]
    assert done.return_value == 0 and len(set(orders)) > 1  # alike once in 10!^2
    assert all(len(set(order)) == 10 for order in orders)
    assert [len({s.seed for s in each}) for each in (*repeats, made)] == [1, 1, 1, 3]
    summary = rows("o/summary.csv")
    assert [float(row["gamma"]) for row in summary] == sorted(orders[0])
    assert all(float(row["ser_ur"]) == pytest.approx(float(row["gamma"])) for row in summary)
    assert "none is claimed for UR" in Path("o/report.html").read_text(), "nothing was audited"


@pytest.mark.slow
def test_it_goes_on_after_a_failure_and_resumes_after_ctrl_c_at_the_same_place(scripted):
    words, mishaps = "--sweep gamma=0.1,0.2 --repeats 2 --pause --sounding", {1: RunError("<b>no")}
    done, _ = scripted(words, mishaps | {4: KeyboardInterrupt()}, f"{NASTY}\ndoor\n")
    assert "run 1 of 4: Failed: <b>no" in done.output and "same command resumes" in done.output
    assert [row["error"] for row in rows("o/runs.csv")] == ["<b>no", "", ""]
    with open("o/campaign.jsonl", "a") as journal:
        journal.write('{"key": "cut sh')
    done, made = scripted(words, typed="\n\n")
    assert done.return_value == 0 and len(made) == 2
    found = sorted((row["repeat"], row["gamma"], row["place"]) for row in rows("o/runs.csv"))
    places = {"1": "'" + NASTY, "2": "door"}
    assert found == [(n, gamma, places[n]) for n in "12" for gamma in ("0.1", "0.2")]
    page = Path("o/report.html").read_text()
    assert "Failed: &lt;b&gt;no" in page and "&lt;script&gt;" in page and "<script" not in page
    assert page.count("sounding is on") == 1
    assert not scripted(words)[1], "nothing is left to run"
    assert "other settings" in str(scripted(f"{words} --frames 7")[0].exception)


@pytest.mark.slow
def test_the_ans_share_and_a_saved_room_reach_the_runs_and_another_room_does_not_resume(scripted):
    def save(seed):
        lr, ur = np.random.default_rng(seed).normal(size=(2, 50, 2, 1, 2)) @ [1, 1j]
        np.savez("room.npz", lr=lr, ur=ur)

    save(1)
    words = "--profile secret --codewords 16 --assumed-room room.npz --sweep data_an_share=0.8,0.9"
    asked = {(s.assumed_room, s.data_an_share) for s in scripted(words)[1]}
    assert asked == {("room.npz", 0.8), ("room.npz", 0.9)}
    save(2)
    assert "other settings" in str(scripted(words)[0].exception)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--sweep nt=2,1", "at nt = 1: nt is 1"),
        ("--sweep tx-gain=40,50", "no effect with --on emulated"),
        ("--sweep taps=1,2 --on radios", "no effect with --on radios"),
        ("--sweep link-key=a,b", "unknown option"),
        ("--sweep frequency=1e9,9e9 --on radios", "tx: frequency is 9000 MHz"),
        ("--seed 1 --on radios", "seed is set"),
        ("--out .", "runs.csv exists"),
    ],
)
def test_a_bad_campaign_is_refused_before_its_first_run(scripted, words, said):
    Path("runs.csv").write_text("mine")
    done, made = scripted(words)
    assert isinstance(done.exception, InputError) and said in str(done.exception) and not made


@pytest.mark.parametrize("on", ["emulated", "rehearsal", "radios"])
def test_only_tx_and_lr_are_told_of_the_link_key_and_no_report_is(tmp_path, monkeypatch, on):
    (tmp_path / "lab.toml").write_text(LAB.replace(', host = "lab"', ""))
    CliRunner().invoke(keys.command, [key := str(tmp_path / "private.key")])
    monkeypatch.setattr("gnuradio.dce.cli.whole_run.isolation", lambda _: [])
    whole = WholeRun.of(read_settings(tmp_path / "lab.toml"), {"link_key": key}, on)
    told, up = {}, {"radio": {"sample_rate": 1e6, "warnings": []}}
    supervisor = mock.Mock(start=told.__setitem__, status={"tx": up, "ur": up})
    whole._start(whole.setup, supervisor).poll()
    assert {role for role, setup in told.items() if key in setup.to_json()} == {"tx", "lr"}
    assert "ur" in told and key not in str(campaign._settings(whole))


@pytest.mark.parametrize(
    ("before", "after"),
    [(signal.SIG_DFL, signal.default_int_handler), (signal.SIG_IGN, signal.SIG_IGN)],
)
def test_a_closed_terminal_is_taken_as_ctrl_c_but_not_under_nohup(before, after):
    term, hangup = signal.getsignal(signal.SIGTERM), signal.signal(signal.SIGHUP, before)
    campaign.end_on_sigterm()
    signal.signal(signal.SIGTERM, term)
    assert signal.signal(signal.SIGHUP, hangup) == after


def test_a_secret_campaign_leads_with_its_best_rate_and_its_worst_leak():
    def point(taps, rate, leak):
        result = {"frames_lr": 9, "ser_lr": 0.1, "ser_ur": 0.9, "secret_bits_per_use": rate}
        audit = {"secrecy": {"recorded": {"leak_bits_per_use": leak, "allowance": 3 * leak}}}
        return CampaignPoint({"ur_taps": taps}, [Run("", {}, 1, "", "", "", "", result, audit)], 9)

    points = [point(1, 0.05, 0.7), point(4, 2.8, 0.4)]
    rate, _, leak, _ = headline(points)
    assert re.search("2.8 secret bits.*ur_taps = 4", rate)
    assert re.search("learns 0.7 bits.*ur_taps = 1; the plan gives up 2.1 ", leak)
    assert summary_table(points, 4)[1][1] == [4, 1, "0.1", "0.9", "2.8", "0.4"]


def test_a_journal_of_version_1_is_read(tmp_path):
    shutil.copy(ROOT / "tests/data/formats/campaign-v1.jsonl", tmp_path / "campaign.jsonl")
    with contextlib.closing(CampaignFolder(tmp_path, ["ba826ee1a44ebd81"])) as folder:
        (run,) = folder.runs
    assert (run.settings, run.repeat, run.result["frames"]) == ({"data_an_share": 0.5}, 3, 60)
    assert run.best("ser") == (pytest.approx(0.6955, abs=1e-4), "known-plaintext")


def test_an_interval_is_students_between_runs_and_the_best_listener_is_each_runs_own():
    evms, audits = [-30.0, -31.0, -35.0], [(0.4, 0.2), (0.1, 0.3), (0.6, 0.7)]
    runs = [
        Run(
            "", {}, 1, "", "", "", "",
            {"frames_lr": 10, "evm_db": evm, "ser_ur": 0.5, "ser_ur_error": 1e-9},
            {"eavesdroppers": [{"name": "x", "ser": ser, "nmse": None} for ser in sers]},
        )
        for evm, sers in zip(evms, audits, strict=True)
    ]  # fmt: skip
    found, error = CampaignPoint({}, runs, 100).figures(), statistics.stdev(evms) / 3**0.5
    assert [found[f"evm_db{end}"] for end in ("", "_error", "_low", "_high")] == pytest.approx(
        [-32, error, -32 - 4.303 * error, -32 + 4.303 * error], rel=1e-3
    )
    assert found["ser_ur_best"] == pytest.approx((0.2 + 0.1 + 0.5) / 3)
    assert CampaignPoint({}, runs[:1], 100).figures()["ser_ur_error"] is None


@pytest.mark.slow
def test_roles_run_through_ssh_and_their_recordings_are_fetched_and_audited(tmp_path):
    (work := tmp_path / NASTY).mkdir()
    (work / "lab.toml").write_text(LAB.replace('serial=2"', 'serial=2", host = "far.invalid"'))
    (work / "b'; touch hit.py").write_text(BROKEN)
    words = ["lab.toml", "--on", "emulated", "--repeats", 1, "--frames", 10, "--out", NASTY]
    words += ["--sweep", "estimator=b'; touch hit.py:Broken,lmmse", "--json"]
    with lab_host(tmp_path / "lab") as client:
        done = gr_dce("campaign", *words, cwd=work, env=os.environ | client)
    assert done.returncode == 1, done.stderr
    result, out = json.loads(done.stdout), work / NASTY
    broken, good = result["points"]
    assert (broken["runs"], good["runs"], good["settings"]) == (0, 1, {"estimator": "lmmse"})
    assert "no <b>luck" in result["failures"][0]["error"]
    assert good["ser_ur"] >= good["ser_ur_best"] > 0.1 and good["frames"] == 10
    assert len(list(out.glob("run-*/ur.sigmf-data"))) >= 1 and not list(out.glob("*/tx.sigmf*"))
    assert (tmp_path / "lab/log").read_text().count("Accepted publickey") >= 4
    assert not list(tmp_path.rglob("hit")) and not list((tmp_path / "lab/tmp").iterdir())
    page = (out / "report.html").read_text()
    assert re.search("<body>|<p", page).start() == page.index(
        '<p class="air emulated">The air was e'
    )
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="(.*?)"', page))
    assert f"best listener has a symbol error rate of {good['ser_ur_best']:.3g}" in page
    assert (out / "ser.pdf").read_bytes().startswith(b"%PDF")


def alive(mark):
    """Return the command lines of the roles whose environment has `mark`."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            line, variables = ((process / name).read_bytes() for name in ("cmdline", "environ"))
        except OSError:
            continue
        if os.fsencode(mark) in variables and b"python" in line.split(b"\0")[0]:
            found.append(line)
    return found


@pytest.mark.slow
def test_no_role_goes_on_after_a_lost_connection_or_a_killed_campaign(tmp_path):
    (tmp_path / "lab.toml").write_text(LAB.rpartition("ur =")[0])
    words = ["campaign", "lab.toml", "--on", "rehearsal", "--frames", "100000", "--out", "o"]
    lab, out = tmp_path / "lab", tmp_path / "o"

    def flowing(run):
        path = out / run / "results-lr.csv"
        return path.exists() and len(path.read_text().splitlines()) > 1

    with lab_host(lab) as client:
        env = os.environ | client | CACHE
        child = subprocess.Popen([*GR_DCE, *words], cwd=tmp_path, env=env)
        try:
            wait_until(lambda: flowing("run-001"), 200)
            assert len(alive(f"HOME={lab}")) == 1
            ssh = int((lab / "pids").read_text().split()[-1])
            os.kill(ssh, signal.SIGSTOP)  # as with a cut cable, nothing closes the connection
            try:
                wait_until(lambda: not alive(f"HOME={lab}"), 60)
            finally:
                os.kill(ssh, signal.SIGCONT)
            wait_until(lambda: flowing("run-002"))
        finally:
            child.kill()
            child.wait()
        wait_until(lambda: not alive(str(lab)), 60)
    (row,) = rows(out / "runs.csv")
    assert re.match("tx on lab: .*supervisor has been silent", row["error"])
