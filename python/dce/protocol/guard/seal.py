"""The seal of a burst: its facts in 14 bytes, and their tag. docs/formats.md has the layout."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping
from dataclasses import astuple
from functools import lru_cache
from typing import Any

from ...coding.segments import Acknowledgement
from ..burst import FRAME_NUMBERS, SENDERS, BurstError, Context
from ..burst_types import VERDICTS, AirBurst, EchoBurst, Feedback, NoticeBurst, PilotBurst
from .link_key import TAG_BYTES

CHALLENGE_BYTES = 8
# The sender's noise and the energy; the leak; the acknowledgement, with its newest frame's age.
_PILOT = struct.Struct("<2HBIB2H")
_ECHO = struct.Struct("<2H?9x")  # the sender's noise, the gain, and whether it is mixed
_NOTICE = struct.Struct(f"<B{CHALLENGE_BYTES}s5x")
SEAL_BYTES = _PILOT.size + TAG_BYTES
_NO_FRAMES = 255  # in place of an age: LR has heard no frame lately
_LEAK_STEPS = 6  # in a factor of two


def level_code(level: float) -> int:
    """Return a level in 16 bits, in steps of 0.012 dB."""
    return min(max(round(256 * math.log2(level)) + 32768, 1), 65535) if level > 0 else 0


def coded_level(code: int) -> float:
    """Return the level of a `level_code`."""
    return float(2 ** ((code - 32768) / 256)) if code else 0.0


def _feedback_fields(feedback: Feedback, frame: int) -> tuple[int, ...]:
    leak = 0 if feedback.leak is None else 1
    if feedback.leak:
        leak = min(max(round(_LEAK_STEPS * math.log2(feedback.leak)) + 128, 2), 255)
    if feedback.ack is None:
        return leak, 0, 0, 0, 0
    name, newest, *maps = astuple(Acknowledgement.from_hex(feedback.ack))
    age = (frame - newest) % FRAME_NUMBERS
    return (leak, name, age, *maps) if 0 < age < _NO_FRAMES else (leak, name, _NO_FRAMES, 0, 0)


def _feedback(frame: int, leak: int, name: int, age: int, *maps: int) -> Feedback:
    newest = (frame - age) % FRAME_NUMBERS if any(maps) else 0
    return Feedback(
        (leak > 1) * 2 ** ((leak - 128) / _LEAK_STEPS) if leak else None,
        Acknowledgement(name, newest, *maps).hex() if age else None,
    )


def content_of(burst: AirBurst) -> bytes:
    """Return the facts of a pilot, an echo or a notice as its seal holds them."""
    if isinstance(burst, NoticeBurst):
        return _NOTICE.pack(VERDICTS.index(burst.verdict), bytes.fromhex(burst.challenge))
    context = burst.context
    noise = level_code((context.noise_tx if burst.stage == "round_trip" else context.noise_lr) or 0)
    if isinstance(burst, EchoBurst):
        return _ECHO.pack(noise, level_code(burst.gain), bool(burst.mixed))
    energy = level_code(burst.expect(PilotBurst).energy)
    return _PILOT.pack(noise, energy, *_feedback_fields(burst.feedback, burst.frame))


@lru_cache(maxsize=2)  # the header's reader asks first, and then the guard
def facts_in(seal: bytes, stage: str, frame: int) -> tuple[float | None, Mapping[str, Any]]:
    """Return the sender's noise, if it has measured it, and the burst's other fields."""
    if stage == "notice":
        verdict, challenge = _NOTICE.unpack_from(seal)
        if verdict >= len(VERDICTS):
            raise BurstError(f"the notice has the unknown verdict {verdict}")
        return None, {"verdict": VERDICTS[verdict], "challenge": challenge.hex()}
    noise, level, *rest = (_ECHO if stage == "echo" else _PILOT).unpack_from(seal)
    fields: dict[str, Any]
    if stage == "echo":
        fields = {"gain": coded_level(level), "mixed": rest[0] or None}
    else:
        fields = {"energy": coded_level(level), "feedback": _feedback(frame, *rest)}
    return coded_level(noise) or None, fields


def sealed_burst(stage: str, run: int, frame: int, seal: bytes) -> AirBurst:
    """Return the burst, with no samples, that a seal tells of. Its tag is not checked."""
    noise, fields = facts_in(seal, stage, frame)
    context = (
        Context(run, noise_lr=noise) if SENDERS[stage] == "lr" else Context(run, noise_tx=noise)
    )
    kind = {"echo": EchoBurst, "notice": NoticeBurst}.get(stage, PilotBurst)
    return kind(frame, stage, context=context, seal=seal.hex(), **fields)


def seal_of(burst: AirBurst) -> bytes:
    """Return the seal that a burst carries."""
    try:
        if len(seal := bytes.fromhex(burst.seal or "")) == SEAL_BYTES:
            return seal
    except ValueError:
        pass
    raise BurstError(f"seal is {burst.seal!r:.50}; it must be {2 * SEAL_BYTES} hexadecimal digits")
