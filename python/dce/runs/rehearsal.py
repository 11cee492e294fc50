"""Software USRPs behind the real UHD driver, in place of a testbed's radios."""

from __future__ import annotations

import fcntl
import hashlib
import os
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..core.errors import RunError
from ..formats.radio import Radio

_SOURCES = Path(__file__).with_name("virtual_usrp")
_PROGRAMS = {"g++": "g++", "unshare": "util-linux"}
_HEADERS = {
    "uhd/version.hpp": "libuhd-dev",
    "boost/crc.hpp": "libboost-dev",
    "zmq.h": "libzmq3-dev",
}
_KEPT_ARGUMENTS = ("master_clock_rate", "dboard_clock_rate", "clock_source", "time_source")


def _failure(*command: str | Path) -> str:
    """Run a command, and return the end of what it said if it failed."""
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", input="")
    return done.stderr.strip()[-2000:] or "it failed" if done.returncode else ""


def _check_packages(programs: list[str], headers: list[str]) -> None:
    missing = [_PROGRAMS[name] for name in programs if not shutil.which(name)]
    for name in headers:
        if "g++" in missing:  # with no compiler to ask, only the usual place can be tried
            found = Path("/usr/include", name).exists()
        else:
            found = not _failure("g++", "-E", "-xc++", "-include", name, "-")
        missing += [] if found else [_HEADERS[name]]
    if missing:
        raise RunError(f"a rehearsal needs more packages: apt install {' '.join(missing)}")


def build_module(say: Callable[[str], None]) -> Path:
    """Compile the software USRP, unless the user's cache has it. Returns its folder."""
    from gnuradio import uhd

    sources = b"".join(path.read_bytes() for path in sorted(_SOURCES.glob("*.[ch]pp")))
    digest = hashlib.sha256(sources + uhd.get_version_string().encode()).hexdigest()[:12]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "gr-dce").absolute()
    module = cache / f"virtual-usrp-{digest}" / "virtual_usrp.so"  # UHD loads all in its folder
    module.parent.mkdir(parents=True, exist_ok=True)
    with open(cache / "virtual-usrp.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not module.exists():
            _check_packages([*_PROGRAMS], [*_HEADERS])
            say(f"building the software USRP in {module.parent}, which is done once")
            flags, part = ("-std=c++17", "-O1", "-shared", "-fPIC", "-pthread"), cache / "part"
            if said := _failure(
                "g++", *flags, _SOURCES / "device.cpp", "-luhd", "-lzmq", "-o", part
            ):
                raise RunError(f"the software USRP does not compile:\n{said}")
            part.rename(module)
    return module.parent


def isolation(say: Callable[[str], None]) -> list[str]:
    """Return the words before a role's command that give it the software USRP and no network."""
    module = build_module(say)
    _check_packages(["unshare"], [])
    refusals = {flags: _failure("unshare", flags, "true") for flags in ("-n", "-rn")}
    if all(refusals.values()):
        raise RunError(
            "a rehearsal keeps UHD's broadcasts in a network namespace, which this system refuses"
            f" ({refusals['-rn']}); allow unprivileged user namespaces"
        )
    unshare = ["unshare", "-rn" if refusals["-n"] else "-n"]
    return ["env", f"UHD_MODULE_PATH={module}", "UHD_LOG_CONSOLE_LEVEL=warning", *unshare]


def software_radio(radio: Radio, air: str, node: str, channels: int, ur_channels: int) -> Radio:
    """Return `radio` on the air at that address, with the limits of the device that it names."""
    pairs = {"type": "virtual", "air": air, "node": node, "boards": radio.boards}
    pairs |= {"channels": channels, "ur_channels": ur_channels}
    pairs |= {key: value for key, value in radio.arguments.items() if key in _KEPT_ARGUMENTS}
    pairs |= {"product": radio.device.product} if radio.device else {}
    return replace(radio, args=",".join(f"{key}={value}" for key, value in pairs.items()))
