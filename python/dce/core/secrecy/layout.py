"""How a coded frame is laid out: its slots, its subcarriers, and the sizes of its codeword."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from ..facts import fact

MAX_BEAMS = 4
SYMBOL_BITS = (2, 4, 6, 8)
#: For each code rate, which outputs of the rate-1/2 code are sent. The pattern repeats.
PUNCTURING = {
    "1/2": "11",
    "2/3": "1110",
    "3/4": "111001",
    "5/6": "1110011001",
    "7/8": "11101010011001",
}
#: The zeros that bring the encoder back to its first state.
TAIL_BITS = 6
#: The most that the OFDM header can announce.
MAX_MESSAGE_BYTES = 0xFFFF
#: The bytes of a message that are not the user's: a segment's head and its check.
SEGMENT_OVERHEAD = 25


@dataclass(frozen=True)
class Coding:
    """The public format of one coded frame."""

    beams: int = fact(int, low=1)
    bits_per_symbol: int = fact(int, low=2)  #: on each beam
    code_rate: str = fact(str, words=tuple(PUNCTURING))
    message_bytes: int = fact(int)  #: what the hash leaves; 0 if no rate is safe

    @property
    def room(self) -> int:
        """The user's bytes that the frame can carry."""
        return max(self.message_bytes - SEGMENT_OVERHEAD, 0)


@dataclass(frozen=True)
class Layout:
    """The data phase of a frame. A use is one slot of one subcarrier."""

    slots: int
    known_slots: int  #: of `slots`: those whose symbols are public, for LR to learn from
    frequencies: tuple[float, ...] = (0.0,)  #: of the subcarriers, in cycles a sample

    @property
    def uses(self) -> int:
        return self.slots * len(self.frequencies)

    @property
    def coded_uses(self) -> int:
        """The uses that carry the codeword."""
        return (self.slots - self.known_slots) * len(self.frequencies)


@lru_cache(maxsize=1024)
def word_bits(coded_bits: int, code_rate: str) -> int:
    """Return the length of the word that `coded_bits` carry. It is a whole number of bytes.

    Examples:
        >>> word_bits(1200, "3/4")
        888
    """
    rate = Fraction(code_rate)
    steps = coded_bits // rate.denominator * rate.numerator
    return max(steps - TAIL_BITS, 0) // 8 * 8
