"""A user's estimator, AN design and allocation, in the simulator, the audit and the blocks."""

import json
import pickle
import re
import runpy
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
import yaml
from gnuradio import dce
from gnuradio.dce.replay.playback import Recording
from gnuradio.dce.sim.audit import AuditSettings, Condition, audit
from gnuradio.dce.sim.eavesdroppers import built_in
from support.command import ROOT, gr_dce_json, refusal
from support.flowgraphs import Rig, flat_link
from support.grc import compile_flowgraphs
from support.processes import wait_until
from support.reference import DATA

EXAMPLES = ROOT / "examples/methods"


@dataclass
class HalfAtLr(dce.Estimator):
    """Not hashable, as many a user's class is not. Half of H is an error of a quarter."""

    share: float = 0.5

    def estimate(self, training):
        return training.matched(training.weight * (self.share if training.mode == "lr" else 1))


class Silent(dce.AnDesign):
    def on_pilot(self, pilot, aim):
        return np.zeros((len(pilot), aim.scenario.nt, aim.null.batch))


class Weak(dce.Allocator):
    def allocate(self, scenario):
        return dce.Allocation(4, forward=4.0, reverse=100.0)


def in_the_simulator(s):
    result = dce.simulate(s, trials=400)
    return {"lr": result.nmse_lr, "ur": result.nmse_ur}


def in_the_audit(s):
    under = [Condition("moving", 200, lr_moves=True, ur_moves=True)]
    report = audit(s, built_in()[:1], AuditSettings(trials=2), under=under)
    return {"lr": report.lr.nmse.value, "ur": report.row("lmmse").best("nmse").value}


def in_the_blocks(s):
    score = flat_link(rig := Rig(), s, 300).score
    with rig.running():
        wait_until(lambda: min(score.summary()[f"frames_{n}"] for n in ("lr", "ur")) == 300)
    return {node: score.summary()[f"nmse_{node}"] for node in ("lr", "ur")}


@pytest.mark.parametrize("place", [in_the_simulator, in_the_audit, in_the_blocks])
@pytest.mark.parametrize(
    ("method", "node", "expected"),
    [
        ({"estimator": HalfAtLr()}, "lr", 0.25),
        # UR still shrinks by 1 - gamma for an AN that is not there: (0.1)^2 + 0.81 x 4 / 1533.
        ({"an_design": Silent()}, "ur", 0.0121),
        ({"allocator": Weak()}, "lr", 0.5),  # one unit of energy a direction, in unit noise
    ],
    ids=["estimator", "an_design", "allocator"],
)
def test_one_object_works_everywhere(method, node, expected, place):
    found = place(dce.Scenario(codewords=0, seed=1, **method))
    assert found[node] == pytest.approx(expected, rel=0.1)


def test_least_squares_has_the_noise_over_the_pilots_strength_as_its_error():
    s = dce.Scenario(estimator="least-squares", allocator=Weak(), noise_lr=3, seed=1)
    result = dce.simulate(s, trials=20_000, data=False)
    assert result.nmse_lr == pytest.approx(3, rel=0.02)
    assert result.nmse_tx == pytest.approx(2 / 100, rel=0.02)


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_the_hardened_profile_keeps_its_defences_under_any_allocation(scheme):
    own = f"{EXAMPLES}/allocator.py:EqualPower"
    theirs, ours = (
        dce.plan(dce.Scenario(scheme=scheme, profile="hardened", allocator=a)) for a in (own, None)
    )
    assert theirs.forward.rotation == ours.forward.rotation
    assert theirs.forward.data_an_power == ours.forward.data_an_power
    assert theirs.allocation.forward_stage(theirs.scenario) == pytest.approx(4 * 10**2.5)


def test_an_allocation_over_a_budget_or_under_gamma_is_warned_of():
    class Greedy(dce.Allocator):
        def allocate(self, s):
            return dce.Allocation(4, 2 * s.tx_budget, reverse=1.0)

    text = " ".join(dce.plan(dce.Scenario(allocator=Greedy())).warnings)
    assert "8000 where Tx's budget is 4000" in text and "under gamma" in text


def answering(base, method, answer):
    def call(self, *given):
        return answer(*given)

    call.__name__ = method
    return type("Mine", (base,), {method: call})()


