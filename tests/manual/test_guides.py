"""Each guide is followed from top to bottom, and must print what it shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from support.command import ROOT
from virtual_usrp.lab import CACHE

pytestmark = pytest.mark.slow
GUIDES = ROOT / "docs/guides"
#: A code block's language, its file name if it has one, its code, and the output shown below it.
STEP = re.compile(r'```(\w+)(?: title="(.*?)")?\n(.*?)```\n(?:\n```text\n(.*?)```)?', re.DOTALL)
END = "--- end of step ---"
#: The files that each guide says the reader then has.
MADE = {
    "reproduce-the-paper": ["results/nmse.pdf", "results/ser.csv", "antennas.png"],
    "own-channel": ["room.npz"],
    "own-method": ["estimators.csv", "designs.png"],
    "own-block": [],
    "secret-file": ["copy.txt"],
    "to-a-testbed": [
        "try/report.html",
        "try/ser.pdf",
        "try/summary.csv",
        "try/run-003/ur.sigmf-data",
    ],
}


def as_python(language, name, code):
    if name:
        return f"open({name!r}, 'w').write({code!r})"
    if language == "sh":
        command = ["bash", "-eo", "pipefail", "-c", code]
        return f"import subprocess; subprocess.run({command!r}, check=True)"
    assert language in ("python", "console")
    return code if language == "python" else ""  # a console's commands need radios


def test_every_guide_is_tested():
    assert {path.stem for path in GUIDES.glob("*.md")} == set(MADE)


@pytest.mark.parametrize("guide", MADE)
def test_a_guide_runs_and_prints_what_it_shows(guide, tmp_path):
    steps = STEP.findall((GUIDES / f"{guide}.md").read_text())
    script = "".join(f"{as_python(*step[:3])}\nprint({END!r})\n" for step in steps)
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "-u", "-c", script],
        cwd=tmp_path,
        env=os.environ | CACHE | {"PATH": path, "HOME": str(tmp_path), "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert done.returncode == 0, done.stderr
    *printed, _ = done.stdout.split(END + "\n")
    for (*_, shown), output in zip(steps, printed, strict=True):
        assert output == shown or not shown
    assert [name for name in MADE[guide] if not (tmp_path / name).exists()] == []


def test_the_notebook_runs_in_jupyter_and_draws_its_plot(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "examples/own-method.ipynb", as_version=4)
    nbformat.validate(notebook)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
    shown = "".join(step[3] for step in STEP.findall((GUIDES / "own-method.md").read_text()))
    assert printed.endswith(shown) and (tmp_path / "estimators.csv").exists()
