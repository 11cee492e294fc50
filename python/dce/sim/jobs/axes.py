"""The points of a sweep, from text such as ``p-ave-db=10:30:2`` or ``gamma=0.1,0.03``."""

from __future__ import annotations

import csv
import itertools
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from ...core.errors import InputError
from ...core.options import Option, unknown_name
from ...core.plugins import PluginOption
from ...core.registry import PROFILES
from ...core.scenario import Scenario
from ...formats.point import POINT_OPTIONS, Point
from ...ofdm.waveform import Waveform
from ...rooms.impairments import Impairments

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


def parse_values(
    label: str, name: str, items: str, options: Mapping[str, Option] = POINT_OPTIONS
) -> list[Any]:
    """Return the values of option `name` in a list of values and ranges. Errors cite `label`."""
    spec, values = options[name], list[Any]()
    try:  # double quotes keep a comma in a file's name
        listed = next(csv.reader([items], skipinitialspace=True)) or [""]
    except csv.Error:
        raise InputError(f"{label} is {items[:80]!r}; {_FORMS}") from None
    for item in map(str.strip, listed):
        if spec.optional and item.lower() == "none":
            values.append(None)
        elif ":" in item and not isinstance(spec, PluginOption):
            values += _span(label, spec, item)
        else:
            values.append(spec.convert(label, item))
        if len(values) > MAX_POINTS:
            raise InputError(f"{label} is {items[:80]!r}; a sweep has at most {MAX_POINTS} points")
    return list(dict.fromkeys(values))


def parse_axes(
    texts: Iterable[str], options: Mapping[str, Option] = POINT_OPTIONS
) -> dict[str, list[Any]]:
    """Return the checked values of each swept option."""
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
        axes[name] = parse_values(f"--sweep {name}", name, items, options)
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"--sweep gives {count} points; it may give at most {MAX_POINTS}")
    return axes


def simulated_point(values: Mapping[str, Any]) -> Point:
    """Return the point of `values`. The link chooses the profile, and that the codewords."""
    scenario, impairments, waveform = (
        {name: values[name] for name in kind.options() if name in values}
        for kind in (Scenario, Impairments, Waveform)
    )
    if values.get("link") == "ofdm":
        chosen = Scenario(**{"profile": "hardened"} | scenario)
        return Point(chosen, Impairments(**impairments), Waveform(**waveform))
    profile = PROFILES.get(scenario.get("profile", Scenario.profile))
    chosen = Scenario(**{"codewords": profile.simulated_codewords} | scenario)
    return Point(chosen, Impairments(**impairments))


def combinations(axes: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Return each combination of the values of `axes`, the first of which changes fastest."""
    backwards = itertools.product(*reversed(list(axes.values())))
    return [dict(zip(axes, reversed(values), strict=True)) for values in backwards]


def grid(values: Mapping[str, Any], axes: Mapping[str, list[Any]]) -> list[Point]:
    """Return a point for each combination of `axes`."""
    points = []
    for point in combinations(axes):
        try:
            points.append(simulated_point({**values, **point}))
        except InputError as error:
            where = ", ".join(f"{name} = {value}" for name, value in point.items())
            raise InputError(f"at {where}: {error}" if point else str(error)) from None
    return points
