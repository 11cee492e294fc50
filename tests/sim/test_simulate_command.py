"""`gr_dce simulate`, `figures` and `bench`, and the files that they write."""

import csv
import json
import os
import shutil
from dataclasses import replace

import pytest
from gnuradio.dce import InputError, RunError, Scenario
from gnuradio.dce.cli import main
from gnuradio.dce.formats import result_files
from gnuradio.dce.formats.journal import Journal
from gnuradio.dce.plots import plotting
from gnuradio.dce.sim.jobs.montecarlo import sweep
from support.command import gr_dce_json, refusal
from support.reference import DATA, default_row
from support.simulating import save_room

SAMPLES = DATA / "simulation"
SAMPLE = "simulate --sweep gamma=0.1,0.03 --p-ave-db 15 --trials 1000 --baselines all --workers 1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in this process and an empty folder, and return what it prints."""
    monkeypatch.chdir(tmp_path)

    def in_process(line, *more):
        main.gr_dce.main([*line.split(), *more], standalone_mode=False)
        return capsys.readouterr().out

    return in_process


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_the_json_contract():
    found = gr_dce_json("simulate", "--trials", 5000, "--no-data", "--seed", 1)
    assert (found["trials"], found["ser_lr"], found["ser_ur"]) == (5000, None, None)
    assert found["trials_per_second"] > 0
    row = default_row("reciprocal")
    for name, column in (("nmse_tx", "sim_nmse_tx"), ("nmse_lr",) * 2, ("nmse_ur",) * 2):
        tolerance = 4.5 * found["intervals"][name]["stderr"]
        assert found[name] == pytest.approx(row[column], abs=tolerance)
    assert "--trials is '0'" in refusal("simulate", "--trials", 0)


def test_table_csv_and_json_agree_and_keep_the_samples_fields(run):
    printed = run(f"{SAMPLE} --out a.csv --out a.json")
    assert sorted(os.listdir()) == ["a.csv", "a.json"]
    results, rows = result_files.read_results("a.json"), rows_of("a.csv")
    assert [row["gamma"] for row in rows] == ["0.1", "0.03"]
    for result, row in zip(results, rows, strict=True):
        for name, x in result.estimates.items():
            assert (float(row[name]), float(row[f"{name}_high"])) == (x.value, x.high)
            assert f"{x.value:.4g}" in printed
    assert rows[0].keys() >= rows_of(SAMPLES / "results-v1.csv")[0].keys()
    old = json.loads((SAMPLES / "results-v1.json").read_text())
    assert results[0].as_dict().keys() >= old["points"][0].keys()


def test_one_point_prints_its_intervals_and_costs_and_reads_back(run):
    printed = run("simulate --trials 500 --baselines all --out a.json")
    (result,) = result_files.read_results("a.json")
    assert all(f"{x.low:.4g} to {x.high:.4g}" in printed for x in result.estimates.values())
    assert "slots 24, transmissions 11" in printed


def test_files_of_format_1_still_open(tmp_path):
    results = result_files.read_results(SAMPLES / "results-v1.json")
    rows = rows_of(SAMPLES / "results-v1.csv")
    assert [result.ser_ur for result in results] == [float(row["ser_ur"]) for row in rows]
    path = shutil.copy(SAMPLES / "sweep-v1.resume", tmp_path)
    points = [Scenario(gamma=x, p_ave_db=15, codewords=1) for x in (0.1, 0.03)]
    assert sweep(points, trials=1000, baselines="all", resume=path) == results


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ('{"format": "gr-dce-simulation", "version": 4}', "upgrade"),
        ('{"format": "gr-dce-simulation", "version": 1}', "not a simulated point"),
        ('{"format": "gr-dce-simulation", "version": 1, "points": 3}', "a.json"),
        ('{"format": "gr-dce-sim', "not valid JSON"),
        ("[1]", "not a gr-dce-simulation file"),
    ],
)
def test_other_json_is_refused(tmp_path, content, reason):
    (tmp_path / "a.json").write_text(content)
    with pytest.raises(InputError, match=reason):
        result_files.read_results(tmp_path / "a.json")


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("simulate --out mine.csv", "exists"),
        ("simulate --resume mine.csv", "not a gr-dce-resume file"),
        ("simulate --out a.csv --resume ./a.csv", "the same file"),
        ("simulate --out a.txt", "must end in"),
        ("simulate --sweep gamma=.1,.2 --out a.npz", "of one point"),
        ("simulate --sweep fft-size=64,128", "add --link ofdm"),
        ("simulate --sweep fading=block,static", "add --link ofdm"),
        ("simulate --out a.png", "needs --sweep"),
        ("simulate --out missing/a.csv", "does not exist"),
        ("simulate --resume .", "not a regular file"),
        ("simulate --sweep nl=1:4", "at nl = 4"),
        ("simulate --sweep nt=3:64 --sweep p-ave-db=0:99:0.5", "at most 10000"),
        ("simulate --sweep nt=4 --sweep nt=5", "twice"),
        ("simulate --no-data --target-errors 5", "data phase"),
        ("simulate --codewords 0 --target-errors 5", "codewords"),
        ("simulate --baselines plane", "did you mean plain"),
        ("simulate --workers 0", "--workers"),
        ("simulate --workers 2 --scheduler nowhere", "exclude"),
        ("simulate --scheduler nowhere", "tcp://HOST"),
        ("simulate --profile hardened --modulation qpsk --sweep target-ser-ur=.3,.9", "guesser"),
        ("figures --powers 20 --out mine.csv", "cannot be made a folder"),
        ("figures --powers 30:10:2", "--powers"),
        ("figures --codewords 0", "codewords"),
    ],
)
def test_bad_input_is_refused_before_any_trial_and_touches_nothing(run, tmp_path, line, reason):
    (tmp_path / "mine.csv").write_text("mine")
    with pytest.raises(InputError, match=reason):
        run(f"{line} --trials 1e12")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("mine.csv", "mine")]


