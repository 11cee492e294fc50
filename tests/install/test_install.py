"""The three ways to install, each used from another folder with a clean environment."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy
import pytest
from support.command import ROOT
from support.grc import compile_flowgraphs

pytestmark = pytest.mark.slow
SYSTEM_PYTHON = Path(sys.base_prefix, "bin/python3")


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


def assert_the_loopback_runs(gr_dce, user):
    result = json.loads(run(gr_dce, "loopback", "--frames", 20, "--json", **user))
    assert result["frames_lost"] == 0 and result["gap_db"] > 10


def doctor(gr_dce, user):
    done = subprocess.run([gr_dce, "doctor", "--json"], capture_output=True, text=True, **user)
    return {
        check["check"]: check["fix"]
        for check in json.loads(done.stdout)["checks"]
        if check["state"] == "fault"
    }


def assert_grc_compiles_and_runs(examples, user):
    """With the system's own Python, as GRC does it."""
    graphs = sorted(examples.rglob("*.grc"))
    scripts = compile_flowgraphs(
        user["cwd"], *graphs, python=SYSTEM_PYTHON, environment=user["env"]
    )
    assert len(scripts) == len(graphs) == len(list((ROOT / "examples").rglob("*.grc")))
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
    assert_the_loopback_runs(prefix / "bin/gr_dce", user)
    faults = doctor(prefix / "bin/gr_dce", user)
    assert faults["GRC blocks"] == f"add {prefix}/share/gnuradio/grc/blocks to GRC_BLOCKS_PATH"
    for fix in faults.values():
        _, folder, _, variable = fix.split()
        user["env"][variable] = folder
    assert doctor(prefix / "bin/gr_dce", user) == {}
    assert_grc_compiles_and_runs(prefix / "share/gnuradio/examples/dce", user)
    shutil.move(tmp_path / "away", source)
    run("make", "uninstall", cwd=build)
    assert not [path for path in prefix.rglob("*") if path.is_file()]


def test_pip_from_git_leaves_numpy_alone_and_one_command_shows_the_blocks(tmp_path, source, user):
    venv = tmp_path / "venv"
    make_venv(venv, "--system-site-packages")
    pip(venv, "install", "--no-compile", f"gr-dce[sigmf,cluster] @ git+file://localhost{source}")
    gr_dce = venv / "bin/gr_dce"
    assert numpy_version(venv) == numpy.__version__
    assert_the_loopback_runs(gr_dce, user)
    assert set(doctor(gr_dce, user).values()) == {"gr_dce install-blocks"}
    examples = json.loads(run(gr_dce, "install-blocks", "--json", **user))["examples"]
    assert doctor(gr_dce, user) == {}
    assert_grc_compiles_and_runs(Path(examples), user)
    run(gr_dce, "install-blocks", "--remove", **user)
    assert not list(user["cwd"].rglob("*.block.yml")) and not list(
        user["cwd"].rglob("gnuradio/dce")
    )


def test_the_wheel_works_with_gnu_radio_and_its_core_under_numpy_2_without(tmp_path, source, user):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, source)
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    venv = tmp_path / "with"
    make_venv(venv, "--system-site-packages")
    pip(venv, "install", wheel)
    assert numpy_version(venv) == numpy.__version__
    assert_the_loopback_runs(venv / "bin/gr_dce", user)

    venv = tmp_path / "without"
    make_venv(venv)
    pip(
        venv, "install", "--no-compile", wheel, "numpy>=2", "pytest", "pytest-timeout", "hypothesis"
    )
    assert numpy_version(venv).startswith("2.")
    tests = ("tests/core", "tests/ofdm/test_waveform.py")
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST")}
    assert " passed" in run(
        venv / "bin/python", "-m", "pytest", *tests, cwd=source, env=environment
    )
    assert "--system-site-packages" in doctor(venv / "bin/gr_dce", user)["GNU Radio"]
