"""The example flowgraphs, compiled by grcc and run. Those for USRPs are in tests/usrp."""

import inspect
import json
import random
import re
import sys

import pytest
import yaml
from gnuradio import dce
from support.command import GR_DCE, ROOT
from support.grc import changed_example, compile_flowgraphs, drive
from support.processes import Processes, free_ports

GRC_ONLY = ("gui_hint", "more_ports")
SETTINGS = {
    "scenario": dce.Scenario,
    "waveform": dce.Waveform,
    "impairments": dce.Impairments,
    "radio": dce.Radio,
}
#: The examples that have a window, each with the frames to run.
WINDOWS = {
    "first_look": 20, "paper_reciprocal": 20, "paper_non_reciprocal": 20, "own_estimator": 20,
    "ofdm_link": 4, "stock_sinks": 4, "live_text": 0,
}  # fmt: skip
# Runs them one after another, with a seed, and types a line into the one that asks for text.
USER = """
import importlib, json, time, pmt
from PyQt5 import Qt
from PyQt5.QtTest import QTest
from gnuradio import blocks, dce
application, found, kept, Scenario = Qt.QApplication([]), {}, [], dce.Scenario
dce.Scenario = lambda **settings: Scenario(**settings | {"seed": 5})
for name, frames in %r.items():
    top = getattr(importlib.import_module(f"dce_{name}"), f"dce_{name}")()
    store, facts = blocks.message_debug(), {}
    top.msg_connect(top.monitor, "metrics", store, "store")
    top.start()
    if name == "live_text":
        box = top._typed_win.findChild(Qt.QLineEdit)
        box.setText("Grüße, LR"); QTest.keyClick(box, Qt.Qt.Key_Return)
        shown = lambda: top.monitor.widget._history.received_bytes()[0]
        while min(len(shown()), top.console.nitems_read(0)) < 23: time.sleep(0.02)
        facts["shown"] = shown().decode()
    while top.monitor.summary()["frames_ur"] < frames: time.sleep(0.02)
    if name == "stock_sinks":
        facts["spectrum_items"] = top.spectrum.nitems_read(0)
        facts["symbol_wires"] = top.msg_edge_list().count("symbols->const_sink")
    top.stop(); top.wait()
    rows = [pmt.to_python(pmt.car(store.get_message(n))) for n in range(store.num_messages())]
    rows = sorted((r["frame"], r["nmse"]) for r in rows if r.get("node") == "lr" and "nmse" in r)
    found[name] = top.monitor.summary() | facts | {"rows": [nmse for _, nmse in rows[:10]]}
    kept.append(top)
print(json.dumps(found))
"""


def test_every_block_has_a_definition_with_its_parameters_help_and_checks():
    definitions = {
        p.name[4:-10]: yaml.safe_load(p.read_text()) for p in (ROOT / "grc").glob("*.yml")
    }
    blocks = {
        name for name in dce.__all__ if name.islower() and inspect.isclass(getattr(dce, name))
    }
    assert definitions.keys() == blocks | SETTINGS.keys()
    for name, definition in definitions.items():
        ids = [p["id"] for p in definition["parameters"] if p["id"] not in GRC_ONLY]
        assert definition["id"] == f"dce_{name}" and definition["asserts"]
        if name in SETTINGS:
            assert set(ids) - {"scenario", "node"} == SETTINGS[name].options().keys() - {
                "lrs",
                "urs",
                "pool_urs",
            }
            continue
        arguments = inspect.signature(getattr(dce, name)).parameters.values()
        assert ids == [each.name for each in arguments if each.kind != each.KEYWORD_ONLY], name
        ports = [p for side in ("inputs", "outputs") for p in definition.get(side, ())]
        for word in [p.get("id", p.get("label")) for p in ports] + [
            p["label"] for p in definition["parameters"]
        ]:
            assert f"    {word}" in definition["documentation"], (name, word)


def test_no_parameter_is_labelled_with_its_name_in_code():
    for path in (ROOT / "grc").glob("*.yml"):
        for parameter in yaml.safe_load(path.read_text())["parameters"]:
            assert not re.search(r"_|^[a-z]| (db|hz|deg)$", parameter["label"]), parameter


def test_every_example_is_run_by_a_test():
    others = {"send_file", "tx_process", "tap_reader", "tx", "lr", "ur"}
    assert {path.stem for path in (ROOT / "examples").rglob("*.grc")} == others | WINDOWS.keys()


@pytest.mark.slow
def test_grc_refuses_an_impossible_scenario(tmp_path):
    bad = changed_example("first_look", tmp_path, {"scenario": {"nt": "2"}})
    with pytest.raises(AssertionError, match="nt > nl"):
        compile_flowgraphs(tmp_path, bad)


