"""Flags made from settings classes, merged with a `--config` file."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click

from ..core.options import NumberList, Settings
from ..core.plugins import PluginOption
from ..formats.testbed import Testbed, read_testbed
from ..runs.setup import RunOptions
from .output import note

S = TypeVar("S", bound=Settings)
Command = Callable[..., Any]


class Given:
    """The settings that the user stated, in the file or, with priority, in flags."""

    def __init__(self, values: dict[str, Any]) -> None:
        self.values = values

    def build(self, kind: type[S], **defaults: Any) -> S:
        """Return the settings of `kind`; `defaults` stand in for what the user did not state."""
        stated = {name: self.values[name] for name in kind.options() if name in self.values}
        return kind(**(defaults | stated))


def read_settings(path: str | Path) -> Testbed:
    """Read the file that every command takes. One with radios gets the defaults of radios."""
    file = read_testbed(path, RunOptions.options())
    implied = {"link": "ofdm", "profile": "hardened"} if file.radios else {}
    return replace(file, settings=implied | file.settings)


def read_scenario_file(path: str | Path) -> dict[str, Any]:
    """Return the checked values of a settings file, for a command that opens no radio."""
    file = read_settings(path)
    for remark in file.remarks:
        note(remark, "warning")
    return file.settings


def flag(name: str) -> str:
    """Return the flag of a setting."""
    return "--" + name.replace("_", "-")


class SettingFlag(click.Option):
    """The flag of a setting. `owner` names its class, and `usual` is that class's default."""

    def __init__(self, *names: Any, owner: str, usual: str, **more: Any) -> None:
        super().__init__(*names, **more)
        self.owner, self.usual = owner, usual


def _in_words(default: Any) -> str:
    if isinstance(default, bool):
        return "on" if default else "off"
    return (
        f"{default:.12g}" if isinstance(default, float) else "" if default is None else str(default)
    )


def _click_option(name: str, kind: type[Settings]) -> Callable[[Command], Command]:
    spec, usual = kind.options()[name], _in_words(getattr(kind, name))
    option = functools.partial(
        click.option, cls=SettingFlag, owner=kind.__name__, usual=usual, help=spec.help
    )
    if spec.kind is bool:
        return option(f"{flag(name)}/--no-{flag(name)[2:]}", name, default=None)
    number = {int: ["N"], float: [spec.unit.upper() or "X"]}.get(spec.kind, [])
    forms = [*number, *spec.words]
    if isinstance(spec, NumberList):
        forms += [f"{spec.unit.upper() or 'X'},..."]
    if isinstance(spec, PluginOption):
        forms += ["FILE"] * bool(spec.suffixes) + ["FILE.py:Name"]
    return option(flag(name), name, metavar="|".join(forms) or None)


def settings_options(*kinds: type[Settings], config: bool = True) -> Callable[[Command], Command]:
    """Give a command `--config` and a flag for each setting; it receives them as `given`."""
    specs = {name: spec for kind in kinds for name, spec in kind.options().items()}
    owners = {name: kind for kind in kinds for name in kind.options()}

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def with_given(**arguments: Any) -> Any:
            path = arguments.pop("config", None)
            values = read_scenario_file(path) if path is not None else {}
            for name, spec in specs.items():
                if (value := arguments.pop(name)) is not None:
                    values[name] = spec.convert(flag(name), value)
            return function(given=Given(values), **arguments)

        wrapped: Command = with_given
        for name in reversed(specs):
            wrapped = _click_option(name, owners[name])(wrapped)
        file = click.option("--config", metavar="FILE", help="A TOML settings file.")
        return file(wrapped) if config else wrapped

    return decorate


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
