"""Telling the SigMF captures that follow a gap from those that only add a fact."""

from __future__ import annotations

import re
from datetime import datetime
from fractions import Fraction
from typing import Any

Capture = dict[str, Any]

_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.(\d{1,30}))?(Z|[-+]\d\d:\d\d)?")


def number(capture: Capture, key: str) -> float | None:
    """Return the capture's value for `key`, if it is a finite number."""
    value: Any = capture.get(key)
    return value if type(value) in (int, float) and abs(value) < 1e30 else None


def _stamp(capture: Capture) -> tuple[Fraction, Fraction] | None:
    """Return `core:datetime` in seconds, and the worth of its last digit."""
    match = _STAMP.fullmatch(str(capture.get("core:datetime")).strip().upper())
    if not match:
        return None
    day, clock, digits, zone = match.groups("")
    try:
        whole = datetime.fromisoformat(f"{day}T{clock}{zone.strip('Z') or '+00:00'}").timestamp()
    except ValueError:
        return None
    digit = Fraction(1, 10 ** len(digits))
    return int(whole) + int(digits or 0) * digit, digit


def follows_gap(before: Capture, capture: Capture, rate: float | None) -> bool:
    """Whether samples were lost, or the radio was retuned, between two successive captures.

    The most exact evidence decides. With none, SigMF says that nothing was lost.
    """

    def change(key: str) -> float | None:
        old, new = number(before, key), number(capture, key)
        return None if old is None or new is None else new - old

    def skipped(each: Capture) -> float:
        index = number(each, "core:global_index")
        return 0 if index is None else index - each["core:sample_start"]

    samples = capture["core:sample_start"] - before["core:sample_start"]
    if change("core:frequency"):
        return True
    if rate and (seconds := change("dce:time")) is not None:
        # A double holds seconds since 1970 to a quarter of a microsecond.
        rounding = abs(capture["dce:time"]) * 2.0**-52 * rate
        return bool(abs(seconds * rate - samples) > 0.5 + rounding)
    if skipped(before) != skipped(capture):
        return True
    if change("core:global_index") is not None:
        return False
    old, new = _stamp(before), _stamp(capture)
    if rate and old and new:
        return bool(abs((new[0] - old[0]) * rate - samples) > 0.5 + min(old[1], new[1]) * rate)
    return False
