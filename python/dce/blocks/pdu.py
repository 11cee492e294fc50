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

from ..protocol.burst import Burst, BurstError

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
    head = _C32VECTOR.pack(b"\x0a\x0a", burst.samples.size, b"\x01\x00")
    vector = pmt.deserialize_str(head + burst.samples.astype(">c8").tobytes())
    return pmt.cons(dict_to_pmt(burst.meta()), vector)


def from_pdu(pdu: Any) -> Burst:
    """Return the burst of a PDU, or raise an error that says what is wrong with it."""
    if not pmt.is_pair(pdu) or not pmt.is_c32vector(vector := pmt.cdr(pdu)):
        raise BurstError("the message is not a PDU of a dictionary and a c32vector")
    values = np.frombuffer(pmt.serialize_str(vector), ">c8", offset=_C32VECTOR.size)
    return Burst.from_parts(_dict_from_pmt(pmt.car(pdu)), values.astype(np.complex64))
