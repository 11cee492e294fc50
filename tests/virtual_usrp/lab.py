"""Building the virtual USRP, and running roles on it, each in a network namespace of its own."""

import fcntl
import hashlib
import json
import os
import subprocess
from pathlib import Path

from support.command import GR_DCE, ROOT
from support.processes import Processes

_HERE = Path(__file__).parent


def build():
    """Compile the UHD module unless it is up to date. Returns the folder that holds it alone."""
    sources = b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.[ch]pp")))
    driver = subprocess.run(["pkg-config", "--modversion", "uhd"], capture_output=True, check=True)
    folder = (
        ROOT / "build" / f"virtual-usrp-{hashlib.sha256(sources + driver.stdout).hexdigest()[:12]}"
    )
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder.parent / "virtual-usrp.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "virtual_usrp.so").exists():
            flags = ["-std=c++17", "-O1", "-Wall", "-shared", "-fPIC", "-pthread"]
            part = folder.parent / "virtual_usrp.part"
            subprocess.run(
                ["g++", *flags, _HERE / "device.cpp", "-luhd", "-lzmq", "-o", part], check=True
            )
            part.rename(folder / "virtual_usrp.so")
    return folder


def isolated(command):
    """Return `command` for a place where loopback is all there is. UHD's discovery broadcasts."""
    unshare = ["unshare", "-n"] if os.geteuid() == 0 else ["unshare", "-rn"]
    return [
        *unshare,
        "sh",
        "-c",
        'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"',
        "sh",
        *command,
    ]


def toml(values):
    return "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in values.items() if value is not None
    )


class Lab(Processes):
    """The paced air and up to three radios. `settings` are the scenario's and the waveform's."""

    def __init__(self, folder, settings, speed, air=()):
        super().__init__(folder)
        self.settings = settings
        self._environment = os.environ | {
            "UHD_MODULE_PATH": str(build()),
            "UHD_LOG_CONSOLE_LEVEL": "warning",
        }
        config = self.folder / "air.toml"
        config.write_text(toml({"version": 1} | settings))
        self.role(
            "air", "--link", "ofdm", "--config", config, "--speed", speed, "--rf-mismatch", *air
        )

    def device(self, node, boards=1, **faults):
        """Return the UHD arguments of a node's radio."""
        channels = self.settings.get(f"n{node[0]}", 4 if node == "tx" else 2)
        pairs = {"type": "virtual", "air": f"{self.address}-0", "node": node, "channels": channels}
        return ",".join(f"{k}={v}" for k, v in (pairs | {"boards": boards} | faults).items())

    def on_radio(self, name, command):
        self.start(name, isolated(command), env=self._environment)

    def radio_role(self, node, radio, *options):
        """Start `gr_dce run` from a testbed file whose table for `node` is `radio`."""
        testbed = self.folder / f"{node}.toml"
        testbed.write_text(f"{toml(self.settings)}[{node}]\n{toml(radio)}")
        self.on_radio(node, [*GR_DCE, "run", node, "--testbed", testbed, "--json", *options])
