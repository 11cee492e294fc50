"""Running `gr_dce` as a user does."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
GR_DCE = [sys.executable, "-m", "gnuradio.dce"]


def gr_dce(*arguments, **options):
    command = [*GR_DCE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=280, **options)


def gr_dce_json(*arguments, **options):
    done = gr_dce(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def refusal(*arguments, **options):
    """Return the one-line message with which bad input is refused."""
    done = gr_dce(*arguments, **options)
    assert done.returncode == 2, done.stderr
    assert done.stdout == ""
    assert len(done.stderr.splitlines()) == 1, done.stderr
    return done.stderr
