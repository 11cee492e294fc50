"""The header that leads each OFDM burst. docs/formats.md has the layout."""

from __future__ import annotations

import itertools
import math
import struct
import zlib
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..coding.segments import ACK_BYTES
from ..core.errors import PeerMismatch
from ..core.facts import write_facts
from ..core.linalg import Array
from ..core.randomness import public_bytes
from ..core.scenario import Scenario
from ..core.secrecy.layout import CODE_RATES, MAX_BEAMS, STORED_RATES, SYMBOL_BITS, Coding
from ..protocol.burst import SENDERS, Burst, BurstError, no_samples
from ..protocol.burst_types import AirBurst, EchoBurst, Feedback, ForwardBurst
from ..protocol.guard.seal import coded_level, level_code, seal_of, sealed_burst

#: Version 2 adds LR's feedback and a coded frame's format. Version 3 has the same fields, with
#: today's acknowledgements and secret frames. A burst is sent with the lowest version that will do.
VERSION = 3
_STAGES = ("reverse", "round_trip", "echo", "forward")
_FLAGS = ("data", "sounding", "payload")
#: From version 3, the flags of a training burst whose head is followed by a seal, and of a notice.
_SEALED, _NOTICE = 4, 1
_DISTORTED = 2  # a flag of LR's bursts. It only chooses Tx's advice, so no seal covers it.
# Version, stage and flags; run; frame; digest; one setting; back-off. Then rank; rotation; levels.
_HEAD, _FIELDS = struct.Struct("<BHIHHB"), struct.Struct("<B2e7H")
# From version 2, a reverse burst has after its back-off: flags, two levels, the leak, and the ack.
_FEEDBACK = struct.Struct(f"<B3H{ACK_BYTES}s")
HEADER_BYTES = _HEAD.size + _FIELDS.size + 4
#: QPSK points that the header takes at least: each is sent twice, on different subcarriers.
CODED_POINTS = 2 * 4 * HEADER_BYTES

_LEVELS = {
    "reverse": ("noise_lr", "energy"),
    "round_trip": ("noise_tx", "energy"),
    "echo": ("noise_lr", "gain"),
    "forward": (
        "noise_tx",
        "pilot_energy",
        "an_variance",
        "tx_error",
        "data_power",
        "data_an_power",
        "dither",
    ),
}
#: A coded frame's beams, bits a symbol and code rate, by their number in the header.
_MODES = tuple(itertools.product(range(1, MAX_BEAMS + 1), SYMBOL_BITS, STORED_RATES))
_MESSAGE_BYTES = _LEVELS["forward"].index("an_variance")
#: The settings without whose agreement a burst cannot be understood.
_SHARED = (
    "scheme", "profile", "nt", "nl", "reverse_length", "round_trip_length", "forward_length",
    "modulation", "code", "codewords",
)  # fmt: skip
BACKOFF_STEP_DB = 0.5


@dataclass(frozen=True)
class Header:
    """A burst's public facts, as a burst with no samples, and how far it was backed off."""

    burst: AirBurst
    backoff: int = 0

    @property
    def gain(self) -> float:
        """The amplitude factor that the back-off applied to the whole burst."""
        return float(10 ** (-self.backoff * BACKOFF_STEP_DB / 20))


@lru_cache(maxsize=16)
def _digests(scenario: Scenario) -> tuple[int, list[int]]:
    texts = [f"{name}={getattr(scenario, name)}".encode() for name in _SHARED]
    return zlib.crc32(b" ".join(texts)) & 0xFFFF, [zlib.crc32(text) & 0xFFFF for text in texts]


def _with_crc(body: bytes) -> bytes:
    return body + struct.pack("<I", zlib.crc32(body))


def pack(header: Header, scenario: Scenario) -> bytes:
    """Return the header's bytes, with their CRC."""
    burst, context, (digest, settings) = header.burst, header.burst.context, _digests(scenario)
    which = context.run & 0xFFFF, burst.frame, digest, settings[burst.frame % len(settings)]
    flags = _DISTORTED * (SENDERS[burst.stage] == "lr" and bool(context.distorted))
    if burst.seal is not None or burst.stage == "notice":
        kind = 1 << 3 | _NOTICE if burst.stage == "notice" else _STAGES[:3].index(burst.stage) << 3
        head = _HEAD.pack(3 << 5 | kind | _SEALED | flags, *which, header.backoff)
        return _with_crc(head + seal_of(burst))
    noise, *names = _LEVELS[burst.stage]
    holder = burst.levels if isinstance(burst, ForwardBurst) else burst
    values = getattr(context, noise) or 0.0, *(getattr(holder, name) for name in names)
    levels, version, told = [level_code(value) for value in values], 1, burst.feedback
    if isinstance(burst, ForwardBurst):
        flags |= sum(bool(getattr(burst, name)) << place for place, name in enumerate(_FLAGS))
        rank, turn = burst.levels.pilot_rank, complex(burst.levels.rotation)
        if coding := burst.coding:
            # Its pilot has full rank and no fresh AN, which frees two fields.
            rank = _MODES.index((coding.beams, coding.bits_per_symbol, coding.code_rate))
            levels[_MESSAGE_BYTES], version = coding.message_bytes, coding.frame_version + 1
        rest = _FIELDS.pack(rank, turn.real, turn.imag, *levels)
    elif burst.stage == "reverse" and (has := (told.leak is not None) | bool(told.ack) << 1):
        rest = _FEEDBACK.pack(
            has, *levels, level_code(told.leak or 0), bytes.fromhex(told.ack or "")
        )
        version = 3 if told.ack else 2
    else:
        flags |= isinstance(burst, EchoBurst) and bool(burst.mixed)
        rest = _FIELDS.pack(0, 1.0, 0.0, *levels, *[0] * 5)
    first = version << 5 | _STAGES.index(burst.stage) << 3 | flags
    return _with_crc(_HEAD.pack(first, *which, header.backoff) + rest)


