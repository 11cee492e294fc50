"""The points of a sweep, from text such as ``p-ave-db=10:30:2`` or ``gamma=0.1,0.03``."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from ..core.errors import InputError
from ..core.options import Option, unknown_name
from ..core.registry import PROFILES
from ..core.scenario import Scenario

MAX_POINTS = 10_000
_FORMS = "write NAME=A,B,C or NAME=FIRST:LAST:STEP; a STEP such as x10 multiplies"


def _span(label: str, spec: Option, text: str) -> list[Any]:
    """Expand FIRST:LAST:STEP in decimal arithmetic, so that 0.1:0.3:0.1 ends on 0.3."""
    parts = [part.strip() for part in text.split(":")]
    if len(parts) > 3 or spec.kind not in (int, float):
        raise InputError(f"{label} is {text[:80]!r}; {_FORMS}; only numbers make a range")
    stride = parts[2].lower() if len(parts) == 3 else "1"
    ends = Option("", spec.kind, spec.low, spec.high, unit=spec.unit)
    steps = Option("", float, unit=spec.unit)
    first, last = (Decimal(str(ends.convert(label, part))) for part in parts[:2])
    step = Decimal(str(steps.convert(f"{label}'s step", stride.removeprefix("x"))))
    geometric = stride.startswith("x")
    if geometric and first * last > 0 and step > 0 and step != 1:
        count = (last / first).ln() / step.ln()
    else:
        count = (last - first) / step if step and not geometric else Decimal(-1)
    if count < 0:
        raise InputError(f"{label}: a step of {stride} does not lead from {first} to {last}")
    if count >= MAX_POINTS:
        raise InputError(f"{label} is {text[:80]!r}; a sweep has at most {MAX_POINTS} points")
    indices = range(int(count + Decimal("1e-9")) + 1)
    values = [first * step**index if geometric else first + step * index for index in indices]
    return [spec.convert(label, format(value.normalize(), "f")) for value in values]


def parse_values(label: str, name: str, items: str) -> list[Any]:
    """Return the values of option `name` in a list of values and ranges. Errors cite `label`."""
    spec, values = Scenario.options()[name], []
    for item in items.split(","):
        values += _span(label, spec, item) if ":" in item else [spec.convert(label, item)]
        if len(values) > MAX_POINTS:
            raise InputError(f"{label} is {items[:80]!r}; a sweep has at most {MAX_POINTS} points")
    return list(dict.fromkeys(values))


def parse_axes(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Return the checked values of each swept option."""
    options = Scenario.options()
    axes: dict[str, list[Any]] = {}
    for text in texts:
        key, equals, items = text.partition("=")
        name = key.strip().lstrip("-").lower().replace("-", "_")
        if not equals:
            raise InputError(f"--sweep is {text[:80]!r}; {_FORMS}")
        if name not in options:
            raise InputError(f"--sweep: {unknown_name('option', name, options)}")
        if name in axes:
            raise InputError(f"--sweep names {name} twice; list its values once, with commas")
        axes[name] = parse_values(f"--sweep {name}", name, items)
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"--sweep gives {count} points; it may give at most {MAX_POINTS}")
    return axes


def simulated_scenario(values: Mapping[str, Any]) -> Scenario:
    """Return the scenario of `values`. Unless they state codewords, the profile's number holds."""
    stated = {name: values[name] for name in Scenario.options() if name in values}
    profile = PROFILES.get(stated.get("profile", Scenario.profile))
    return Scenario(**{"codewords": profile.simulated_codewords} | stated)


def grid(values: Mapping[str, Any], axes: Mapping[str, list[Any]]) -> list[Scenario]:
    """Return a scenario for each combination of `axes`, the first of which changes fastest."""
    scenarios = []
    for combination in itertools.product(*reversed(list(axes.values()))):
        point = dict(zip(axes, reversed(combination), strict=True))
        try:
            scenarios.append(simulated_scenario({**values, **point}))
        except InputError as error:
            where = ", ".join(f"{name} = {value}" for name, value in point.items())
            raise InputError(f"at {where}: {error}" if point else str(error)) from None
    return scenarios
