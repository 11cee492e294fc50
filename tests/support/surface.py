"""The public surface as plain data, so that a release's can be stored and compared with today's.

At a release, store it with `python -m support.surface > data/released-X.Y.Z/surface.json`, run in
the folder `tests`.
"""

import dataclasses
import importlib
import inspect
import json
import tempfile
from pathlib import Path

import click
import yaml
from gnuradio.dce.cli.main import gr_dce

from .command import ROOT, gr_dce_json

MODULES = ("gnuradio.dce", "gnuradio.dce.sim.audit", "gnuradio.dce.sim.eavesdroppers")
#: Runs whose JSON keys are public. They run in this order, in one folder.
JSON_RUNS = (
    "plan --profile hardened",
    "simulate --trials 50 --baselines all",
    "simulate --trials 50 --sweep gamma=0.1,0.2",
    "audit --trials 2 --looks 48 --codewords 4",
    "audit --renewal --trials 2 --looks 4",
    "loopback --link ofdm --frames 2 --calibration-frames 2 --seed 1 --send text --record run",
    "replay run",
    "audit run",
    "keys keys",
)
#: These hold counters, which appear only once something has been counted.
_OPEN_KEYS = ("counters",)
#: What every block offers. The rest of a block's attributes are not public.
_BLOCK_MEMBERS = ("set_scenario", "summary")


def _parameters(function):
    """Return [name, kind, default] for each parameter. A required one has no default."""
    return [
        [p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(kind):
    names = {name for name in dir(kind) if not name.startswith("_")}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(names & set(_BLOCK_MEMBERS) if kind.__name__.islower() else names)


def python_surface():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            item = getattr(module, name)
            entry = found[f"{module.__name__}.{name}"] = {"members": [], "parameters": []}
            if inspect.isclass(item) and issubclass(item, Exception):
                entry["members"] = [kind.__name__ for kind in item.__mro__]
            elif callable(item):
                entry["parameters"] = _parameters(item)
                entry["members"] = _members(item) if inspect.isclass(item) else []
    return found


def command_surface():
    """Return each command's flags, and whether each takes a value."""
    return {
        name: {
            flag: isinstance(parameter, click.Argument) or not parameter.is_flag
            for parameter in gr_dce.get_command(None, name).params
            for flag in parameter.opts + parameter.secondary_opts
        }
        for name in gr_dce.list_commands(None)
    }


def grc_surface():
    found = {}
    for path in sorted((ROOT / "grc").glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        found[block["id"]] = {
            "parameters": {p["id"]: p.get("default") for p in block["parameters"]},
            **{
                side: [
                    [port.get("id", port.get("dtype")), port["domain"], bool(port.get("optional"))]
                    for port in block.get(side, ())
                ]
                for side in ("inputs", "outputs")
            },
        }
    return found


def key_paths(value, path=""):
    """Return the path of every key in a JSON value; the items of a list share theirs."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if not isinstance(value, dict) or path.endswith(_OPEN_KEYS):
        return set()
    inner = [key_paths(item, f"{path}.{key}") for key, item in value.items()]
    return {f"{path}.{key}" for key in value}.union(*inner)


def json_surface(runs):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "text").write_text("A few bytes to send.")
        return {run: sorted(key_paths(gr_dce_json(*run.split(), cwd=folder))) for run in runs}


if __name__ == "__main__":
    parts = {"python": python_surface(), "commands": command_surface(), "grc": grc_surface()}
    parts["json"] = json_surface(JSON_RUNS)
    lines = {
        part: ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in each.items())
        for part, each in parts.items()
    }
    print("{\n" + ",\n".join(f' "{part}": {{\n{text}\n }}' for part, text in lines.items()) + "\n}")