@pytest.mark.parametrize(
    "line",
    [
        "simulate --channel a.npz --out ./a.npz --force",
        "simulate --sweep channel=tdl-a,a.npz --resume a.npz",
        "simulate --config a.png --sweep nt=4,5 --out a.png --force",
        "figures --config points.csv --out . --force",
        "audit --config a.png --plot a.png",
        "audit --config audit-nu.png --out .",
        "survey a.png --plot a.png",
        "calibrate a.png --config a.png",
    ],
)
def test_no_command_replaces_a_file_that_it_reads(run, tmp_path, line):
    save_room(tmp_path / "a.npz", 1)
    for name in ("a.png", "points.csv", "audit-nu.png"):
        (tmp_path / name).write_text("gamma = 0.1")
    with pytest.raises(InputError, match="would replace"):
        run(line)


def test_only_force_replaces_a_file_and_other_sweeps_points_stay(run, tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(RunError, match="appeared"):
        result_files.write_files({tmp_path / "a.csv": b""}, overwrite=False)
    shutil.copy(SAMPLES / "sweep-v1.resume", "a.csv.resume")
    run("simulate --trials 7 --out a.csv --force")
    assert rows_of("a.csv")[0]["trials"] == "7"
    assert (tmp_path / "a.csv.resume").read_text().count("\n") == 4


@pytest.mark.parametrize("axis", ["scheme=reciprocal,non-reciprocal", "var-hd=1,100"])
def test_a_plot_shows_its_title_as_typed(run, tmp_path, axis):
    title = r"$5 or $\nonsense^"
    run(f"simulate --trials 9 --sweep {axis} --sweep codewords=0,1 --out a.svg --title", title)
    drawing = (tmp_path / "a.svg").read_text()
    assert all(text in drawing for text in (title, "codewords = 1", "SER"))


def test_saving_a_figure_refuses_bad_paths(tmp_path):
    figure, _ = plotting.new_figure()
    for name in ("a.doc", "missing/a.png"):
        with pytest.raises(InputError, match=name):
            plotting.save(figure, tmp_path / name)


@pytest.mark.slow
def test_the_figures_hold_the_reference_values(run, tmp_path):
    line = "figures --out new/folder --trials 3000 --powers 25,10 --workers 1 --seed 1 --json"
    files = json.loads(run(line))["files"]
    folder = tmp_path / "new/folder"
    assert sorted(files) == sorted(f"new/folder/{name}" for name in os.listdir(folder))
    assert (folder / "ser.png").read_bytes().startswith(b"\x89PNG")
    assert b"/Type3" not in (folder / "nmse.pdf").read_bytes()
    assert rows_of(folder / "ser.csv")[0].keys() >= rows_of(SAMPLES / "figure-v1.csv")[0].keys()

    def point(figure, scheme, curve):
        key = (scheme.capitalize(), f"{curve}, gamma = 0.1", "25.0")
        rows = rows_of(folder / f"{figure}.csv")
        (row,) = (r for r in rows if (r["panel"], r["curve"], r["p_ave_db"]) == key)
        return [float(row[name] or "nan") for name in ("value", "low", "high")]

    for scheme, form in (("reciprocal", "theory"), ("non-reciprocal", "approximation")):
        row = default_row(scheme)
        assert point("nmse", scheme, f"LR, {form}")[0] == pytest.approx(row["nmse_lr"], rel=1e-4)
        assert 0 < point("nmse", scheme, "LR, Bayesian CRB")[0] < row["nmse_lr"]
        an_power = 10 ** (point("allocation", scheme, "AN")[0] / 10)
        assert an_power == pytest.approx(2 * row["an_variance"], rel=0.01)
        for figure, curve, column in (
            ("nmse", "LR, Monte Carlo", "nmse_lr"),
            ("ser", "UR", "ser_ur"),
        ):
            value, low, high = point(figure, scheme, curve)
            assert value == pytest.approx(row[f"sim_{column}"], abs=4.5 * (high - low) / 3.92)
    with pytest.raises(InputError, match="--force"):
        run(line)


@pytest.mark.slow
def test_the_benchmarks_contenders_do_the_same_trial(run):
    rows = json.loads(run("bench training --seconds 0.01 --json"))["suites"]["training"]["rows"]
    scored = [row for row in rows if row["nmse_lr"] is not None]
    assert len(scored) == 4
    for row in scored:  # at least 3000 trials, and a trial's NMSE spreads by less than its mean
        assert row["nmse_lr"] == pytest.approx(0.00367298, rel=4.5 / 3000**0.5)
        assert row["nmse_ur"] == pytest.approx(0.1, rel=4.5 / 3000**0.5)


@pytest.mark.slow
def test_the_other_suites_report_each_case(run, monkeypatch):
    from gnuradio.dce.bench import simulator

    monkeypatch.setattr(simulator, "CASES", {"small": Scenario(codewords=0)})
    monkeypatch.setattr(simulator, "ROUNDS", 1)
    suites = json.loads(run("bench memory workers --seconds 0.05 --json"))["suites"]
    (small,) = suites["memory"]["rows"]
    assert 1 < small["peak_mb"] <= small["peak_mb_at_10x"]
    assert [row["workers"] for row in suites["workers"]["rows"]][:2] == [1, 2]


def test_bench_refuses_an_unknown_suite_and_a_python_without_sionna(run):
    with pytest.raises(InputError, match="did you mean training"):
        run("bench trainig")
    for python in ("./missing", shutil.which("false")):
        with pytest.raises(InputError, match="a Python with Sionna"):
            run("bench training --seconds 0.01 --sionna-python", python)


def test_a_channel_files_name_stays_text_in_the_csv_and_the_plot(run, tmp_path):
    name = save_room(tmp_path / "=1+$x^$, b.npz", 1).name
    printed = run(
        "simulate --trials 20 --no-data --out a.csv --out a.json --out a.svg --sweep",
        f'channel=tdl-a,"{name}"',
    )
    assert [row["channel"] for row in rows_of("a.csv")] == ["tdl-a", "'" + name]
    assert name in (tmp_path / "a.svg").read_text()
    assert result_files.read_results("a.csv") == result_files.read_results("a.json")
    assert "NMSE naive UR" in printed and "SER LR and SER naive UR, where no data" in printed


@pytest.mark.parametrize(
    ("version", "delimiter", "mark"), [(1, ",", "."), (2, ";", ","), (2, "\t", "."), (3, ";", ",")]
)
def test_csv_results_read_as_a_spreadsheet_saves_them(tmp_path, version, delimiter, mark):
    with open(SAMPLES / f"results-v{version}.csv", newline="") as file:
        rows = list(csv.reader(file))
    with open(tmp_path / "a.csv", "w", newline="", encoding="utf-16") as file:
        csv.writer(file, delimiter=delimiter).writerows(
            [["My results"], []]
            + [
                [x if x[:1] == "[" else x.replace(".", mark).replace("True", "TRUE") for x in row]
                for row in rows
            ]
        )
    expected = result_files.read_results(SAMPLES / f"results-v{version}.json")
    for found, stored in zip(result_files.read_results(tmp_path / "a.csv"), expected, strict=True):
        assert replace(found, seconds=stored.seconds) == stored


@pytest.mark.slow
def test_a_secret_sweep_prints_saves_and_plots_the_delivered_rate(run, tmp_path):
    line = "simulate --profile secret --sweep p-ave-db=5,30 --trials 8 --workers 1 --seed 1"
    printed = run(line + " --assumed-room rayleigh --out a.csv --out a.json --out a.svg")
    weak, strong = result_files.read_results("a.csv")
    rate = strong.estimates["secret_bits_per_use"]
    assert weak.value("secret_bits_per_use") == 0 and "frame_error_rate" not in weak.estimates
    assert rate.low < strong.theory["secret_bits_per_use"] <= rate.high + 0.01
    assert (
        strong.value("frame_error_rate") < 0.2 and f"{rate.low:.4g} to {rate.high:.4g}" in printed
    )
    assert [weak, strong] == result_files.read_results("a.json")
    drawn = (tmp_path / "a.svg").read_text()
    assert all(x in drawn for x in ("Secret rate", "Frame error rate", "Leak to the genie"))


def test_a_resume_file_of_format_2_still_opens(tmp_path):
    results = result_files.read_results(SAMPLES / "results-v2.json")
    lines = Journal(shutil.copy(SAMPLES / "sweep-v2.resume", tmp_path)).points.values()
    assert list(lines) == results and results[1].impairments.channel == "tdl-c"


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("0.1,1000,", "0.1,many,", "line 2: trials"),
        (",5,1\n", ",5,9\n", "upgrade"),
        (",5,1\n", "\n", "cut short"),
        ("nmse_lr,", "x,", "no column nmse_lr"),
    ],
)
def test_a_damaged_csv_is_refused_with_its_cause(tmp_path, old, new, reason):
    (tmp_path / "a.csv").write_text((SAMPLES / "results-v1.csv").read_text().replace(old, new))
    with pytest.raises(InputError, match=reason):
        result_files.read_results(tmp_path / "a.csv")
