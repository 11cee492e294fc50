"""What a run leaves its user: the closing table, the plot, and the setup's few lines."""

import os
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.dce import Scenario
from gnuradio.dce.cli.running import print_scores
from gnuradio.dce.plots.run_chart import runs_figure
from gnuradio.dce.protocol.burst_types import EstimateBurst, TruthBurst, tuning_of
from gnuradio.dce.scoring.frame_scores import FrameScores
from support.command import ROOT

S = Scenario()
RESULT = {
    "frames": 9, "frames_lost": 0, "frames_lr": 9, "frames_ur": 9, "null_depth_db": 25.0,
    "nmse_lr": 7e-4, "nmse_lr_error": 1e-5, "nmse_ur": 0.2, "nmse_ur_error": 0.01,
    "ser_lr": 0.0, "ser_lr_error": 0.0, "ser_ur": 0.7, "ser_ur_error": 0.01,
    "theory": {"nmse_lr": 0.005, "nmse_ur": 0.22}, "scenario": {"profile": "hardened"},
}  # fmt: skip


@pytest.mark.parametrize("changes_at", [{"tx": 20}, {"tx": 20, "lr": 22, "ur": 18}])
def test_the_means_cover_only_the_frames_since_a_setting_last_changed(changes_at):
    board = FrameScores(S)
    for frame in range(50):
        board.add(TruthBurst(frame, "truth", np.zeros((4, 4, 1), np.complex64)))
        found = np.full((4, 2, 1), 1 if frame < 24 else 0.5, np.complex64)  # a few are mixed
        for node, stage in (("tx", "uplink"), ("lr", "estimate"), ("ur", "estimate")):
            own = replace(S, gamma=0.25) if frame >= changes_at.get(node, 50) else S
            board.add(EstimateBurst(frame, stage, found, node=node, tuning=tuning_of(own)))
        if frame == 10:
            assert board.summary()["retuned"] is None and board.summary()["nmse_ur"] == 1
    result = board.summary()
    assert result["nmse_lr"] == result["nmse_ur"] == result["retuned"]["gamma"] == 0.25
    assert result["frames_ur"] == 50 and 20 <= result["frames_averaged_ur"] <= 26


@pytest.mark.parametrize(
    ("scenario", "link", "changes", "present", "absent"),
    [
        (S, "flat", {}, ["NMSE in theory", "0.00367", "naive UR", "no error", "25.0 dB"], "No "),
        (Scenario(profile="hardened"), "ofdm", {}, ["No theory for LR"], "0.005"),
        (S, "ofdm", {"nmse_lr": None}, ["No NMSE", "--sounding"], "No SER"),
        (Scenario(codewords=0), "flat", {"ser_ur": None}, ["No SER: codewords is 0"], "No NMSE"),
        (S, "flat", {"retuned": {"gamma": 0.3}}, ["gamma 0.3", "since the last"], "0.00367"),
        (S, "flat", {"retuned": {"artificial_noise": False}}, ["AN is switched off"], "25.0 dB"),
        (Scenario(p_ave_db=0), "flat", {}, ["the plan has no AN"], "25.0 dB"),
        (S, "ofdm", {"nmse_ur_error": None}, ["for UR", "one place", "one sample"], "for LR"),
        (S, "ofdm", {"null_depth_db": None}, ["No true null depth"], "No NMSE"),
        (S, "flat", {"frames_averaged_lr": 0, "nmse_lr": None}, ["too soon"], "--sounding"),
    ],
)
def test_the_table_says_whose_the_theory_is_and_why_a_figure_is_missing(
    capsys, scenario, link, changes, present, absent
):
    print_scores(scenario, link, RESULT | changes)
    text = capsys.readouterr().out
    assert all(words in text for words in present) and absent not in text, text


def test_the_plot_keeps_its_legend_off_the_data_and_gives_a_smoothing_lr_no_theory():
    figure = runs_figure([RESULT | {"link": "flat"}, RESULT | {"link": "ofdm"}])
    figure.canvas.draw()
    (legend,), (nmse, ser) = figure.legends, figure.axes
    assert not any(legend.get_window_extent().overlaps(axes.bbox) for axes in figure.axes)
    marks = [line.get_gid() for line in nmse.lines if line.get_gid()]
    assert marks == ["theory_lr", "theory_ur", "theory_ur"]
    assert [text.get_text() for text in ser.texts].count("no error") == 2


@pytest.mark.parametrize("status", [0, 100])
def test_apts_output_is_shown_only_if_it_fails(tmp_path, status):
    (tmp_path / "apps").mkdir()
    setup, tools = shutil.copy(ROOT / "apps/setup", tmp_path / "apps"), tmp_path / "bin"
    tools.mkdir()
    scripts = {
        "apt-get": f"echo Unpacking; echo 'E: no mirror' >&2; exit {status}",
        "dpkg-query": "exit 1",
        "sudo": 'exec "$@"',
        "python": "echo 'after apt' >&2; exit $(($# > 2))",  # imports all, and makes no venv
    }
    for name, script in scripts.items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    own = {"PATH": f"{tools}:{os.environ['PATH']}", "TMPDIR": str(tmp_path), "PYTHON": "python"}
    done = subprocess.run([setup], env=os.environ | own, capture_output=True, text=True)
    failed, logs = bool(status), list(tmp_path.glob("gr-dce-apt.*"))
    assert ("E: no mirror" in done.stderr) == ("Unpacking" in done.stderr) == bool(logs) == failed
    assert ("after apt" in done.stderr) != failed and done.stdout == ""


def test_the_plots_whiskers_are_wider_for_few_places():
    def reach(places):
        run = RESULT | {"link": "flat", "independent_places_ur": places}
        (whisker,) = runs_figure([run]).axes[0].collections[1].get_segments()
        return (whisker[1, 1] - run["nmse_ur"]) / run["nmse_ur_error"]

    assert [reach(3), reach(1000)] == pytest.approx([4.30, 1.96], abs=0.01)
