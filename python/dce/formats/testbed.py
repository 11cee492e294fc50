"""Testbed files: one scenario, one waveform, and a radio for each node."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.options import unknown_name
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from .radio import Radio
from .settings_file import convert_table, read_toml

VERSION = 1
NODES = ("tx", "lr", "ur")


@dataclass(frozen=True)
class Testbed:
    """`settings` holds the scenario's and the waveform's keys that the file states."""

    __test__ = False  # not one of pytest's
    settings: dict[str, Any]
    radios: dict[str, Radio]


def _listed(table: dict[str, Any]) -> dict[str, Any]:
    """Channels may be written as a list, or as one number."""
    channels = table.get("channels", "")
    if isinstance(channels, (list, int)):
        return table | {"channels": str(channels).strip("[]").replace("'", "")}
    return table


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
    for node, section in sections.items():
        if node not in NODES:
            raise InputError(f"{path}: {unknown_name('table', node, NODES)}")
        if misplaced := section.keys() & (Scenario.options() | Waveform.options()):
            raise InputError(
                f"{path}: {min(misplaced)} holds for all nodes; move it above the tables"
            )
        radios[node] = Radio(
            **common | convert_table(_listed(section), radio_keys, f"{path}: [{node}]")
        )
    return Testbed(top, radios)