def is_intact(raw: bytes) -> bool:
    """Return whether the header's CRC holds."""
    return len(raw) == HEADER_BYTES and _with_crc(raw[:-4]) == raw


def unpack(raw: bytes, scenario: Scenario, answering: bool = False) -> Header:
    """Return the header in `raw`, if its CRC holds and its sender runs our scenario.

    Older versions open, for recordings. A Tx that is `answering` refuses their acknowledgements.
    """
    body = raw[:-4]
    if not is_intact(raw):
        raise BurstError("the header's CRC does not match")
    first, run, frame, digest, setting, backoff = _HEAD.unpack_from(body)
    rank, real, imag, *codes = _FIELDS.unpack_from(body, _HEAD.size)
    if not 1 <= (version := first >> 5) <= VERSION:
        raise PeerMismatch(f"the peer's header version is {version} and ours is {VERSION}")
    ours, settings = _digests(scenario)
    if digest != ours:
        # Each frame vouches for one setting in turn, so the one that differs is soon named.
        turn = frame % len(settings)
        if setting == settings[turn]:
            raise BurstError("the peer's scenario differs")
        name = _SHARED[turn]
        raise PeerMismatch(
            f"the peer's scenario differs: its {name} is not {getattr(scenario, name)}"
        )
    stage = _STAGES[first >> 3 & 3]
    distorted = bool(SENDERS[stage] == "lr" and first & _DISTORTED) or None
    if version > 2 and stage != "forward" and first & _SEALED:
        stage = "notice" if stage == "round_trip" and first & _NOTICE else stage
        sealed = sealed_burst(stage, run, frame, body[_HEAD.size :])
        if distorted:
            sealed = sealed.but(context=replace(sealed.context, distorted=True))
        return Header(sealed, backoff)
    info: dict[str, Any] = {"run": run} | ({"distorted": True} if distorted else {})
    if stage == "reverse" and version > 1:
        has, *codes, leak, ack = _FEEDBACK.unpack_from(body, _HEAD.size)
        if answering and has & 2 and version < VERSION:
            raise PeerMismatch(
                f"the peer's header version is {version} and ours is {VERSION}: LR runs release"
                " 1.1, and the secret profile needs the same release at both ends"
            )
        info |= write_facts(
            Feedback(coded_level(leak) if has & 1 else None, ack.hex() if has & 2 else None)
        )
    for name, code in zip(_LEVELS[stage], codes, strict=False):
        if code or not name.startswith("noise"):  # a noise of 0 is one not measured yet
            info[name] = coded_level(code)
    if stage == "echo" and first & 1:
        info["mixed"] = True
    if stage == "forward":
        info |= {name: bool(first >> place & 1) for place, name in enumerate(_FLAGS)}
        info |= {"pilot_rank": rank, "rotation_real": real, "rotation_imag": imag}
        if version > 1:
            if rank >= len(_MODES) or (version > 2 and _MODES[rank][2] not in CODE_RATES):
                raise BurstError(f"the header announces the unknown coding {rank}")
            beams, bits, rate = _MODES[rank]
            info |= write_facts(Coding(beams, bits, rate, codes[_MESSAGE_BYTES], version - 1))
            info |= {"pilot_rank": scenario.nt, "an_variance": 0.0}
    return Header(Burst.from_facts(frame, stage, no_samples(), info).expect(AirBurst), backoff)


@lru_cache(maxsize=8)
def _places(count: int) -> tuple[Array, Array]:
    """Which point each of `count` places repeats, and a public sign that evens out the peaks."""
    signs = 1 - 2 * (public_bytes("header", count) & 1).astype(np.float32)
    return np.arange(count) % (4 * HEADER_BYTES), signs


def to_points(raw: bytes, count: int) -> Array:
    """Return `count` QPSK points of unit energy that repeat the header's bits."""
    levels = 1 - 2 * np.unpackbits(np.frombuffer(raw, np.uint8)).astype(np.float32)
    which, signs = _places(count)
    return levels.view(np.complex64)[which] * (signs * np.float32(math.sqrt(0.5)))


def from_points(matched: Array) -> bytes:
    """Return the header's bytes from matched-filter outputs, combining the repeats."""
    points = 4 * HEADER_BYTES
    padded = np.zeros(-(-len(matched) // points) * points, np.complex64)
    padded[: len(matched)] = matched * _places(len(matched))[1]
    return np.packbits(padded.reshape(-1, points).sum(axis=0).view(np.float32) < 0).tobytes()
