"""The key that Tx and LR share. It says who sent a burst, and hides no byte of the user's."""

from __future__ import annotations

import hashlib
import hmac
import struct

import numpy as np

from ...core.errors import InputError
from ...core.key_file import read_keys
from ...core.linalg import Array
from ...core.made_ahead import MadeAhead
from ...core.scenario import Scenario
from ..burst import Burst

TAG_BYTES = 5
_PHASES = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)
_FRAME = struct.Struct("<B16sHI")  # the purpose, the stage, the run and the frame


class LinkKey:
    """HMAC-SHA-256 under a key that is derived from a key file's secret."""

    def __init__(self, path: str) -> None:
        key = hmac.digest(read_keys(path)[1], b"gr-dce link key 1", "sha256")
        self._keyed = hmac.new(key, digestmod="sha256")  # a copy is quicker than a new one
        self._ahead: MadeAhead[Array] = MadeAhead()

    def _digest(self, purpose: int, burst: Burst, more: bytes) -> bytes:
        name = _FRAME.pack(purpose, burst.stage.encode(), burst.context.run & 0xFFFF, burst.frame)
        (code := self._keyed.copy()).update(name + more)
        return code.digest()

    def tag(self, burst: Burst, challenge: bytes, content: bytes) -> bytes:
        """Return the tag that binds `content` to a burst's stage and frame, and to `challenge`."""
        return self._digest(0, burst, challenge + content)[:TAG_BYTES]

    def signed(self, burst: Burst, challenge: bytes, seal: bytes) -> bool:
        """Return whether `seal`, a content and its tag, was made with this key for `burst`."""
        return hmac.compare_digest(self.tag(burst, challenge, seal[:-TAG_BYTES]), seal[-TAG_BYTES:])

    def phases(self, burst: Burst, challenge: bytes, slots: int) -> Array:
        """Return a secret phasor for each slot and subcarrier, shape (slots, 1, batch)."""
        wanted = burst.stage, burst.key, challenge, slots, burst.batch
        return self._ahead.take(wanted, lambda: self._phases(burst, challenge, slots))

    def prepare(self, burst: Burst, challenge: bytes, slots: int) -> None:
        """Make `phases` now, for a burst that is expected."""
        wanted = burst.stage, burst.key, challenge, slots, burst.batch
        self._ahead.put(wanted, self._phases(burst, challenge, slots))

    def _phases(self, burst: Burst, challenge: bytes, slots: int) -> Array:
        stream = hashlib.shake_256(self._digest(1, burst, challenge)).digest(slots * burst.batch)
        return _PHASES.take(np.frombuffer(stream, np.uint8)).reshape(slots, 1, -1)


def check_link_key(scenario: Scenario, socket_keys: str = "") -> None:
    """Raise an `InputError` if the link key cannot be read, or is one that UR is given too."""
    if not scenario.link_key:
        return
    ours = read_keys(scenario.link_key)
    if socket_keys not in ("", "insecure") and read_keys(socket_keys) == ours:
        raise InputError(
            "link_key and keys hold the same key, and UR's role gets the second; make another"
            " with `gr_dce keys FILE`"
        )
