"""Bursts as standard PDUs: a metadata dict and a c32vector.

Going through PMT's serialised form is several times faster than `pmt.to_pmt`. Only bytes made
in this process are ever deserialised, because `pmt.deserialize_str` trusts its input.
"""

from __future__ import annotations

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from ...core.errors import RunError
from ...core.linalg import Batch
from ...core.scenario import Scenario
from ...core.training.pilots import public_pilot
from ...protocol.burst import Burst, BurstError, no_samples
from ...protocol.burst_types import ForwardBurst, PilotBurst
from ...protocol.forward_burst import forward_pilot

_TRUE, _FALSE, _SYMBOL, _INT32, _DOUBLE, _NIL, _UINT64, _TUPLE, _INT64 = (
    0,
    1,
    2,
    3,
    4,
    6,
    11,
    12,
    13,
)
_NUMBERS = {
    tag: struct.Struct(">" + code)
    for tag, code in ((_INT32, "i"), (_DOUBLE, "d"), (_UINT64, "Q"), (_INT64, "q"))
}
_ENTRY = b"\x09\x07"  # a dictionary cell, then the pair of key and value
_C32VECTOR = struct.Struct(">2sI2s")


def _serialised(samples: Batch, word: str) -> bytes:
    """Return the form of a c32vector, whose bytes PMT makes big-endian a `word` at a time."""
    words = np.ascontiguousarray(samples, np.complex64).view(word).astype(">" + word)
    return _C32VECTOR.pack(b"\x0a\x0a", samples.size, b"\x01\x00") + words.tobytes()


def _find_word() -> str:
    """Up to GNU Radio 3.10.4 the word is a whole sample, which puts Q before I."""
    samples = np.array([1 + 2j, 3 + 4j])
    theirs = pmt.serialize_str(pmt.init_c32vector(len(samples), samples.tolist()))
    for word in ("u4", "u8"):
        ours = _serialised(samples, word)
        if ours == theirs and pmt.c32vector_ref(pmt.deserialize_str(ours), 1) == samples[1]:
            return word
    raise RunError("this GNU Radio serialises complex vectors in an unknown form; use version 3.10")


_WORD = _find_word()


def _pack(value: Any) -> bytes:
    if isinstance(value, str):
        text = value.encode(errors="replace")[:0xFFFF]
        return struct.pack(">BH", _SYMBOL, len(text)) + text
    if isinstance(value, bool):
        return bytes([_TRUE if value else _FALSE])
    if isinstance(value, float):
        return struct.pack(">Bd", _DOUBLE, value)
    if isinstance(value, int):
        if abs(value) >= 1 << 63:
            raise BurstError("a whole number in the metadata does not fit in 64 bits")
        return struct.pack(">Bq", _INT64, value)
    if isinstance(value, tuple):
        return struct.pack(">BI", _TUPLE, len(value)) + b"".join(map(_pack, value))
    return bytes(pmt.serialize_str(pmt.to_pmt(value)))


def _unpack(raw: bytes, at: int) -> tuple[Any, int]:
    """Return the value at `at` and where it ends. Raises KeyError on a type that is not plain."""
    tag, at = raw[at], at + 1
    if tag == _SYMBOL:
        end = at + 2 + (raw[at] << 8 | raw[at + 1])
        return raw[at + 2 : end].decode(errors="replace"), end
    if tag in (_TRUE, _FALSE):
        return tag == _TRUE, at
    if tag == _TUPLE:
        items, end = [], at + 4
        for _ in range(int.from_bytes(raw[at:end], "big")):
            item, end = _unpack(raw, end)
            items.append(item)
        return tuple(items), end
    number = _NUMBERS[tag]
    return number.unpack_from(raw, at)[0], at + number.size


def dict_to_pmt(meta: Mapping[str, Any]) -> Any:
    """Return a PMT dictionary."""
    entries = [_ENTRY + _pack(key) + _pack(value) for key, value in meta.items()]
    return pmt.deserialize_str(b"".join(entries) + bytes([_NIL]))


