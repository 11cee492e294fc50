"""Testbed files: one scenario, one waveform, and a radio for each node."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.options import unknown_name
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from .radio import SOURCE_KEYS, Radio
from .settings_file import convert_table, read_toml

VERSION = 1
NODES = ("tx", "lr", "ur")


@dataclass(frozen=True)
class Testbed:
    """`settings` holds the scenario's and the waveform's keys that the file states.

    It also has a `guard_time` if a sender needs longer than the default to settle. `remarks` are
    the file's contradictions, and how each was read.
    """

    __test__ = False  # not one of pytest's
    settings: dict[str, Any]
    radios: dict[str, Radio]
    remarks: tuple[str, ...] = ()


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


def read_testbed(path: str | Path) -> Testbed:
    """Read a testbed file. Radio keys above the [tx], [lr] and [ur] tables hold for all three."""
    table = read_toml(path, VERSION)
    sections = {name: table.pop(name) for name in list(table) if isinstance(table[name], dict)}
    radio_keys = Radio.options()
    top = convert_table(
        _listed(table), Scenario.options() | Waveform.options() | radio_keys, str(path)
    )
    common = {name: top.pop(name) for name in radio_keys if name in top}
    radios = {}
    remarks: list[str] = []
    for node, section in sections.items():
        if node not in NODES:
            raise InputError(f"{path}: {unknown_name('table', node, NODES)}")
        if misplaced := section.keys() & (Scenario.options() | Waveform.options()):
            raise InputError(
                f"{path}: {min(misplaced)} holds for all nodes; move it above the tables"
            )
        stated = common | convert_table(_listed(section), radio_keys, f"{path}: [{node}]")
        radios[node] = _radio(node, stated, remarks)
    return Testbed(top | _guard(top, radios), radios, tuple(remarks))
