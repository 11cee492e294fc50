"""Compiling flowgraphs with grcc."""

import fcntl
import json
import os
import subprocess
import sys
from pathlib import Path

import yaml

from .command import ROOT


def compile_flowgraphs(folder, *paths, python=sys.executable, environment=None):
    """Return the generated scripts. grcc exits 0 after some errors, so callers must run them."""
    environment = environment or os.environ | {
        "GRC_BLOCKS_PATH": str(ROOT / "grc"),
        "HOME": str(folder.parent),  # so that the tests share GRC's cache of block definitions
    }
    grcc = subprocess.check_output(["which", "grcc"], text=True).strip()
    done = subprocess.run(
        [python, grcc, "-o", folder, *paths],
        capture_output=True,
        text=True,
        env=environment,
        cwd=folder,
    )
    assert done.returncode == 0 and "rror" not in done.stderr, done.stdout + done.stderr
    names = (yaml.safe_load(Path(p).read_text())["options"]["parameters"]["id"] for p in paths)
    return sorted(script for name in names if (script := folder / f"{name}.py").exists())


def compiled_examples(folder):
    """Compile every example into `folder`, once for all the test processes that share it."""
    folder.mkdir(exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            compile_flowgraphs(folder, *(ROOT / "examples").rglob("*.grc"))
            (folder / "done").touch()
    return folder


def changed_example(name, folder, changes, *blocks):
    """Save an example in `folder`, with new parameters for some blocks and further `blocks`."""
    graph = yaml.safe_load((ROOT / f"examples/{name}.grc").read_text())
    for block in graph["blocks"]:
        block["parameters"] |= changes.get(block["name"], {})
    graph["blocks"] += [block | {"states": {"coordinate": [0, 0]}} for block in blocks]
    path = folder / f"{name}.grc"
    path.write_text(yaml.dump(graph))
    return path


def drive(folder, program):
    """Run `program` among the scripts in `folder`, with Qt off screen. Return its JSON and log."""
    environment = os.environ | {"HOME": str(folder), "QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-c", program]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1]), done
