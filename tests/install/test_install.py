"""The ways to install, each used from another folder with a clean environment."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy
import pytest
from gnuradio import dce
from gnuradio.dce.cli.main import COMMANDS
from support.command import ROOT
from support.grc import compile_flowgraphs

pytestmark = pytest.mark.slow
SYSTEM_PYTHON = Path(sys.base_prefix, "bin/python3")
COMPLETING = """. /usr/share/bash-completion/completions/gr_dce
COMP_WORDS=(gr_dce loopback --profile s) COMP_CWORD=3
_gr_dce_completion gr_dce; echo "${COMPREPLY[@]}"
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """The work tree as a repository of its own."""
    copy = tmp_path / "source"
    for name in run("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (("init",), ("add", "."), (*identity, "commit", "-m", "test")):
        run("git", *step, cwd=copy)
    return copy


@pytest.fixture
def user(tmp_path):
    """Options for running as a new user in an empty folder."""
    (tmp_path / "home").mkdir()
    return {
        "cwd": tmp_path / "home",
        "env": {"HOME": str(tmp_path / "home"), "PATH": "/usr/bin:/bin"},
    }


def assert_a_run_replays(user, *gr_dce):
    live = json.loads(run(*gr_dce, "loopback", "--frames", 20, "--record", "a", "--json", **user))
    assert live["frames_lost"] == 0 and live["gap_db"] > 10
    again = json.loads(run(*gr_dce, "replay", "a", "--json", **user))
    assert again["nmse_lr"] == pytest.approx(live["nmse_lr"], rel=1e-3)


def assert_the_package_is_whole(installed):
    """The software USRP's C++ sources are among its files."""
    names = run("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT / "python/dce").split()
    names = {name for name in names if (ROOT / "python/dce" / name).exists()}
    assert "runs/virtual_usrp/device.cpp" in names and names <= set(installed)


def files_in(folder):
    return [str(path.relative_to(folder)) for path in folder.rglob("*")]


def doctor(gr_dce, user):
    done = subprocess.run([gr_dce, "doctor", "--json"], capture_output=True, text=True, **user)
    return {
        check["check"]: check["fix"]
        for check in json.loads(done.stdout)["checks"]
        if check["state"] == "fault"
    }


def assert_grc_compiles_and_runs(examples, user, which="*.grc"):
    """With the system's own Python, as GRC does it."""
    assert len(list(examples.rglob("*.grc"))) == len(list((ROOT / "examples").rglob("*.grc")))
    graphs = sorted(examples.rglob(which))
    scripts = compile_flowgraphs(
        user["cwd"], *graphs, python=SYSTEM_PYTHON, environment=user["env"]
    )
    assert len(scripts) == len(graphs)
    run(
        SYSTEM_PYTHON,
        "-c",
        "from dce_tx_process import *; dce_tx_process()",
        **user,
    )


def make_venv(folder, *options):
    run(SYSTEM_PYTHON, "-m", "venv", *options, folder)


def pip(venv, *arguments):
    return run(venv / "bin/pip", *arguments)


def numpy_version(venv):
    return run(venv / "bin/python", "-c", "import numpy; print(numpy.__version__)").strip()


def test_cmake_installs_tests_and_uninstalls(tmp_path, source, user):
    prefix, build = tmp_path / "prefix", tmp_path / "build"
    run("cmake", "-S", source, "-B", build, f"-DCMAKE_INSTALL_PREFIX={prefix}")
    assert "100% tests passed" in run("ctest", "--output-on-failure", cwd=build)
    run("make", "install", cwd=build)
    shutil.move(source, tmp_path / "away")
    assert_the_package_is_whole(files_in(next(prefix.rglob("gnuradio/dce"))))
    assert (prefix / "share/man/man1/gr_dce.1").exists()
    faults = doctor(prefix / "bin/gr_dce", user)
    assert faults["GRC blocks"] == f"add {prefix}/share/gnuradio/grc/blocks to GRC_BLOCKS_PATH"
    for fix in faults.values():
        _, folder, _, variable = fix.split()
        user["env"][variable] = folder
    assert "share/gnuradio/examples/dce" in run(prefix / "bin/gr_dce", "install-blocks", **user)
    assert_grc_compiles_and_runs(prefix / "share/gnuradio/examples/dce", user)
    shutil.move(tmp_path / "away", source)
    run("make", "uninstall", cwd=build)
    assert not [path for path in prefix.rglob("*") if path.is_file()]


@contextlib.contextmanager
def private_system(deb, folder):
    """Yield the words that run a command where apt changes nothing of this machine."""
    folder.mkdir()
    command = ["unshare", "-rmn", ROOT / "tests/install/private_system", deb, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"ready\n"
        yield "nsenter", "-t", holder.pid, "-U", "-m", "-n", "--preserve-credentials", "--wd=."


def test_apt_installs_the_debian_package_and_removes_all_of_it(tmp_path, source, user):
    user["env"]["PATH"] += ":/usr/sbin:/sbin"
    building = {"env": user["env"] | {"DEB_BUILD_OPTIONS": "nocheck"}, "cwd": source}
    run("dpkg-buildpackage", "--no-sign", "--build=binary", **building)
    deb = tmp_path / f"gr-dce_{dce.__version__}_all.deb"
    run("lintian", "--fail-on", "error,warning", deb, **user)
    with private_system(deb, tmp_path / "system") as inside:
        run(*inside, "apt-get", "install", "-y", "--no-install-recommends", deb, **user)
        files = run(*inside, "dpkg", "-L", "gr-dce", **user).split()
        assert_the_package_is_whole(path.partition("/gnuradio/dce/")[2] for path in files)
        assert_a_run_replays(user, *inside, "gr_dce")
        run(*inside, "grcc", "-o", ".", "/usr/share/gnuradio/examples/dce/tx_process.grc", **user)
        run(*inside, "python3", "-c", "from dce_tx_process import *; dce_tx_process()", **user)
        manual = run(*inside, "man", "gr_dce", **user)
        assert all(f"gr_dce {name} " in manual for name in COMMANDS) and "--gamma X" in manual
        assert run(*inside, "bash", "-c", COMPLETING, **user) == "secret\n"
        run(*inside, "apt-get", "remove", "-y", "gr-dce", **user)
        left = run(*inside, "find", tmp_path / "system/changed", "-printf", "%y %P\n", **user)
    others = r"d (?!.*dce).*|f (?!.*dce).*\.pyc"  # Python may compile other packages' modules
    assert [line for line in left.splitlines() if not re.fullmatch(others, line)] == []


def test_pip_from_git_leaves_numpy_alone_and_one_command_shows_the_blocks(tmp_path, source, user):
    venv = tmp_path / "venv"
    make_venv(venv, "--system-site-packages")
    pip(venv, "install", "--no-compile", f"git+file://{source}")
    gr_dce = venv / "bin/gr_dce"
    assert numpy_version(venv) == numpy.__version__
    assert_the_package_is_whole(files_in(next(venv.glob("lib/*/*/gnuradio/dce"))))
    assert_a_run_replays(user, gr_dce)
    assert set(doctor(gr_dce, user).values()) == {"gr_dce install-blocks"}
    examples = json.loads(run(gr_dce, "install-blocks", "--json", **user))["examples"]
    assert doctor(gr_dce, user) == {}
    assert_grc_compiles_and_runs(Path(examples), user, "tx_process.grc")
    run(gr_dce, "install-blocks", "--remove", **user)
    assert not list(user["cwd"].rglob("*.block.yml")) and not list(
        user["cwd"].rglob("gnuradio/dce")
    )


def test_the_wheels_core_works_under_numpy_2_without_gnu_radio(tmp_path, source, user):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, source)
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    venv = tmp_path / "without"
    make_venv(venv)
    pip(
        venv, "install", "--no-compile", wheel, "numpy>=2", "pytest", "pytest-timeout", "hypothesis"
    )
    assert numpy_version(venv).startswith("2.")
    tests = ("-m", "not slow", "tests/core", "tests/ofdm/test_waveform.py")
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST")}
    assert " passed" in run(
        venv / "bin/python", "-m", "pytest", *tests, cwd=source, env=environment
    )
    assert "--system-site-packages" in doctor(venv / "bin/gr_dce", user)["GNU Radio"]
