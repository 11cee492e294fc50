"""What the scripts that GRC generates call when a variable or a widget changes the scenario."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..core.errors import InputError
from ..core.scenario import Scenario
from .framework import runtime


def follow(
    scenario: Scenario, apply: Callable[[Scenario], None], settings: Callable[[], dict[str, Any]]
) -> None:
    """Give `apply` the `scenario` with new `settings`. A bad one keeps its value, and is reported.

    Qt aborts the program if a widget's callback raises. Users' generated scripts import this
    function, so its name and its arguments must stay.
    """

    def attempt(old: Scenario, changes: dict[str, Any]) -> Scenario:
        new = replace(old, **changes)
        try:
            apply(new)
        except InputError:
            apply(old)  # some blocks may have taken it
            raise
        return new

    try:
        changes = {k: value for k, value in settings().items() if value != getattr(scenario, k)}
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        runtime.log(f"the scenario stays as it was: one of its expressions fails: {error}")
        return
    try:
        attempt(scenario, changes)
    except InputError:
        for name, value in changes.items():  # one bad widget must not block the others
            try:
                scenario = attempt(scenario, {name: value})
            except InputError as error:
                runtime.log_once(f"{name} stays at {getattr(scenario, name)}: {error}")