def _dict_from_pmt(meta: Any) -> Any:
    try:
        raw, at, result = pmt.serialize_str(meta), 0, {}
        while raw[at : at + 2] == _ENTRY:
            key, at = _unpack(raw, at + 2)
            result[key], at = _unpack(raw, at)
        if raw[at] == _NIL:
            return result
    except (KeyError, RuntimeError, ValueError):
        pass
    try:  # a stock block has added something else
        return pmt.to_python(meta)
    except (RuntimeError, TypeError, ValueError):
        raise BurstError("the PDU's metadata cannot be read") from None


def to_pdu(burst: Burst) -> Any:
    """Return the PDU of a burst."""
    vector = pmt.deserialize_str(_serialised(burst.samples, _WORD))
    return pmt.cons(dict_to_pmt(burst.meta()), vector)


def from_pdu(pdu: Any) -> Burst:
    """Return the burst of a PDU, or raise an error that says what is wrong with it."""
    if not pmt.is_pair(pdu) or not pmt.is_c32vector(vector := pmt.cdr(pdu)):
        raise BurstError("the message is not a PDU of a dictionary and a c32vector")
    words = np.frombuffer(pmt.serialize_str(vector), ">" + _WORD, offset=_C32VECTOR.size)
    return Burst.from_parts(_dict_from_pmt(pmt.car(pdu)), words.astype(_WORD).view(np.complex64))


def unpack_burst(pdu: Any) -> tuple[Batch, dict[str, Any]]:
    """Return the samples of a burst PDU, complex64 of shape (rows, columns, batch), and its keys.

    Raises `InputError` if `pdu` is not a burst.

    Args:
        pdu: A message from one of our blocks.

    Examples:
        >>> samples, keys = unpack_burst(pack_burst(np.eye(4, 2), frame=7, stage="estimate"))
        >>> samples.shape, keys["frame"]
        ((4, 2, 1), 7)
    """
    burst = from_pdu(pdu)
    return burst.samples, burst.meta()


def pack_burst(samples: Any, keys: Mapping[str, Any] | None = None, **changes: Any) -> Any:
    """Return the PDU of `samples`, of shape (rows, columns, batch), or (rows, columns) for one.

    `keys` are those of the burst that this one answers, so that it belongs to the same frame.
    `changes` replace some of them or add more, and None removes one. `shape` follows the samples.
    Raises `InputError` if a key that the stage needs is missing or wrong.

    Args:
        samples: The burst's complex values.
        keys: The keys of the burst that this one answers.
        changes: Keys to replace, add or remove.

    Examples:
        >>> heard = {"frame": 7, "run": 1, "stage": "forward"}
        >>> unpack_burst(pack_burst(np.eye(4, 2), heard, stage="estimate", node="lr"))[1]["run"]
        1
    """
    values = np.asarray(samples, np.complex64)
    values = values[:, :, None] if values.ndim == 2 else values
    meta = _plain({**(keys or {}), **changes, "shape": values.shape})
    return to_pdu(Burst.from_parts(meta, values.ravel()).expect(Burst))


def pilot_of(scenario: Scenario, keys: Mapping[str, Any]) -> Batch:
    """Return the public pilot X of the "reverse" or "forward" burst that has these `keys`.

    Its shape is (slots, sender's antennas), and it is the same for the whole batch. The burst's
    first `slots` rows are Y = X H + noise, and at UR they hold the AN too.

    Args:
        scenario: The settings on which all roles agree.
        keys: The burst's keys, from `unpack_burst`.

    Examples:
        >>> pilot = pilot_of(Scenario(), {"stage": "reverse", "energy": 8.0})
        >>> pilot.shape, round(float(np.sum(abs(pilot) ** 2)), 4)
        ((2, 2), 8.0)
    """
    facts = _plain(keys)
    stage = facts.pop("stage", None)
    if stage not in ("reverse", *ForwardBurst.stages):
        raise BurstError(f"stage is {stage!r:.40}; only reverse and forward pilots are public")
    facts.pop("frame", None)
    burst = Burst.from_facts(0, stage, no_samples(), facts)
    if stage == "reverse":
        energy = burst.expect(PilotBurst).energy
        return public_pilot(scenario.reverse_slots, scenario.nl_total, energy)[:, :, 0].copy()
    return forward_pilot(scenario, burst.expect(ForwardBurst).levels)[:, :, 0].copy()


def _plain(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {
        k: v.item() if isinstance(v, np.generic) else v for k, v in keys.items() if v is not None
    }
