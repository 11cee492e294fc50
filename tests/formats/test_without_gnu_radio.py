"""What a Python that cannot import GNU Radio says."""

import subprocess
import sys

import pytest

HIDDEN = "import sys; sys.modules['pmt'] = sys.modules['gnuradio.gr'] = None\n"


def run(code):
    return subprocess.run([sys.executable, "-c", HIDDEN + code], capture_output=True, text=True)


@pytest.mark.slow
def test_help_works_and_a_block_says_what_is_missing():
    done = run("from gnuradio import dce; help(dce); dce.scorer")
    assert "class Scenario" in done.stdout
    assert "dce.scorer needs GNU Radio" in done.stderr and "pmt" not in done.stderr


@pytest.mark.slow
def test_a_command_says_what_is_missing():
    done = run("sys.argv[1:] = ['run', 'air']; from gnuradio.dce.cli.main import main; main()")
    assert done.returncode == 1 and "GNU Radio" in done.stderr and "pmt" not in done.stderr
