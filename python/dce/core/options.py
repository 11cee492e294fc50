"""Settings declared once, then checked alike from Python, GRC, flags and files."""

from __future__ import annotations

import dataclasses
import difflib
import inspect
import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .errors import InputError

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)")
_LARGE = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_UNITS: dict[str, dict[str, float]] = {
    "dB": {"db": 1.0},
    "Hz": {prefix + "hz": scale for prefix, scale in _LARGE.items()},
    "S/s": {p + unit: scale for p, scale in _LARGE.items() for unit in ("s/s", "sps", "hz")},
    "s": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "\u00b5s": 1e-6, "\u03bcs": 1e-6},
    "ppm": {"ppm": 1.0},
}
# A unit may be in any case, except where the case tells milli from mega. All in one case, as in
# "mhz" or "MS", it says nothing, and the prefix is the one that is usual for the unit.
_MILLI = {"mHz": 1e-3, "mS/s": 1e-3}
_MILLI_OR_MEGA = re.compile(r"m(?:HZ|hZ|S/S|s/S|(?!sps)(?i:sps))|Ms")
_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)


def _bare(word: str) -> str:
    return re.sub(r"[\s_-]", "", word.lower())


@dataclass(frozen=True)
class Option:
    """What one setting means and which values it takes."""

    help: str
    kind: type
    low: float = -math.inf
    high: float = math.inf
    words: tuple[str, ...] = ()
    unit: str = ""
    optional: bool = False

    def valid(self) -> str:
        """Describe the valid values, for help and errors."""
        if self.kind is bool:
            return "true or false"
        if self.kind is str:
            return "one of " + ", ".join(self.words) if self.words else "text"
        noun = "a whole number" if self.kind is int else "a number"
        span = f" from {self.low:g}" if self.low > -math.inf else ""
        span += f" to {self.high:g}" if self.high < math.inf else ""
        return f"{noun}{span} {self.unit}".strip() + "".join(f", or {w}" for w in self.words)

    def convert(self, name: str, value: Any) -> Any:
        """Return `value` in this option's type, or raise an error that cites `name`."""
        if value is None and self.optional:
            return None
        converted = self._parse(value)
        if converted is None:
            shown = repr(value) if isinstance(value, str) else str(value)
            unit = re.sub(r".*[\d.\s]", "", str(value)[:100].strip())
            cased = self.unit and (unit in _MILLI or _MILLI_OR_MEGA.fullmatch(unit))
            hint = " (m is milli and M is mega: write MHz, MS/s or ms)" if cased else ""
            raise InputError(f"{name} is {shown[:80]}; it must be {self.valid()}{hint}")
        return converted

    def _parse(self, value: Any) -> Any:
        if self.kind is bool:
            return _TRUTH.get(str(value).strip().lower())
        if isinstance(value, str):
            for word in self.words:
                if _bare(word) == _bare(value):
                    return word
            if self.kind is str:
                return None if self.words else value
            value = self._number_in(value)
        if self.kind is str or isinstance(value, bool) or not isinstance(value, numbers.Real):
            return None
        number: Any = value
        if not (self.low <= number <= self.high and abs(number) < 1e300):
            return None
        return self.kind(number) if self.kind is float or number == int(number) else None

    def _number_in(self, text: str) -> float | None:
        match = _NUMBER.fullmatch(text.strip().replace("\u2212", "-"))
        if not match or len(text) > 100:
            return None
        digits, unit = match.groups()
        if not unit:
            return int(digits) if digits.lstrip("+-").isdigit() else float(digits)
        scale = _UNITS.get(self.unit, {}).get(unit.lower())
        if scale is None or _MILLI_OR_MEGA.fullmatch(unit):
            return None
        return float(digits) * _MILLI.get(unit, scale)


@dataclass(frozen=True)
class NumberList(Option):
    """A setting that takes a list of numbers, or text with commas, and is stored as that text."""

    def valid(self) -> str:
        return f"numbers from {self.low:g} to {self.high:g} {self.unit}, with commas between them"

    def _parse(self, value: Any) -> Any:
        if value is None or isinstance(value, str):
            text = (value or "").strip("[]() ")
            value = text.split(",") if text else []
        each = Option("", float, self.low, self.high, unit=self.unit)
        items = [each._parse(item) for item in (value if isinstance(value, Iterable) else [value])]
        return None if None in items else ",".join(f"{item:.12g}" for item in items)


def number_list(help: str, **limits: Any) -> Any:
    """Declare a field of a `Settings` dataclass that holds a `NumberList`, empty by default."""
    return dataclasses.field(default="", metadata={"option": NumberList(help, str, **limits)})


def option(default: Any, help: str, kind: type | None = None, **limits: Any) -> Any:
    """Declare a field of a `Settings` dataclass. A default of None makes it optional."""
    spec = Option(help, kind or type(default), optional=default is None, **limits)
    return dataclasses.field(default=default, metadata={"option": spec})


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a misspelt name, with the likeliest right one."""
    names = sorted(known)
    close = difflib.get_close_matches(name[:80], names, n=1, cutoff=0.5)
    advice = f"did you mean {close[0]}?" if close else "valid: " + ", ".join(names)
    return InputError(f"unknown {kind} {name[:80]!r}; {advice}")


@dataclass(frozen=True)
class Settings:
    """Base of the frozen dataclasses whose fields are declared with `option`."""

    def __init_subclass__(cls) -> None:
        """List the options in the docstring, so that `help` describes each of them."""
        fields: dict[str, Any] = {}
        for base in reversed(cls.__mro__):
            fields |= getattr(base, "__dataclass_fields__", {})
        lines = [
            f"    {name}: {spec.help} It takes {spec.valid()}. The default is {field.default!r}."
            for name, field in (fields | dict(vars(cls))).items()
            if isinstance(field, dataclasses.Field) and (spec := field.metadata.get("option"))
        ]
        cls.__doc__ = "\n".join([inspect.cleandoc(cls.__doc__ or ""), "", "Args:", *lines])

    def __post_init__(self) -> None:
        for name, spec in self.options().items():
            object.__setattr__(self, name, spec.convert(name, getattr(self, name)))

    @classmethod
    def options(cls) -> dict[str, Option]:
        """Return each field's declaration, in order."""
        fields = dataclasses.fields(cls)
        return {f.name: f.metadata["option"] for f in fields if "option" in f.metadata}

    def as_dict(self) -> dict[str, Any]:
        """Return the values, fit for JSON."""
        values = {name: getattr(self, name) for name in self.options()}
        return {k: str(v) if isinstance(v, str) else v for k, v in values.items()}
