"""The settings file of every command: one link, and perhaps a radio for each node."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.options import Option, unknown_name
from ..core.plugins import PluginOption, source_file
from ..ofdm.waveform import Waveform
from .point import POINT_OPTIONS, LinkChoice
from .radio import SOURCE_KEYS, Radio
from .settings_file import convert_table, read_toml

VERSION = 1
NODES = ("tx", "lr", "ur")
#: The settings that name a file to read, beside the methods and the channel.
_READ = ("send", "keys", "link_key", "calibration_file", "assumed_room")
_HOST = {"host": Option("Where a campaign starts the role, through ssh.", str)}


@dataclass(frozen=True)
class Testbed:
    """`settings` holds the keys that the file states, but for those of the radios.

    It also has a `guard_time` if a sender needs longer than the default to settle. `remarks` are
    the file's contradictions, and how each was read.
    """

    __test__ = False  # not one of pytest's
    settings: dict[str, Any]
    radios: dict[str, Radio]
    remarks: tuple[str, ...] = ()
    #: Each node's `host`, which is empty for this machine.
    hosts: dict[str, str] = field(default_factory=dict)


def _listed(table: dict[str, Any]) -> dict[str, Any]:
    """Channels may be written as a list, or as one number."""
    channels = table.get("channels", "")
    if isinstance(channels, (list, int)):
        return table | {"channels": str(channels).strip("[]").replace("'", "")}
    return table


def _radio(node: str, stated: dict[str, Any], remarks: list[str]) -> Radio:
    """A source that has a key of its own overrules the one in `args`."""
    radio = Radio(**stated)
    for key in SOURCE_KEYS:
        named = radio.arguments.get(key)
        if key in stated and named not in (None, stated[key]):
            remarks.append(f"[{node}] {key} is {stated[key]}, so {named} in args is not used")
            kept = (part for part in radio.args.split(",") if part.split("=")[0].strip() != key)
            radio = replace(radio, args=",".join(kept))
    return radio


def _guard(settings: dict[str, Any], radios: dict[str, Radio]) -> dict[str, float]:
    """A stated frame period may have no room for a longer guard, so it keeps the default."""
    devices = [radio.device for node, radio in radios.items() if node != "ur"]
    needed = max((device.settling_time for device in devices if device), default=0.0)
    if settings.keys() & {"guard_time", "frame_period"} or needed <= Waveform.guard_time:
        return {}
    return {"guard_time": needed}


def _located(value: str, folder: str, remarks: list[str]) -> str:
    """A file to read is looked for beside the settings file, and then in the working folder."""
    file = source_file(value) or value
    beside = os.path.join(folder, file)
    if file in ("-", "insecure") or not os.path.isfile(beside):
        return value
    if os.path.isfile(file) and not os.path.samefile(file, beside):
        remarks.append(f"{beside} is read, and not the {file} of the working folder")
    return os.path.join(folder, value)


def _host(table: dict[str, Any], where: str) -> dict[str, str]:
    """Take `host` out of a table. It must not look like an option of ssh."""
    if "host" not in table:
        return {}
    host = table.pop("host")
    if not (isinstance(host, str) and re.fullmatch(r"(?:[^\s\0-][^\s\0]*)?", host.strip())):
        raise InputError(f"{where}: host is {host!r:.60}; it must be a name, or user@name, for ssh")
    return {"host": host.strip()}


def read_testbed(path: str | Path, more: Mapping[str, Option] | None = None) -> Testbed:
    """Read a settings file. Radio keys above the [tx], [lr] and [ur] tables hold for all three.

    `more` declares the keys that it may have beside those of a simulated point and of a radio.
    """
    table = read_toml(path, VERSION)
    sections = {name: table.pop(name) for name in list(table) if isinstance(table[name], dict)}
    shared, radio_keys = POINT_OPTIONS | LinkChoice.options() | dict(more or {}), Radio.options()
    everywhere = _host(table, str(path))
    top = convert_table(_listed(table), shared | radio_keys, str(path))
    common = {name: top.pop(name) for name in radio_keys if name in top}
    radios, hosts = {}, {}
    remarks: list[str] = []
    for name, value in top.items():
        spec = shared[name]
        if (isinstance(spec, PluginOption) or name in _READ) and value not in spec.words:
            top[name] = _located(value, os.path.dirname(path), remarks)
    for node, section in sections.items():
        if node not in NODES:
            raise InputError(f"{path}: {unknown_name('table', node, NODES)}")
        if misplaced := section.keys() & shared:
            raise InputError(
                f"{path}: {min(misplaced)} holds for all nodes; move it above the tables"
            )
        where = f"{path}: [{node}]"
        hosts[node] = (everywhere | _host(section, where)).get("host", "")
        stated = common | convert_table(_listed(section), radio_keys | _HOST, where)
        radios[node] = _radio(node, stated, remarks)
    return Testbed(top | _guard(top, radios), radios, tuple(remarks), hosts)
