"""The live window's status, in sentences."""

from __future__ import annotations

import time

from ..core.scenario import Scenario
from ..protocol.burst_types import SymbolBurst
from ..protocol.null_meter import NullMeter
from ..protocol.planner import plan
from ..protocol.profiles.profile import profile_of
from .history import AVERAGED, History

_FRAMES = 4 * AVERAGED
_SILENT_SECONDS = 5.0
_NAMES = {"tx": "Tx", "lr": "LR", "ur": "UR"}
_ROUTINE = {
    "locks", "sent", "frames_begun", "frames_done", "frames_lost", "frames_calibration",
    "calibrations",
}  # fmt: skip


def _frames(history: History) -> str:
    lr, ur = history.frames["lr"], history.frames["ur"]
    lost = history.counters.get("lr_frames_lost")
    if not lr and not ur:
        if lost:
            return f"No frame has arrived, and LR has lost {lost:,}. Is Tx running?"
        if history.counters.get("lr_frames_calibration"):
            return "Tx is calibrating its radio with LR."
        return "Waiting for the first frame."
    losses = "" if lost is None else f", and has lost {lost:,}" if lost else ", and has lost none"
    text = f"LR has received {lr:,} frames{losses}. The naive UR has received {ur:,}."
    if history.received[2] is not None:
        return f"{text} The transfer has ended."
    silent = time.monotonic() - history.last_scored
    return f"{text} No frame has come for {silent:.0f} s." if silent > _SILENT_SECONDS else text


def _null(s: Scenario, history: History) -> str:
    rows, planned = history.recent("lr", _FRAMES), plan(s).forward.protected
    if not s.artificial_noise:
        return ""  # the plan's warning says so
    if not (planned if not rows or rows[-1].protected is None else rows[-1].protected):
        who = "Tx sends no AN" if planned else "The plan has no AN at these settings"
        return f"{who}, so there is no null."
    meter = NullMeter()
    for row in rows:
        meter.add(SymbolBurst(row.frame, "symbols", leak=row.leak, reading=row.reading))
    found = meter.summary(s.var_hd)
    if (depth := found["measured_null_depth_db"]) is None:
        return "" if s.codewords else "LR cannot measure the null, because the frames have no data."
    if found["measured_null_depth_is_limit"]:
        return (
            f"The null at LR is at least {depth:.1f} dB deep; noise and distortion hide the rest."
        )
    return f"The null at LR is {depth:.1f} dB deep."


def _faults(history: History) -> str:
    faults = [
        f"{name[3:].replace('_', ' ')} at {_NAMES[name[:2]]} ({count:,})"
        for name, count in sorted(history.counters.items())
        if count and name[3:] not in _ROUTINE
    ]
    return f"Also counted: {', '.join(faults)}." if faults else ""


def secret_rate(s: Scenario, history: History) -> str:
    """Return the rate for which Tx has coded the latest frames, or why there is none."""
    rows = [row for row in history.recent("lr", AVERAGED) if row.secret_bytes is not None]
    if not rows:
        if profile_of(s).data_phase.delivers:
            return "Secret rate: no coded frame has come."
        return f"Secret rate: none. The {s.profile} profile has no wiretap code."
    sizes = [row.secret_bytes or 0 for row in rows]
    if not sizes[-1]:
        return "Secret rate: zero. No rate is safe at these settings, so Tx sends no bytes."
    per_use = sum(row.secret_bits_per_use or 0 for row in rows) / len(rows)
    text = f"Secret rate: {per_use:.2f} bits a use, {sum(sizes) / len(rows):,.0f} bytes a frame"
    seconds = (rows[-1].context.time or 0) - (rows[0].context.time or 0)
    if history.on_subcarriers and seconds > 0:
        text += f", {8e-3 * sum(sizes[1:]) / seconds:,.0f} kbit/s on the air"
    return text + "."


def status_text(s: Scenario, history: History) -> str:
    """Return how the link is doing, and then the plan's notes and warnings."""
    sentences = (_frames(history), _null(s, history), _faults(history))
    return " ".join(filter(None, (*sentences, *plan(s).notes, *plan(s).warnings)))
