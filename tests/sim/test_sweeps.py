"""Workers, clusters, interruptions and resuming."""

import json
import os
import re
import signal
import socket
import subprocess
import time
from contextlib import contextmanager

import psutil
import pytest
from gnuradio import dce
from gnuradio.dce import InputError, RunError, Scenario
from gnuradio.dce.formats.journal import Journal
from gnuradio.dce.formats.point import Point
from gnuradio.dce.formats.result_table import csv_bytes
from gnuradio.dce.sim.jobs import worker_pool as workers
from gnuradio.dce.sim.jobs.axes import grid, parse_axes
from gnuradio.dce.sim.jobs.montecarlo import simulate, sweep
from support.command import GR_DCE, gr_dce_json

POINTS = [Scenario(p_ave_db=db, codewords=8, seed=5) for db in (15, 25, 30)]
SAMPLING = {"trials": 18_000, "target_errors": 200}


def figures(results):
    return [(result.trials, result.estimates) for result in results]


@pytest.fixture(scope="module")
def alone():
    results = [simulate(point, **SAMPLING) for point in POINTS]
    assert results[0].trials < results[1].trials < results[2].trials == 18_000
    return figures(results)


@pytest.mark.slow
def test_a_seed_gives_the_same_result_on_three_workers(alone):
    arguments = ["--sweep", "p-ave-db=15,25,30", "--codewords", 8, "--seed", 5, "--workers", 3]
    found = gr_dce_json("simulate", *arguments, "--trials", 18_000, "--target-errors", 200)
    for point, (trials, estimates) in zip(found["points"], alone, strict=True):
        assert point["trials"] == trials
        assert all(point[name] == x.value for name, x in estimates.items())


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_result_and_its_failures_are_one_line(alone, monkeypatch):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    quiet = {"scheduler_kwargs": {"dashboard": False}, "worker_dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local, **quiet) as cluster:
        address = cluster.scheduler_address
        assert figures(sweep(POINTS, scheduler=address, **SAMPLING)) == alone
        monkeypatch.setattr(workers, "__version__", "0.1")
        with pytest.raises(RunError, match=r"a worker has gr-dce .* needs 0\.1"):
            simulate(POINTS[0], scheduler=address, trials=10)
        cluster.scale(0)
        cluster.sync(cluster._correct_state)
        monkeypatch.setattr(workers, "_FIRST_WORKER_SECONDS", 0.2)
        with pytest.raises(RunError, match="workers must be running"):
            simulate(POINTS[0], scheduler=address, trials=10)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(RunError, match=f"no Dask scheduler answers at {address}"):
            simulate(POINTS[0], scheduler=address)


def wait_until(condition):
    while not condition():  # pytest's own timeout ends a wait that is in vain
        time.sleep(0.02)


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


# QPSK at 0 dB has its errors in one block, and at 60 dB never.
ENDLESS = ["simulate", "--trials", "1e12", "--target-errors", "9", "--modulation", "qpsk"]


@contextmanager
def endless_sweep(folder, *options):
    command = [*GR_DCE, *ENDLESS, "--sweep", "p-ave-db=0,60", "--workers", "2", *options]
    environment = os.environ | {"TMPDIR": str(folder)}
    with subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        try:
            yield run
        finally:
            run.kill()


@pytest.mark.parametrize(("blow", "code"), [("ctrl-c", 130), ("kill", -9), ("kill a worker", 1)])
@pytest.mark.slow
def test_an_unseeded_sweep_survives_any_end_and_leaves_no_process(tmp_path, blow, code):
    journal = tmp_path / "a.csv.resume"
    with endless_sweep(tmp_path, "--out", "a.csv") as run:
        wait_until(lambda: journal.exists() and journal.read_text().count("\n") == 2)
        children = psutil.Process(run.pid).children()
        assert len(children) >= 2
        if blow == "ctrl-c":
            os.killpg(run.pid, signal.SIGINT)
        else:
            os.kill(run.pid if blow == "kill" else children[-1].pid, signal.SIGKILL)
        said = run.communicate()[1]
    wait_until(lambda: not any(map(alive, children)))
    assert run.returncode == code
    assert "Traceback" not in said
    assert blow == "kill" or "the same command resumes" in said
    if blow == "kill":
        kept = json.loads(journal.read_text().splitlines()[1])
        again = gr_dce_json(*ENDLESS, "--sweep", "p-ave-db=0,1", "--out", "a.csv", cwd=tmp_path)
        assert again["points"][0] == kept
        assert os.listdir(tmp_path) == ["a.csv"]


def test_a_sweep_with_no_output_file_is_rescued_too(tmp_path, monkeypatch, capsys):
    from gnuradio.dce.cli.sweeping import Runner
    from gnuradio.dce.formats.result import Sampling

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    runner = Runner("1", None)
    with pytest.raises(KeyboardInterrupt), runner.resuming(None, keep=False):
        done = runner.run("", [Point(POINTS[0])], Sampling(trials=10))
        raise KeyboardInterrupt
    path = re.search(r"--resume (\S+)", capsys.readouterr().err)[1]
    assert list(Journal(path).points.values()) == done


def test_a_torn_line_costs_one_point_and_other_settings_reuse_none(tmp_path):
    path, points = tmp_path / "kept", [Scenario(gamma=x) for x in (0.1, 0.2)]
    first = sweep(points, trials=20, resume=path)
    path.write_bytes(path.read_bytes()[:-40])
    second = sweep(points, trials=20, resume=path)
    assert second[0] == first[0]
    assert second[1].nmse_lr != first[1].nmse_lr
    assert sweep(points, trials=20, resume=path) == second
    assert sweep(points, trials=21, resume=path)[0].trials == 21


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("p-ave-db=10:20:5", [10, 15, 20]),
        ("--P_AVE_DB = 5 dB:-6:-5", [5, 0, -5]),
        ("gamma=0.1:0.3:0.1,0.3,0.03", [0.1, 0.2, 0.3, 0.03]),
        ("var-g=1e-12:1e-9:x10", [1e-12, 1e-11, 1e-10, 1e-9]),
        ("nt=4:64:x2", [4, 8, 16, 32, 64]),
        ("pilot-rank=1:3,auto", [1, 2, 3, "auto"]),
        ("pool-urs=no,yes", [False, True]),
        ("seed=18446744073709551613:18446744073709551614", [2**64 - 3, 2**64 - 2]),
    ],
)
def test_sweep_values(text, values):
    assert list(parse_axes([text]).values()) == [values]