@pytest.mark.slow
def test_each_example_with_a_window_shuts_ur_out_and_says_nothing_is_wrong(examples):
    found, done = drive(examples, USER % WINDOWS)
    for name in WINDOWS.keys() - {"live_text"}:
        scores = found[name]
        assert scores["gap_db"] > 10 and scores["ser_lr"] < 0.05 < 0.2 < scores["ser_ur"], name
    said = [line for line in done.stderr.splitlines() if line.startswith("gr-dce:")]
    assert [line for line in said if not re.search("has a seed|with no --link-key", line)] == []
    assert "Also counted" not in done.stdout
    assert len(re.findall(r"^Naive UR: \d+ frames, NMSE", done.stdout, re.M)) >= len(WINDOWS) - 1

    # The same seed gives the same channels, noise and AN, so the paper's blocks match the roles.
    roles, blocks, own = (
        found[n]["rows"] for n in ("first_look", "paper_reciprocal", "own_estimator")
    )
    assert len(roles) == 10 and roles == pytest.approx(blocks, rel=1e-6)
    assert own != roles and own == pytest.approx(roles, rel=0.3)
    assert found["paper_non_reciprocal"]["rows"] != blocks

    lines = "Hello, LR.\nGrüße, LR\n"  # the box sends its first text by itself
    assert found["live_text"]["shown"] == lines and all(x in done.stdout for x in lines.split())
    assert min(found["stock_sinks"]["spectrum_items"], found["stock_sinks"]["symbol_wires"]) >= 2


@pytest.mark.slow
def test_a_file_source_gives_a_file_sink_the_file_and_the_flowgraph_ends(tmp_path, examples):
    data = random.Random(1).randbytes(9001)
    (tmp_path / "sent").write_bytes(data)
    files = ("--send", tmp_path / "sent", "--receive", tmp_path / "received")
    with Processes(tmp_path) as group:
        group.start("link", [sys.executable, examples / "dce_send_file.py", *files])
        assert group.exit_code("link") == 0
    assert (tmp_path / "received").read_bytes() == data


@pytest.mark.slow
def test_a_flowgraph_is_tx_among_the_commands_other_roles(tmp_path, examples):
    port = free_ports(5)
    with Processes(tmp_path) as group:
        group.address = f"tcp://127.0.0.1:{port}"
        group.start("tx", [sys.executable, examples / "dce_tx_process.py", "--port", port])
        group.role("air", "--link", "ofdm", "--frames", 6)
        group.role("lr", "--link", "ofdm")
        found = group.result("air")
    assert found["frames_lr"] >= 6 and found["ser_lr"] < 0.01 and found["null_depth_db"] > 20


@pytest.mark.slow
def test_a_hardware_preset_gives_the_world_that_it_gives_the_command(tmp_path):
    stated = {"hardware": "b210", "cfo_hz": "0.0", "rf_mismatch": "bool(0)", "adc_bits": "10"}
    further = {"name": "stated", "id": "dce_impairments", "parameters": stated}
    changes = {"impairments": {"hardware": "b210"}}
    (script,) = compile_flowgraphs(
        tmp_path, changed_example("ofdm_link", tmp_path, changes, further)
    )
    made = dict(re.findall(r"self\.(\w+) = \1 = (dce\.Impairments.*)", script.read_text()))
    assert eval(made["impairments"]) == dce.Impairments(hardware="b210")
    assert eval(made["impairments"]).cfo_hz == 4900
    world = eval(made["stated"])
    assert (world.cfo_hz, world.rf_mismatch, world.adc_bits, world.clock_ppm) == (0, False, 10, 2)


@pytest.mark.slow
def test_the_tap_is_read_by_the_script_and_by_stock_blocks(tmp_path, examples):
    script = examples / "dce_tap_reader.py"
    port = free_ports(2)
    with Processes(tmp_path) as group:
        group.start(
            "link", [*GR_DCE, "loopback", "--frames", 10**6, "--tap", f"tcp://127.0.0.1:{port}"]
        )
        group.start(
            "script", [sys.executable, ROOT / "examples/tap_reader.py", f"tcp://127.0.0.1:{port}"]
        )
        group.start("stock", [sys.executable, script, "--port", port + 1])
        group.wait(
            lambda: group.output("script").count("ur ") > 20 and "(nmse . " in group.output("stock")
        )
        group.children["link"].terminate()
        group.exit_code("link")
    lines = [line.split() for line in group.output("script").splitlines()[:-1]]
    errors = [json.loads(line[2]) for line in lines if line[0] == "ur"]
    assert 0.04 < sum(errors) / len(errors) < 0.2
