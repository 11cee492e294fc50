"""The checked framing in which bursts pass between processes. docs/formats.md has the layout."""

from __future__ import annotations

import json
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import PeerMismatch
from ..protocol.burst import MAX_BURST_BYTES, Burst, BurstError

VERSION = 1
_MAGIC = b"DCE"
# Magic, version, sender, sequence, then the lengths of the settings, metadata and samples.
_HEAD = struct.Struct("<3sBIIHHI")
_CRC = struct.Struct("<I")
_ENCODER = json.JSONEncoder(separators=(",", ":"))
#: The secret profile's settings name its acknowledgements' version, which release 1.1 did not.
_STREAM = {"stream_version": 2}
MAX_MESSAGE_BYTES = MAX_BURST_BYTES + (1 << 18)


@dataclass(frozen=True)
class Envelope:
    """A burst with its sender's identity, its place in that sender's stream, and its settings."""

    burst: Burst
    sender: int = 0
    sequence: int = 0
    settings: bytes = b""


def pack_settings(settings: Mapping[str, Any]) -> bytes:
    """Return settings as each message carries them."""
    secret = settings.get("profile") == "secret"
    return _ENCODER.encode({**settings, **(_STREAM if secret else {})}).encode()


def encode(envelope: Envelope) -> bytes:
    """Return one message."""
    samples = np.ascontiguousarray(envelope.burst.samples, "<c8").tobytes()
    try:
        meta = _ENCODER.encode(envelope.burst.meta()).encode()
    except TypeError as error:
        raise BurstError(f"the metadata must be numbers and text: {error}") from None
    if len(samples) > MAX_BURST_BYTES or len(meta) > 0xFFFF:
        raise BurstError("the burst is over the limit of 64 MiB, or of 64 KiB of metadata")
    lengths = len(envelope.settings), len(meta), len(samples)
    head = _HEAD.pack(_MAGIC, VERSION, envelope.sender, envelope.sequence, *lengths)
    front = head + envelope.settings + meta
    return b"".join((front, samples, _CRC.pack(zlib.crc32(samples, zlib.crc32(front)))))


def _json(raw: bytes, what: str) -> Any:
    try:
        return json.loads(raw)
    except (ValueError, RecursionError):
        raise BurstError(f"the message's {what} is not JSON") from None


def decode(message: bytes) -> Envelope:
    """Return the content of one message. Nothing in it is trusted, and no length sizes a buffer."""
    if message[:3] != _MAGIC:
        raise BurstError("the message is not a gr-dce burst: it does not begin with 'DCE'")
    if len(message) > 3 and message[3] != VERSION:
        raise PeerMismatch(f"the peer's wire version is {message[3]} and ours is {VERSION}")
    if len(message) < _HEAD.size + _CRC.size:
        raise BurstError(f"the message is cut: {len(message)} bytes are less than a header")
    _, _, sender, sequence, settings_size, meta_size, samples_size = _HEAD.unpack_from(message)
    meta_start = _HEAD.size + settings_size
    start = meta_start + meta_size
    end = start + samples_size
    if samples_size > MAX_BURST_BYTES:
        raise BurstError(f"the message announces {samples_size} bytes; the limit is 64 MiB")
    if len(message) != end + _CRC.size or samples_size % 8:
        raise BurstError(f"the message has {len(message)} bytes but announces {end + _CRC.size}")
    if zlib.crc32(memoryview(message)[:end]) != _CRC.unpack_from(message, end)[0]:
        raise BurstError("the message is damaged: its CRC does not match")
    meta = _json(message[meta_start:start], "metadata")
    burst = Burst.from_parts(meta, np.frombuffer(message[start:end], "<c8"))
    if not all(isinstance(value, (int, float, str)) for value in burst.extra.values()):
        raise BurstError("the message's metadata must be numbers and text")
    return Envelope(burst, sender, sequence, message[_HEAD.size : meta_start])


def check_settings(ours: bytes, theirs: bytes) -> None:
    """Raise an error that names each setting in which the two ends differ.

    A setting that only one end states is no difference, so that later releases can add some.
    """
    if ours == theirs or not theirs:
        return
    here, there = json.loads(ours), _json(theirs, "settings")
    if not isinstance(there, dict):
        raise BurstError("the message's settings are not a dictionary")
    if here.get("profile") == there.get("profile") == "secret" and _STREAM.keys() - there.keys():
        raise PeerMismatch(
            "the peer runs release 1.1, and the secret profile needs the same release at both ends"
        )
    differences = [
        f"{name} is {there[name]!s:.40} there and {value} here"
        for name, value in here.items()
        if there.get(name, value) != value
    ]
    if differences:
        raise PeerMismatch("the peer's scenario differs: " + "; ".join(differences))
