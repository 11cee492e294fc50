"""LR's account of the latest frames. It names frames only, so it says nothing of their bytes."""

from __future__ import annotations

import struct
from dataclasses import astuple, dataclass

from ..core.errors import InputError

#: The frames that one acknowledgement covers.
SPAN = 16
_NUMBERS = 1 << 32
_FIELDS = struct.Struct("<IIHH")
ACK_BYTES = _FIELDS.size


@dataclass(frozen=True)
class Acknowledgement:
    """Twelve bytes. Bit i of the two maps stands for the frame i before the newest."""

    session: int  #: 32 random bits, which tell a restarted LR from the last
    newest: int = 0  #: the newest frame that LR heard
    heard: int = 0  #: the frames whose forward burst LR received
    whole: int = 0  #: those of them that it decoded

    def hex(self) -> str:
        """Return the acknowledgement as a burst carries it."""
        return _FIELDS.pack(*astuple(self)).hex()

    @staticmethod
    def from_hex(text: str) -> Acknowledgement:
        try:
            return Acknowledgement(*_FIELDS.unpack(bytes.fromhex(text)))
        except (ValueError, struct.error):
            raise InputError(f"ack is {text!r:.40}; it must be 24 hexadecimal digits") from None

    def _age(self, frame: int) -> int:
        """Return how long before the newest frame `frame` was; negative if it came after."""
        return (self.newest - frame + _NUMBERS // 2) % _NUMBERS - _NUMBERS // 2

    def after(self, frame: int, whole: bool) -> Acknowledgement:
        """Return the acknowledgement once LR has also heard `frame`."""
        newest, heard, decoded = self.newest, self.heard, self.whole
        age = self._age(frame) if heard else -SPAN
        if not 0 <= age < SPAN:
            shift = min(abs(age), SPAN)
            newest, heard, decoded, age = frame, heard << shift, decoded << shift, 0
        heard, decoded = heard | 1 << age, decoded | whole << age
        return Acknowledgement(self.session, newest, heard % 2**SPAN, decoded % 2**SPAN)

    def fate(self, frame: int) -> str | None:
        """Return "whole", "failed" or "missed", or None while `frame` may still be under way."""
        age = self._age(frame)
        if not self.heard or age < 0:
            return None
        if not self.heard >> age & 1:
            return "missed"
        return "whole" if self.whole >> age & 1 else "failed"