@pytest.mark.parametrize(
    "text",
    [
        *("gamma", "gama=1", "gamma=", "scheme=a:b", "pilot-rank=1:auto"),
        *("nt=4:8:0", "nt=8:4", "nt=4:8:1.5", "nt=4:8:x1", "nt=4:99", "nt=1:2:3:4"),
        *("p-ave-db=0:1:1e-9", "p-ave-db=0:9:x2", "p-ave-db=nan:1", "p-ave-db=0:1:inf"),
    ],
)
def test_bad_sweeps_are_refused(text):
    with pytest.raises(InputError, match="--sweep"):
        parse_axes([text])


def test_only_the_points_of_a_grid_must_be_valid_and_each_profile_has_its_codewords():
    points = grid({"nl": 4}, {"nt": [5, 6], "profile": ["paper", "hardened"]})
    assert [(p.scenario.nt, p.scenario.codewords) for p in points] == [
        (5, 1),
        (6, 1),
        (5, 32),
        (6, 32),
    ]
    assert grid({"codewords": 7}, {})[0].scenario.codewords == 7


def test_a_csv_keeps_the_figures_of_a_secret_plan(tmp_path):
    scenario = dce.Scenario(profile="secret", codewords=512, reverse_length=16)
    result = dce.simulate(scenario, trials=2, data=False)
    (tmp_path / "a.csv").write_bytes(csv_bytes([result]))
    (read,) = dce.read_results(tmp_path / "a.csv")
    assert read.theory == result.theory and read.theory["secret_bits_per_use"] > 1
