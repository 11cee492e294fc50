"""How a coded frame is laid out: its slots, its subcarriers, and the sizes of its codeword."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from ..errors import InputError
from ..facts import fact

MAX_BEAMS = 4
SYMBOL_BITS = (2, 4, 6, 8)
CODE_RATES = ("1/2", "2/3", "3/4", "5/6")
#: Frames of version 1, which only recordings have, had a convolutional code with one more rate.
STORED_RATES = (*CODE_RATES, "7/8")
FRAME_VERSION = 2
#: The zeros that brought version 1's encoder back to its first state.
TAIL_BITS = 6
_FIRST_OVERHEAD = 21  # of version 1's segments
#: The most that the OFDM header can announce.
MAX_MESSAGE_BYTES = 0xFFFF
#: The bytes of a message that are not the user's: a segment's head and its check.
SEGMENT_OVERHEAD = 25


@dataclass(frozen=True)
class Coding:
    """The public format of one coded frame."""

    beams: int = fact(int, low=1)
    bits_per_symbol: int = fact(int, low=2)  #: on each beam
    code_rate: str = fact(str, words=STORED_RATES)
    message_bytes: int = fact(int)  #: what the hash leaves; 0 if no rate is safe
    frame_version: int = fact(int, FRAME_VERSION, low=1, absent=1)

    def __post_init__(self) -> None:
        rates = {1: STORED_RATES, FRAME_VERSION: CODE_RATES}.get(self.frame_version, ())
        if self.code_rate not in rates:
            raise InputError(
                f"this release knows no secret frame of version {self.frame_version} with the code"
                f" rate {self.code_rate}"
            )

    @property
    def room(self) -> int:
        """The user's bytes that the frame can carry."""
        overhead = _FIRST_OVERHEAD if self.frame_version == 1 else SEGMENT_OVERHEAD
        return max(self.message_bytes - overhead, 0)

    def word_bits(self, coded_uses: int) -> int:
        """Return the length of the word that so many uses carry."""
        coded_bits = coded_uses * self.beams * self.bits_per_symbol
        return word_bits(coded_bits, self.code_rate, self.frame_version)


@dataclass(frozen=True)
class Layout:
    """The data phase of a frame. A use is one slot of one subcarrier."""

    slots: int
    known_slots: int  #: of `slots`: those whose symbols are public, for LR to learn from
    frequencies: tuple[float, ...] = (0.0,)  #: of the subcarriers, in cycles a sample
    sample_rate: float | None = None  #: if it is known, and the assumed room depends on it

    @property
    def uses(self) -> int:
        return self.slots * len(self.frequencies)

    @property
    def coded_uses(self) -> int:
        """The uses that carry the codeword."""
        return (self.slots - self.known_slots) * len(self.frequencies)


@lru_cache(maxsize=1024)
def word_bits(coded_bits: int, code_rate: str, frame_version: int = FRAME_VERSION) -> int:
    """Return the length of the word that `coded_bits` carry. It is a whole number of bytes.

    Examples:
        >>> word_bits(1200, "3/4")
        896
    """
    rate = Fraction(code_rate)
    steps = coded_bits // rate.denominator * rate.numerator
    return max(steps - TAIL_BITS * (frame_version == 1), 0) // 8 * 8
