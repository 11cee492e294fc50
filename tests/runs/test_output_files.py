"""Output files are checked once, before a run, and pipes can be sent."""

import os
import shlex
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from gnuradio import dce
from gnuradio.dce.cli.main import gr_dce
from gnuradio.dce.formats.output_files import check_new, create
from support.command import GR_DCE

SEND = "loopback --profile secret --send a.png"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"{SEND} --receive b.png --plot b.png", "name the same file"),
        (f"{SEND} --receive b.png --ur-guess ./sub/../b.png", "name the same file"),
        (f"{SEND} --plot a.png", "which --send reads"),
        (f"{SEND} --plot hard.png", "which --send reads"),
        (f"{SEND} --plot soft.png", "which --send reads"),
        (f"{SEND} --calibration-file a.png", "would replace a.png"),
        (f"{SEND} --receive run/results.csv --record run", "name the same file"),
        (f"{SEND} --receive run --record run", "needs as a folder"),
        (f"{SEND} --receive newdir/", "names a folder"),
        (f"{SEND} --receive a.png/copy", "cannot be written"),
        (f"{SEND} --receive other", "exists"),
        ("loopback --profile secret --receive copy", "nothing to receive"),
        ("run lr --profile secret --receive sub", "names a folder"),
        ("replay sub --receive x --ur-guess x", "name the same file"),
    ],
)
def test_outputs_that_clash_are_refused_and_nothing_is_touched(
    tmp_path, monkeypatch, words, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sub").mkdir()
    (tmp_path / "a.png").write_text("mine")
    (tmp_path / "other").touch()
    os.link("a.png", "hard.png")
    os.symlink("a.png", "soft.png")
    with pytest.raises(dce.InputError, match=message):
        gr_dce.main(words.split(), standalone_mode=False)
    assert sorted(os.listdir()) == ["a.png", "hard.png", "other", "soft.png", "sub"]
    assert (tmp_path / "a.png").read_text() == "mine"


def test_one_roles_check_does_not_get_in_the_way_of_another_roles_new_folder(tmp_path):
    def role(name):
        for number in range(100):
            together.wait(5)
            check_new(path := tmp_path / str(number) / name)
            create(path).close()

    together = threading.Barrier(3)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(role, ("tx", "lr", "ur")))
    assert len(list(tmp_path.rglob("*"))) == 400


@pytest.mark.slow
@pytest.mark.parametrize("options", ["--profile secret", "--modulation qpsk --frames 40"])
def test_a_commands_output_can_be_sent(tmp_path, options):
    line = f"{shlex.join(GR_DCE)} loopback {options} --send <(echo hello) --receive new/copy"
    done = subprocess.run(["bash", "-c", line], cwd=tmp_path, capture_output=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "new/copy").read_text() == "hello\n"
