"""The checks of `gr_dce doctor`. Each fault comes with its fix."""

from __future__ import annotations

import contextlib
import importlib.metadata
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ..core.errors import InputError, RunError
from ..core.scenario import Scenario
from ..formats import radio_review
from ..formats.sharing import shares_a_device, sharing_concerns
from ..formats.testbed import Testbed
from ..ofdm.waveform import Waveform, antennas, frame_samples
from .commands.install_blocks import (
    PACKAGE,
    SCENARIO_BLOCK,
    grc_config,
    own_definitions,
    seen_by_grc,
)
from .flags import Given, read_settings
from .output import Finding
from .running import build_setup
from .speed_check import check_speed

_EXTRAS = (
    (
        "distributed",
        "sweeps on a Dask cluster",
        "apt install python3-distributed, or in a venv pip install distributed",
    ),
    (
        "PyQt5.QtWidgets, pyqtgraph",
        "the live window",
        "apt install python3-pyqt5 python3-pyqtgraph",
    ),
    ("gnuradio.uhd", "USRPs", "install a GNU Radio that has gr-uhd"),
)


def _attempt(code: str, python: str = sys.executable) -> tuple[bool, str]:
    """Run `code` apart, since a wrong NumPy can crash the import. Returns its last line."""
    try:
        done = subprocess.run(
            [python, "-c", code], capture_output=True, text=True, timeout=120, cwd="/"
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    if done.returncode and "NumPy 1" in done.stderr:
        return False, "it was built for NumPy 1"
    return done.returncode == 0, lines[-1] if lines else ""


def check_gnuradio() -> Iterator[Finding]:
    """The interpreter, GNU Radio and NumPy."""
    import numpy

    yield Finding("Python", "ok", f"{sys.version.split()[0]} at {sys.executable}")
    if any(True for _ in importlib.metadata.distributions(name="pmt")):
        yield Finding("pmt", "fault", "PyPI's unrelated pmt hides GNU Radio's", "pip uninstall pmt")
    works, said = _attempt(
        "from gnuradio import gr, blocks; blocks.vector_source_c([0j]); print(gr.version())"
    )
    if works:
        right = said.lstrip("v").startswith("3.10")
        yield Finding(
            "GNU Radio", "ok" if right else "fault", said, "" if right else "install GNU Radio 3.10"
        )
        yield Finding("NumPy", "ok", numpy.__version__)
    elif "numpy" in said.lower():
        fix = "pip uninstall numpy, so that the system's is used again"
        yield Finding("NumPy", "fault", f"{numpy.__version__} breaks GNU Radio: {said}", fix)
    else:
        others = filter(None, ("/usr/bin/python3", shutil.which("python3")))
        other = next(
            (python for python in others if _attempt("import gnuradio.gr", python)[0]), None
        )
        fix = f"install gr-dce in a venv from `{other} -m venv --system-site-packages`"
        yield Finding(
            "GNU Radio",
            "fault",
            f"does not import here: {said}",
            fix if other else "apt install gnuradio",
        )


def check_grc() -> Iterator[Finding]:
    """Whether GRC finds our definitions, and whether its Python imports our module."""
    try:
        paths, seen = grc_config().block_paths, seen_by_grc()
    except (ImportError, AttributeError, TypeError) as error:  # its settings are private to it
        yield Finding("GRC", "warning", f"cannot be asked: {error}", "install GNU Radio Companion")
        return
    ours = own_definitions()
    fix = "gr_dce install-blocks"
    if not ours:  # installed by CMake
        shared = (parent / "share/gnuradio/grc/blocks" for parent in PACKAGE.parents)
        folder = next(
            (f for f in shared if (f / SCENARIO_BLOCK).exists()), "the folder of the blocks"
        )
        fix = f"add {folder} to GRC_BLOCKS_PATH"
    if not seen:
        yield Finding("GRC blocks", "fault", f"not in any of {', '.join(paths)}", fix)
    elif any(
        not (f := seen[0] / d.name).exists() or f.read_bytes() != d.read_bytes() for d in ours
    ):
        yield Finding("GRC blocks", "fault", f"those in {seen[0]} are of another version", fix)
    else:
        yield Finding("GRC blocks", "ok", str(seen[0]))
    if (grcc := shutil.which("grcc")) is None:
        yield Finding(
            "GRC's Python", "warning", "grcc is not on PATH", "install GNU Radio Companion"
        )
        return
    with open(grcc, errors="replace") as script:
        python = script.readline().removeprefix("#!").split()[-1]
    works, said = _attempt(
        "from gnuradio import dce; dce.zmq_burst_sink; dce.burst_receiver", python
    )
    if not ours or "dce" not in said:
        fix = (
            f"add {PACKAGE.parents[1]} to PYTHONPATH"
            if "dce" in said
            else "install that package with apt"
        )
    yield (
        Finding("GRC's Python", "ok", python)
        if works
        else Finding("GRC's Python", "fault", f"{python}: {said}", fix)
    )


def check_extras() -> Iterator[Finding]:
    for modules, purpose, fix in _EXTRAS:
        if _attempt(f"import {modules}")[0]:
            yield Finding(purpose, "ok", modules)
        else:
            yield Finding(purpose, "warning", f"{modules} is missing", fix)


def check_testbed(path: str, can_run: bool, ask_radios: bool = False) -> Iterator[Finding]:
    """A testbed file's validity, and whether this host could keep up with each of its roles."""
    try:
        testbed = read_settings(path)
        given = Given(testbed.settings)
        scenario, waveform = given.build(Scenario, profile="hardened"), given.build(Waveform)
        frame_samples(scenario, waveform)
        if not testbed.radios:
            raise InputError(f"{path}: it has no [tx], [lr] or [ur] table")
    except InputError as error:
        yield Finding("testbed", "invalid", str(error), f"edit {path}")
        return
    shared = False
    with contextlib.suppress(InputError):  # each role's own check reports it
        shared = shares_a_device(testbed, scenario)
    for node in testbed.radios:
        try:
            build_setup(Given({}), path, "lr" if node == "ur" and shared else node)
            yield Finding(f"testbed [{node}]", "ok", "valid")
        except InputError as error:
            yield Finding(f"testbed [{node}]", "invalid", str(error), f"edit {path}")
    delays: dict[str, float] = {}
    if can_run and ask_radios:
        yield from _open_radios(testbed, scenario, waveform, delays)
    yield from check_devices(testbed, scenario, waveform)
    if can_run:
        yield from _check_speed(testbed, scenario, waveform, delays)


def _open_radios(
    testbed: Testbed, scenario: Scenario, waveform: Waveform, delays: dict[str, float]
) -> Iterator[Finding]:
    """Listen with each radio that answers. Fills `delays`, and puts its product into `testbed`."""
    from ..runs.process import logs_to_stderr
    from ..runs.transport import transport_delay

    for node, radio in testbed.radios.items():
        found, check = list(check_radios([radio.args])), f"transport [{node}]"
        if found[0].state != "ok" and (host := testbed.hosts.get(node)):
            found = [replace(found[0], state="warning", fix=f"check it on {host}")]
        yield from found
        if found[0].state != "ok":
            continue
        try:
            count = antennas(scenario, node)
            with logs_to_stderr():
                delays[node], testbed.radios[node] = transport_delay(
                    radio.check_device(node, count), node, count, waveform.sample_rate
                )
            yield Finding(check, "ok", f"{delays[node] * 1e3:.2f} ms, with the filling of a packet")
        except (InputError, RunError) as error:
            yield Finding(check, "fault", str(error), "mend that, and check again")


def check_devices(testbed: Testbed, scenario: Scenario, waveform: Waveform) -> Iterator[Finding]:
    """What the devices that a testbed file names will make of it. No device is opened."""
    for remark in testbed.remarks:
        yield Finding("devices", "warning", remark, "keep one of the two")
    rates = {}
    for node, radio in testbed.radios.items():
        check, asked = f"device [{node}]", (radio, scenario, waveform, node)
        try:
            concerns = [*radio_review.device_concerns(*asked), *radio_review.link_concerns(*asked)]
        except InputError:  # its channels, which the file's own check reports
            continue
        for concern in concerns:
            state = "invalid" if concern.fatal else "warning"
            yield Finding(check, state, concern.cause, concern.fix)
        if radio.device is None:
            fix = "if it is one of them, put type=b200, x300 or n3xx in args"
            yield Finding(check, "warning", "not checked: not a known B210, X310 or N310", fix)
        elif not concerns:
            yield Finding(check, "ok", f"suits {radio.device.title}")
        count = antennas(scenario, node)
        if rate := radio_review.expected_rate(radio, waveform.sample_rate, count):
            rates[node] = rate
    for concern in radio_review.unequal_rates(rates):
        yield Finding("sample rate", "invalid", concern.cause, concern.fix)
    for concern in radio_review.far_carriers(testbed.radios, waveform):
        yield Finding("carrier offset", "warning", concern.cause, concern.fix)
    for concern in sharing_concerns(testbed, scenario):
        state = "invalid" if concern.fatal else "warning"
        yield Finding("device sharing", state, concern.cause, concern.fix)


def _check_speed(
    testbed: Testbed, scenario: Scenario, waveform: Waveform, delays: dict[str, float]
) -> list[Finding]:
    from ..bench.host import host_costs
    from ..runs.process import logs_to_stderr

    busy = []
    if (load := os.getloadavg()[0]) > (os.cpu_count() or 1):
        detail = f"its load is {load:.1f}, so the turnaround will seem longer than it need be"
        busy.append(Finding("host", "warning", detail, "stop other programs, and check again"))
    measure = partial(host_costs, waveform=waveform, nodes=list(testbed.radios))
    with logs_to_stderr():
        return busy + list(check_speed(testbed, scenario, waveform, measure, delays))


def check_radios(args: list[str]) -> Iterator[Finding]:
    """Ask UHD for each of `args`. This broadcasts on the network."""
    # gr-uhd's `find_devices` raises an AttributeError, in 3.10.5 and in 3.10.12.
    if (finder := shutil.which("uhd_find_devices")) is None:
        yield Finding("radio", "fault", "uhd_find_devices is missing", "apt install uhd-host")
        return
    for hint in args:
        done = subprocess.run([finder, "--args", hint], capture_output=True, text=True)
        if found := done.stdout.split("Device Address:")[1:]:
            for device in found:
                lines = [line.strip() for line in device.splitlines() if ": " in line.strip()]
                yield Finding("radio", "ok", ", ".join(lines))
        else:
            fix = "check power, cable and address, and run uhd_images_downloader"
            yield Finding("radio", "fault", f"none answers to {hint!r}", fix)
