"""A time on a radio's clock that is exact to far less than a sample, however large it is."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

_NEGLIGIBLE = 1e-11  # seconds: a hundredth of a sample at the highest rate


@dataclass(frozen=True, order=True)
class Instant:
    """Whole seconds and a fraction, as UHD has them. One float has steps of 0.24 us in Unix time.

    Adding seconds gives an instant, and subtracting an instant gives seconds.

    Examples:
        >>> start = Instant(1_800_000_000, 0.75)
        >>> round((start + 0.2500001) - start, 12), (start + 0.5).whole
        (0.2500001, 1800000001)
    """

    whole: int
    fraction: float = 0.0

    @staticmethod
    def of(seconds: Instant | float, rest: float = 0.0) -> Instant:
        """Return the instant `seconds` + `rest`, without rounding their sum."""
        if isinstance(seconds, Instant):
            return seconds + rest
        whole = math.floor(seconds)
        return Instant(whole) + (seconds - whole + rest)

    @staticmethod
    def of_sample(index: int, rate: float) -> Instant:
        """Return the time of sample `index`, for a clock that began at zero."""
        whole, fraction = divmod(index / Fraction(rate), 1)
        return Instant(int(whole)) + float(fraction)

    def sample(self, rate: float) -> int:
        """Return the index of the nearest sample: the inverse of `of_sample`."""
        return round((self.whole + Fraction(self.fraction)) * Fraction(rate))

    @property
    def seconds(self) -> float:
        """The nearest float."""
        return self.whole + self.fraction

    @property
    def rest(self) -> float | None:
        """What `seconds` leaves out, unless that is negligible."""
        rest = self.whole - self.seconds + self.fraction
        return rest if abs(rest) > _NEGLIGIBLE else None

    def __add__(self, seconds: float) -> Instant:
        carry, fraction = divmod(self.fraction + seconds, 1.0)
        # Just under zero, the remainder rounds to 1.
        return Instant(self.whole + int(carry + fraction // 1), fraction % 1)

    def __sub__(self, other: Instant) -> float:
        return self.whole - other.whole + (self.fraction - other.fraction)
