"""Make what follows from the settings classes: four GRC definitions, and the site's options page.

Run `.venv/bin/python tools/generate.py` after changing a setting. A test checks that you have.
"""

from __future__ import annotations

import dataclasses
import math
import re
import textwrap
from pathlib import Path
from typing import Any

import yaml
from gnuradio import dce
from gnuradio.dce.cli.flags import flag
from gnuradio.dce.core.options import NumberList, Option, Settings
from gnuradio.dce.core.plugins import PluginOption
from gnuradio.dce.rooms.hardware import PRESETS, RadioEffects
from gnuradio.dce.runs.setup import RunOptions

ROOT = Path(__file__).resolve().parents[1]
#: What cannot be derived from the classes: texts, labels, tabs and further checks.
LAYOUT = yaml.safe_load(Path(__file__).with_name("settings.yml").read_text())
CLASSES: dict[str, type[Settings]] = {
    "scenario": dce.Scenario,
    "run": RunOptions,
    "waveform": dce.Waveform,
    "impairments": dce.Impairments,
    "radio": dce.Radio,
}
_DTYPES = {int: "int", float: "real", bool: "bool", str: "string"}
#: Options that `hardware` sets only if they are not stated, though their default is a value.
_PRESET = set().union(*PRESETS.values()) - RadioEffects.options().keys()


def _settings(kind: type[Settings]) -> list[tuple[str, Option, Any]]:
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    return [(name, spec, defaults[name]) for name, spec in kind.options().items()]


def _label(name: str, spec: Option) -> str:
    words = re.sub(r"_(db|hz|ppm)$", "", name).replace("_", " ").capitalize()
    words = re.sub(r"\b(lr|ur|dc|iq|lo|rf|adc|fft|an)\b", lambda m: m[0].upper(), words, flags=re.I)
    words = LAYOUT["labels"].get(name, words)
    return f"{words} ({spec.unit})" if spec.unit else words


def _parameter(name: str, spec: Option, default: Any, block: dict[str, Any]) -> dict[str, Any]:
    raw = spec.optional or isinstance(spec, PluginOption)
    shown = repr if raw else lambda value: f"{value:g}" if isinstance(value, float) else str(value)
    found = {"id": name, "label": _label(name, spec)}
    for tab, names in block.get("tabs", {}).items():
        if name in names:
            found["category"] = tab
    found |= {"dtype": "raw" if raw else _DTYPES[spec.kind], "default": shown(default)}
    if spec.words:
        found["options"] = [shown(word) for word in [None] * spec.optional + [*spec.words]]
    if name not in block["shown"]:
        found["hide"] = "part"
    elif name in _PRESET:  # the block must not show a value that the preset replaces
        found["hide"] = f"${{ 'none' if hardware == 'ideal' or {name} != {default} else 'part' }}"
    return found


def _argument(parameter: dict[str, Any]) -> str:
    """Return the template of one item of the settings' dictionary.

    A keyword that is also a variable's name would be rewritten by GRC, so the keys are text.
    """
    name = parameter["id"]
    if name not in _PRESET:
        return f"'{name}': ${{{name}}}, "
    return f"""${{'' if {name} == '{parameter["default"]}' else "'{name}': " + {name} + ', '}}"""


def _limit(name: str, spec: Option) -> list[str]:
    if spec.optional or isinstance(spec, PluginOption | NumberList):
        return []
    if spec.words:
        return [f"{name} in {spec.words}"]
    return [f"{spec.low:.12g} <= {name} <= {spec.high:.12g}"] * math.isfinite(spec.high - spec.low)


def grc_definition(name: str) -> str:
    """Return the YAML of the variable block that makes a settings object."""
    kind, block = CLASSES[name], LAYOUT[name]
    settings = [item for item in _settings(kind) if item[0] not in block.get("left_out", ())]
    call = f"dce.{kind.__name__}"
    parameters = [_parameter(*item, block) for item in settings]
    values = "{" + "".join(map(_argument, parameters)).removesuffix(", ") + "}"
    make = f"{call}(**{values})"
    templates: dict[str, Any] = {"imports": "from gnuradio import dce"}
    if "imports" in block:
        templates["imports"] += "\n" + block["imports"]
    templates["var_make"] = "self.${id} = ${id} = " + make + block.get("then", "")
    if "callback" in block:
        templates["callbacks"] = [block["callback"].replace("SETTINGS", values)]
    lines = [f"{_label(n, spec)}: {spec.help} Its name is {n}." for n, spec, _ in settings]
    lines = [*block.get("first_help", ()), *lines]
    indent = {"initial_indent": " " * 4, "subsequent_indent": " " * 8}
    checks = block.get("asserts", []) + [x for n, spec, _ in settings for x in _limit(n, spec)]
    definition = {
        "id": f"dce_{name}",
        "label": f"DCE {kind.__name__}",
        "category": block["category"],
        "flags": ["show_id", "python"],
        "parameters": block.get("first", []) + parameters,
        "value": f"${{ {call}(" + ", ".join(f"{n}={n}" for n, *_ in settings) + ") }",
        "asserts": [f"${{ {check} }}" for check in checks],
        "templates": templates,
        "file_format": 1,
    }
    described = "\n".join(textwrap.fill(line, 94, **indent) for line in lines)
    return (
        "# Written by tools/generate.py from the settings class. Do not edit it by hand.\n"
        + yaml.safe_dump(definition, sort_keys=False, width=100)
        + "documentation: |\n"
        + textwrap.indent(f"{block['help']}\nParameters:\n{described}\n", "  ")
    )


def _shown(value: Any, unit: str = "") -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value:g} {unit}".strip()
    return "" if value is None else str(value)


def _row(name: str, spec: Option, default: Any, key: bool) -> str:
    forms = [*spec.words, *(["FILE.py:Name"] if isinstance(spec, PluginOption) else [])]
    takes = " It takes " + ", ".join(f"`{form}`" for form in forms) + "." if forms else ""
    takes = takes.replace("It takes", "It also takes") if spec.kind is not str else takes
    cells = (
        f"`{name if key else flag(name)}`",
        _shown(default, spec.unit),
        spec.help + takes,
    )
    return "| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |"


def _presets() -> str:
    devices = {name: values for name, values in PRESETS.items() if values}
    table = [["Flag", *(f"`{name}`" for name in devices)], ["---"] * (len(devices) + 1)]
    for name in sorted(set().union(*devices.values())):
        table.append([f"`{flag(name)}`", *(_shown(values[name]) for values in devices.values())])
    return LAYOUT["presets"] + "\n" + "".join(f"| {' | '.join(row)} |\n" for row in table)


def options_page() -> str:
    """Return the page that lists every setting."""
    parts = [LAYOUT["page"]]
    for name, kind in CLASSES.items():
        key = name == "radio"  # a radio's settings are keys of the testbed file, and not flags
        rows = "\n".join(_row(*item, key) for item in _settings(kind))
        head = f"| {'Key' if key else 'Flag'} | Default | Meaning |\n|---|---|---|"
        parts.append(f"{LAYOUT[name]['section']}\n{head}\n{rows}\n")
    return "\n".join([*parts, _presets()])


def generated() -> dict[Path, str]:
    """Return the content of each generated file."""
    blocks = [name for name in CLASSES if "category" in LAYOUT[name]]
    return {ROOT / f"grc/dce_{name}.block.yml": grc_definition(name) for name in blocks}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text)