@pytest.mark.parametrize(
    ("setting", "base", "method", "answer", "words"),
    [
        ("estimator", dce.Estimator, "estimate", lambda t: t.matched().T, "must have the shape"),
        ("estimator", dce.Estimator, "estimate", lambda t: None, "returned NoneType"),
        ("estimator", dce.Estimator, "estimate", lambda t: t.matched(np.nan), "returned NaN"),
        ("estimator", dce.Estimator, "estimate", lambda t: t.received.fill(0), "read-only"),
        ("an_design", dce.AnDesign, "on_pilot", lambda p, a: 1 / 0, "ZeroDivisionError"),
        ("an_design", dce.AnDesign, "on_pilot", lambda p, a: p[:2], "must have the shape"),
        ("allocator", dce.Allocator, "allocate", lambda s: {}, "must return a dce.Allocation"),
        ("allocator", dce.Allocator, "allocate", lambda s: dce.Allocation(4, -1), "forward is -1"),
        ("allocator", dce.Allocator, "allocate", lambda s: dce.Allocation(9, 1), "pilot_rank is 9"),
    ],
)
def test_a_faulty_method_is_named_with_its_fault(setting, base, method, answer, words):
    scenario = dce.Scenario(**{setting: answering(base, method, answer)})
    with pytest.raises((dce.InputError, dce.RunError), match=f"Mine.{method}.*{words}"):
        dce.simulate(scenario, trials=10)


def test_a_wrong_choice_is_refused():
    with pytest.raises(dce.InputError, match=r"lmmse, least-squares, FILE.py:Name, or an instance"):
        dce.Scenario(estimator=Silent())
    assert "'gone.py' is not a file" in refusal("plan", "--estimator", "gone.py:Mine")


def test_an_object_reaches_workers_and_is_stored_as_its_name():
    s = dce.Scenario(estimator=HalfAtLr(), codewords=0, seed=1)
    assert pickle.loads(pickle.dumps(s)).estimator.item == HalfAtLr()
    stored = json.loads(json.dumps(dce.simulate(s, trials=10).as_dict()))
    back = dce.SimulationResult.from_dict(stored).scenario
    assert back.estimator == "<HalfAtLr>" and back != s
    with pytest.raises(dce.InputError, match="is not stored"):
        dce.simulate(back, trials=10)


def test_a_recording_cannot_make_replay_run_a_file(tmp_path):
    (tmp_path / "code.py").write_text("raise SystemExit('it ran')")
    for path in (DATA / "formats/recording-flat-v1").iterdir():
        named = f'"estimator": "{tmp_path}/code.py:X", "scheme":'.encode()
        (tmp_path / path.name).write_bytes(path.read_bytes().replace(b'"scheme":', named))
    assert Recording(tmp_path, print).score()["frames_lr"] > 0


@pytest.mark.parametrize("name", ["estimator", "an_design", "allocator"])
@pytest.mark.slow
def test_the_examples_run_and_their_command_too(name, capsys):
    found = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    theirs, ours = (line.partition(":")[2] for line in capsys.readouterr().out.splitlines())
    assert theirs != ours
    flag, choice = found["__doc__"].split()[-2:]
    result = gr_dce_json("simulate", flag, choice, "--trials", 10, cwd=ROOT)
    assert result["scenario"][name] == choice


def test_the_manuals_example_runs(capsys):
    exec(re.search("```python(.*?)```", (ROOT / "docs/methods.md").read_text(), re.S)[1], {})
    assert [float(x) for x in capsys.readouterr().out.split()] == pytest.approx(
        [0.013] * 2, rel=0.4
    )


@pytest.mark.slow
def test_grc_takes_an_object_from_a_python_module_block(tmp_path):
    graph = yaml.safe_load((DATA / "released-1.0.0/flat/ur_non_reciprocal.grc").read_text())
    scenario = next(block for block in graph["blocks"] if block["name"] == "scenario")
    scenario["parameters"]["estimator"] = "mine.EmpiricalBayes()"
    source = {"source_code": (EXAMPLES / "estimator.py").read_text().partition("if __name")[0]}
    place = {"coordinate": [0, 0]}
    graph["blocks"].append(
        {"name": "mine", "id": "epy_module", "parameters": source, "states": place}
    )
    (tmp_path / "ur.grc").write_text(yaml.dump(graph))
    compile_flowgraphs(tmp_path, tmp_path / "ur.grc")
    name = "dce_flat_ur_non_reciprocal"
    code = f"from {name} import {name} as Top; print(Top().scenario.estimator)"
    assert "<EmpiricalBayes>" in subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, text=True
    )
