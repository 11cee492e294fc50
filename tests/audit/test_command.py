"""`gr_dce audit` as a user runs it."""

import json
import re

import pytest
from gnuradio.dce.core.errors import InputError, RunError
from gnuradio.dce.core.scenario import Scenario
from gnuradio.dce.sim.audit import AuditSettings, audit
from gnuradio.dce.sim.eavesdroppers import load_eavesdropper
from support.command import ROOT, gr_dce, gr_dce_json, refusal

SMALL = ("--trials", 2, "--looks", 2, "--codewords", 2, "--seed", 1)
HEAD = "from gnuradio.dce.sim.eavesdroppers import *\nclass Mine(Eavesdropper):\n"


def keys(value):
    if isinstance(value, dict):
        return {(key, *rest) for key, item in value.items() for rest in [(), *keys(item)]}
    return set().union(*map(keys, value)) if isinstance(value, list) else set()


@pytest.mark.slow
def test_the_json_keeps_every_key_of_its_first_version():
    sample = json.loads((ROOT / "tests/data/audit/report-v1.json").read_text())
    result = gr_dce_json("audit", "--trials", 2, "--looks", 48, "--seed", 1)
    assert result["format_version"] == sample["format_version"]
    assert keys(sample) <= keys(result)
    assert (result["scenario"]["profile"], result["link"]) == ("paper", "flat")
    assert "seed" not in result["scenario"]
    assert {row["uses"] for row in result["eavesdroppers"]} == {"training", "data", "genie"}
    for row in result["eavesdroppers"]:
        assert row["nmse"] == min(each["nmse"] for each in row["conditions"].values())
        assert row["ser"] == row["conditions"][row["ser_condition"]]["ser"]
    assert result["verdict"]["protected"] is False


@pytest.mark.slow
def test_the_manuals_eavesdropper_joins_the_table_and_the_plots(tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/audit.md").read_text(), re.S)[1]
    name = r"[b]$\x$"  # markup to Rich, and broken mathematics to Matplotlib
    (tmp_path / "mine.py").write_text(example.replace('"median"', repr(name)))
    done = gr_dce("audit", *SMALL, "--eavesdropper", "mine.py:Median", "--out", "a/b", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert name in done.stdout
    assert "The protection" in done.stdout
    for plot in ("audit-power.png", "audit-nu.png", "audit-leak.png"):
        assert (tmp_path / "a/b" / plot).read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_renewal_measurement_is_one_command(tmp_path):
    result = gr_dce_json("audit", "--renewal", "--trials", 3, "--looks", 8, "--out", tmp_path)
    assert result["periods"] == [1, 4, 8]
    assert [len(curve["nmse"]) for curve in result["curves"]] == [3] * 4
    assert (tmp_path / "audit-renewal.png").is_file()


@pytest.mark.parametrize(
    "arguments, words",
    [
        (("--taps", 0), "--taps is '0'"),
        (("--nt", 64, "--nu", 64), "nt x nu is 4096"),
        (("--nt", 32, "--codewords", 4096), "fewer codewords"),
        (("--renewal", "--profile", "paper"), "needs --profile hardened"),
        (("--plot", "leak.txt"), "leak.txt"),
        (("--eavesdropper", "mine"), "FILE.py:Name"),
        (("--out", ROOT / "LICENSE"), "cannot be made a folder"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.slow
def test_bad_input_is_refused_in_one_line(arguments, words):
    assert words in refusal("audit", *arguments)


@pytest.mark.parametrize(
    "source, error, words",
    [
        (None, InputError, "is not a file"),
        ("def (", InputError, "SyntaxError"),
        ("Mine = 3", InputError, "no subclass of Eavesdropper named Mine"),
        (HEAD + " name = 'x'", InputError, "abstract"),
        (HEAD + " def listen(*_): pass", InputError, "needs a `name`"),
        (HEAD + " name = 'x'; uses = 'luck'\n def listen(*_): pass", InputError, "'luck'"),
        (HEAD + " name = 'x'\n def listen(*_): return 1", InputError, "must return a Guess"),
        (
            HEAD + " name = 'x'\n def listen(_, h, t): return Guess(h.pilot[1:])",
            InputError,
            "shape",
        ),
        (HEAD + " name = 'x'\n def listen(*_): return 1 / 0", RunError, "'x' failed: ZeroDiv"),
    ],
    ids=lambda value: value[-16:] if isinstance(value, str) else "",
)
def test_a_faulty_eavesdropper_is_named_with_its_fault(tmp_path, source, error, words):
    if source is not None:
        (tmp_path / "mine.py").write_text(source)
    with pytest.raises(error, match=words):
        listener = load_eavesdropper(f"{tmp_path / 'mine.py'}:Mine")
        audit(Scenario(), [listener], AuditSettings(trials=2, looks=2))


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("--codewords", 32)])
def test_the_audit_names_its_plan_and_checks_the_frames_that_a_run_would_send(options):
    settings = ("--profile", "secret", "--link", "flat", "--assumed-room", "rayleigh", *options)
    planned = gr_dce_json("plan", *settings)
    room = gr_dce_json("audit", *settings, "--trials", 2, "--looks", 2)["secrecy"]["flat"]
    assert room["plan"]["link"] == "flat"
    assert room["plan"]["codewords"] == planned["scenario"]["codewords"]
