"""A newcomer's first changes to the examples, in the script that GRC then generates."""

import pytest
from support.grc import changed_example, compile_flowgraphs, drive

pytestmark = pytest.mark.slow

DRIVER = """
import json, time
from PyQt5 import Qt
from dce_%s import dce_%s as example
app = Qt.QApplication([])
top = example()
def pull(name, value):
    getattr(top, f"_{name}_win").findChild(Qt.QDoubleSpinBox).setValue(value)
def until(condition):
    while not condition(): time.sleep(0.02)
top.start()
%s
top.stop(); top.wait()
print(json.dumps(found))
"""


def run_changed(folder, name, changes, steps, ranges=()):
    widgets = [
        {
            "name": widget,
            "id": "variable_qtgui_range",
            "parameters": {"value": value, "start": "0", "stop": stop, "step": "0.01"},
        }
        for widget, value, stop in ranges
    ]
    compile_flowgraphs(folder, changed_example(name, folder, changes, *widgets))
    found, done = drive(folder, DRIVER % (name, name, steps))
    return found, done.stderr


def test_the_other_scheme_and_a_message_work_and_a_bad_widget_keeps_its_value(tmp_path):
    changes = {
        "scenario": {
            "gamma": "floor",
            "p_ave_db": "power",
            "nu": "int(ears)",
            "scheme": "non-reciprocal",
        },
        "tx": {"message": "b'Hello'"},
    }
    steps = """
until(lambda: top.monitor.summary()["frames_ur"] >= 10)
found = top.monitor.summary()
pull("floor", 0.2); pull("floor", 0); pull("ears", 3); pull("power", 22)
blocks = top.scenario, top.tx.encoder.scenario, top.lr.decoder.scenario
found |= {"set": [(s.gamma, s.nu, s.p_ave_db) for s in blocks]}"""
    ranges = [("floor", "0.1", "1"), ("power", "25", "30"), ("ears", "2", "4")]
    found, said = run_changed(tmp_path, "first_look", changes, steps, ranges)
    assert found["ser_lr"] < found["ser_ur"] and found["set"] == [[0.2, 2, 22]] * 3
    assert "gamma stays at 0.2: gamma is 0.0" in said and "nu stays at 2: nu cannot change" in said


def test_the_papers_reciprocal_blocks_say_what_the_other_scheme_lacks(tmp_path):
    steps = "found = until(lambda: top.an_injector.counters['malformed'])"
    changes = {"scenario": {"scheme": "non-reciprocal"}}
    _, said = run_changed(tmp_path, "paper_reciprocal", changes, steps)
    assert all(block in said for block in ("Pilot Generator", "LMMSE Estimator", "Echo Relay"))
