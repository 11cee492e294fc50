"""Compiling flowgraphs with grcc."""

import fcntl
import os
import subprocess
import sys

from .command import ROOT


def compile_flowgraphs(folder, *paths, python=sys.executable, environment=None):
    """Return the generated scripts. grcc exits 0 after some errors, so callers must run them."""
    environment = environment or os.environ | {
        "GRC_BLOCKS_PATH": str(ROOT / "grc"),
        "HOME": str(folder),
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
    return sorted(folder.glob("dce_*.py"))


def compiled_examples(folder):
    """Compile every example into `folder`, once for all the test processes that share it."""
    folder.mkdir(exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            compile_flowgraphs(folder, *(ROOT / "examples").rglob("*.grc"))
            (folder / "done").touch()
    return folder


def example_scripts(folder, link, scheme):
    """Return the command of each of a link's compiled flowgraphs."""
    names = {role: f"{role}_{scheme.replace('-', '_')}" for role in ("tx", "lr", "ur")}
    scripts = {role: f"dce_{link}_{name}.py" for role, name in (names | {"air": "air"}).items()}
    return {role: [sys.executable, folder / script] for role, script in scripts.items()}
