"""A newcomer's first changes to first_look.grc, in the script that GRC then generates."""

import json
import os
import subprocess
import sys

import pytest
import yaml
from support.command import ROOT
from support.grc import compile_flowgraphs

pytestmark = pytest.mark.slow

DRIVER = """
import json, time
from PyQt5 import Qt
from dce_first_look import dce_first_look
app = Qt.QApplication([])
top = dce_first_look()
def pull(name, value):
    getattr(top, f"_{name}_win").findChild(Qt.QDoubleSpinBox).setValue(value)
def until(condition):
    while not condition(): time.sleep(0.02)
top.start()
%s
top.stop(); top.wait()
print(json.dumps(found))
"""


def run_changed(folder, changes, steps, ranges=()):
    graph = yaml.safe_load((ROOT / "examples/first_look.grc").read_text())
    for block in graph["blocks"]:
        block["parameters"] |= changes.get(block["name"], {})
    for name, value, stop in ranges:
        limits = {"value": value, "start": "0", "stop": stop, "step": "0.01"}
        place = {"states": {"coordinate": [0, 0]}}
        graph["blocks"] += [
            {"name": name, "id": "variable_qtgui_range", "parameters": limits} | place
        ]
    (folder / "look.grc").write_text(yaml.dump(graph))
    compile_flowgraphs(folder, folder / "look.grc")
    environment = os.environ | {"HOME": str(folder), "QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-c", DRIVER % steps]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1]), done.stderr


def test_a_message_gives_both_sers_and_a_bad_widget_keeps_its_value_and_says_why(tmp_path):
    changes = {
        "scenario": {"gamma": "floor", "p_ave_db": "power", "nu": "int(ears)"},
        "encoder": {"message": "b'Hello'"},
    }
    steps = """
until(lambda: top.scorer.summary()["frames_ur"] >= 10)
pull("floor", 0.2); pull("floor", 0); pull("ears", 3); pull("power", 22)
blocks = top.scenario, top.an_injector.scenario, top.lr_decoder.scenario
found = top.scorer.summary() | {"set": [(s.gamma, s.nu, s.p_ave_db) for s in blocks]}"""
    ranges = [("floor", "0.1", "1"), ("power", "25", "30"), ("ears", "2", "4")]
    found, said = run_changed(tmp_path, changes, steps, ranges)
    assert found["ser_lr"] < found["ser_ur"] and found["set"] == [[0.2, 2, 22]] * 3
    assert "gamma stays at 0.2: gamma is 0.0" in said and "nu stays at 2: nu cannot change" in said


def test_the_non_reciprocal_scheme_says_which_blocks_it_lacks(tmp_path):
    steps = "found = until(lambda: top.an_injector.counters['malformed'])"
    _, said = run_changed(tmp_path, {"scenario": {"scheme": "non-reciprocal"}}, steps)
    assert all(block in said for block in ("Pilot Generator", "LMMSE Estimator", "Echo Relay"))
