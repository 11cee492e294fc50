"""Typed facts that travel as one flat dictionary of numbers and text."""

from __future__ import annotations

import dataclasses
from functools import cache
from typing import Any

from .errors import InputError
from .options import Option

_LARGEST = 1e30  # fits single precision


def fact(
    kind: type,
    default: Any = dataclasses.MISSING,
    low: float = 0.0,
    words: tuple[str, ...] = (),
    absent: Any = None,
) -> Any:
    """Declare a dataclass field that is stored under its own name. With no default it is needed.

    A complex value is stored as ``NAME_real`` and ``NAME_imag``, and a value of None is left out.
    `absent` is the value for what was stored before the fact existed, if that is not the default.
    """
    spec = Option("", float if kind is complex else kind, low, _LARGEST, words)
    return dataclasses.field(default=default, metadata={"fact": (kind, spec), "absent": absent})


def group(kind: type, default: Any = dataclasses.MISSING) -> Any:
    """Declare a field that is itself a dataclass of facts. They are stored beside the others.

    With a default of None, the group is None unless one of its facts is there.
    """
    return dataclasses.field(default=default, metadata={"fact": (kind, None)})


@cache
def _declared(owner: type) -> list[tuple[str, Any, Option | None, Any]]:
    """Return each fact's name, type, limits, and its value if it is not stored."""
    fields = [item for item in dataclasses.fields(owner) if "fact" in item.metadata]
    return [(f.name, *f.metadata["fact"], f.metadata.get("absent") or f.default) for f in fields]


@cache
def _keys(owner: type) -> frozenset[str]:
    """Return the keys under which the facts of `owner` may be stored."""
    keys: set[str] = set()
    for name, kind, spec, _ in _declared(owner):
        keys |= _keys(kind) if spec is None else {name, f"{name}_real", f"{name}_imag"}
    return frozenset(keys)


def write_facts(holder: Any) -> dict[str, Any]:
    """Return the facts of a dataclass as a flat dictionary."""
    flat: dict[str, Any] = {}
    for name, kind, spec, _ in _declared(holder.__class__):
        if (value := getattr(holder, name)) is None:
            continue
        if spec is None:
            flat |= write_facts(value)
        elif kind is complex:
            flat |= {f"{name}_real": float(value.real), f"{name}_imag": float(value.imag)}
        else:
            flat[name] = kind(value)
    return flat


def _take(flat: dict[str, Any], key: str, spec: Option) -> Any:
    if key not in flat:
        raise InputError(f"{key} is missing; it must be {spec.valid()}")
    value = flat.pop(key)
    if (kind := type(value)) is spec.kind and (
        kind is bool or (kind is not str and spec.low <= value <= spec.high)
    ):
        return value  # the usual case, which needs no parsing
    return spec.convert(key, value)


def read_facts(owner: type, flat: dict[str, Any]) -> dict[str, Any]:
    """Take the facts that `owner` declares out of `flat`, and return them as checked arguments."""
    values = {}
    for name, kind, spec, default in _declared(owner):
        if spec is None:
            if default is dataclasses.MISSING or not _keys(kind).isdisjoint(flat):
                values[name] = kind(**read_facts(kind, flat))
        elif kind is complex:
            real, imag = (_take(flat, f"{name}_{part}", spec) for part in ("real", "imag"))
            values[name] = complex(real, imag)
        elif default is dataclasses.MISSING or name in flat:
            values[name] = _take(flat, name, spec)
        else:
            values[name] = default
    return values
