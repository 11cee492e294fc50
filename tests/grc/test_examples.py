"""The example flowgraphs, compiled by grcc and run. Those for USRPs are in tests/usrp."""

import inspect
import json
import subprocess
import sys

import pytest
import yaml
from gnuradio import dce
from support.command import GR_DCE, ROOT, gr_dce_json
from support.grc import compile_flowgraphs, example_scripts
from support.processes import Processes, free_ports
from support.screen import screen

GRC_ONLY = ("gui_hint", "more_ports")
SETTINGS = {
    "scenario": dce.Scenario,
    "waveform": dce.Waveform,
    "impairments": dce.Impairments,
    "radio": dce.Radio,
}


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


@pytest.mark.slow
def test_grc_refuses_an_impossible_scenario(tmp_path):
    text = (ROOT / "examples/flat/ur_reciprocal.grc").read_text()
    (tmp_path / "bad.grc").write_text(text.replace("profile: paper", "profile: paper, nt: '2'"))
    with pytest.raises(AssertionError, match="nt > nl"):
        compile_flowgraphs(tmp_path, tmp_path / "bad.grc")


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
@pytest.mark.parametrize(("link", "frames"), [("flat", 60), ("ofdm", 8)])
@pytest.mark.slow
def test_the_role_flowgraphs_give_the_commands_nmse(tmp_path, examples, link, frames, scheme):
    scripts, port = example_scripts(examples, link, scheme), ("--port", free_ports(5))
    room = ("--cfo-hz", 2000, "--clock-ppm", 2, "--rf-mismatch") if link == "ofdm" else ()
    expected = gr_dce_json(
        "loopback", "--link", link, "--scheme", scheme, "--frames", frames, "--seed", 5, *room
    )
    with Processes(tmp_path) as group:
        group.start(
            "air", [*scripts["air"], *port, "--scheme", scheme, "--seed", 5, "--frames", frames]
        )
        group.start("tx", [*scripts["tx"], *port, "--seed", 5])
        group.start("ur", [*scripts["ur"], *port])
        if link == "flat":  # this air waits for nobody, so LR comes once the others are there
            group.wait(
                lambda: subprocess.getoutput(
                    f"ss -Htn state established '( sport = :{port[1] + 4} )'"
                ).count("\n")
                >= 1
            )
        group.start("lr", [*scripts["lr"], *port, "--frames", frames])
        found = group.result("air")
        assert all(group.stop(role) == {} for role in ("tx", "lr", "ur"))
    assert found["frames_lr"] == found["frames_ur"] == frames
    # On the OFDM link LR's own secret beams differ, and with them the transmitter's estimates.
    tolerance = 1e-9 if link == "flat" else 0.1
    for key in ("nmse_lr", "nmse_ur"):
        assert found[key] == pytest.approx(expected[key], rel=tolerance)


@pytest.mark.slow
def test_a_flowgraph_mixes_with_our_processes_and_follows_a_variable_while_it_runs(tmp_path):
    graph = yaml.safe_load((ROOT / "examples/flat/tx_reciprocal.grc").read_text())
    next(b for b in graph["blocks"] if b["name"] == "scenario")["parameters"]["gamma"] = "gamma"
    graph["blocks"].append(
        {
            "name": "gamma",
            "id": "variable",
            "parameters": {"value": "0.1"},
            "states": {"coordinate": [0, 0]},
        }
    )
    (tmp_path / "tx.grc").write_text(yaml.dump(graph))
    compile_flowgraphs(tmp_path, tmp_path / "tx.grc")
    port = free_ports(5)
    driver = (
        "from dce_flat_tx_reciprocal import *\n"
        f"top = dce_flat_tx_reciprocal(port={port}); top.start(); top.set_gamma(0.4); top.wait()"
    )
    with Processes(tmp_path) as group:
        group.address = f"tcp://127.0.0.1:{port}"
        group.start("tx", [sys.executable, "-c", driver], cwd=tmp_path)
        group.role("air", "--frames", 150)
        for role in ("ur", "lr"):
            group.role(role)
        assert group.result("air")["nmse_ur"] == pytest.approx(0.4, rel=0.25)


@pytest.mark.slow
def test_the_first_look_runs_in_a_window(tmp_path, examples):
    script = examples / "dce_first_look.py"
    with screen() as environment, Processes(tmp_path) as group:
        group.start(
            "look",
            [sys.executable, script, "--frames", 40],
            env=environment | {"HOME": str(tmp_path)},
        )
        group.wait(
            lambda: "nmse_lr" in group.output("look") or group.children["look"].poll() is not None
        )
        found = group.stop("look")
    assert found["frames_lr"] >= 40 and found["gap_db"] > 12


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
