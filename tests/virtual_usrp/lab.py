"""Running roles on the virtual USRP, each in a network namespace of its own."""

import json
import os
from unittest import mock

from gnuradio.dce.runs.rehearsal import build_module
from support.command import GR_DCE, ROOT
from support.processes import Processes

#: The tests build the module once, and not in the user's own cache.
CACHE = {"XDG_CACHE_HOME": str(ROOT / "build/cache")}


def build():
    with mock.patch.dict(os.environ, CACHE):
        return build_module(print)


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

    def radio_role(self, node, radio, *options, ur=None):
        """Start `gr_dce run` from a testbed file whose table for `node` is `radio`."""
        testbed = self.folder / f"{node}.toml"
        guest = f"[ur]\n{toml(ur)}" if ur else ""
        testbed.write_text(f"{toml(self.settings)}[{node}]\n{toml(radio)}{guest}")
        self.on_radio(node, [*GR_DCE, "run", node, "--testbed", testbed, "--json", *options])
