"""A run's figures and counters in words, for a console and for the live window."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ..protocol.null_meter.pooled import in_words
from .frame_scores import what_errors_cover
from .secret_account import secret_in_words, transfer_warning

#: The counters of a calibration that goes well.
CALIBRATION = frozenset({"calibrations", "frames_calibration"})
#: The counters that rise in a clean run, or that have a sentence of their own.
_ROUTINE = CALIBRATION | {
    "sent", "estimates", "locks", "packets", "bytes", "bytes_fed", "streams_whole", "frames_begun",
    "frames_done", "frames_lost", "frames_whole", "frames_greeting", "departures",
}  # fmt: skip
_NAMES = {"tx": "Tx", "lr": "LR", "ur": "UR"}


def is_fault(counter: str, role: str = "") -> bool:
    """Return whether a role's counter stays at zero in a clean run. UR is meant to fail."""
    return counter not in _ROUTINE and (role, counter) != ("ur", "frames_failed")


def also_counted(reports: Mapping[str, Any]) -> str:
    """Return a sentence on the counters, such as `ur_bad_headers`, that are not routine."""
    faults = [
        f"{name[3:].replace('_', ' ')} at {_NAMES[name[:2]]} ({count:,})"
        for name, count in sorted(reports.items())
        if name[:2] in _NAMES and count and is_fault(name[3:], name[:2])
    ]
    return f"Also counted: {', '.join(faults)}." if faults else ""


def _receiver(summary: Mapping[str, Any], node: str) -> str:
    parts = [f"{summary[f'frames_{node}']:,} frames"]
    if (lost := summary["reports"].get(f"{node}_frames_lost")) is not None:
        parts.append(f"{lost:,} lost")
    for name in ("nmse", "ser"):
        mean, error = summary[f"{name}_{node}"], summary[f"{name}_{node}_error"]
        if name == "ser" and mean == 0:
            parts.append("no symbol error")
        elif mean is not None:
            parts.append(f"{name.upper()} {mean:.3g}" + (f" +/- {error:.1g}" if error else ""))
    return f"{'LR' if node == 'lr' else 'Naive UR'}: {', '.join(parts)}."


def short_summary(summary: Mapping[str, Any]) -> Iterator[str]:
    """Yield a few lines that say what the scorer's `summary` holds."""
    nodes = [node for node in ("lr", "ur") if summary[f"frames_{node}"]]
    yield from [_receiver(summary, node) for node in nodes] or ["No frame was scored."]
    names = {"gap_db": "gap", "null_depth_db": "null depth"}
    facts = [f"{name} {summary[k]:.1f} dB" for k, name in names.items() if summary[k] is not None]
    if text := "; ".join([*facts, *in_words(summary)]):
        yield f"{text[0].upper()}{text[1:]}."
    if summary["retuned"]:
        yield "Settings changed in mid-run. The figures are for the frames since the last change."
    yield from secret_in_words(summary)
    if text := transfer_warning(summary):
        yield f"Warning: {text}."
    yield from what_errors_cover(summary)
    if text := also_counted(summary["reports"]):
        yield text
