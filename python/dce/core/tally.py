"""Running means, and their confidence intervals."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .linalg import Array

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2
_OPEN_UNITS = 4096


@dataclass(frozen=True)
class Estimate:
    """A mean, with its standard error and 95% confidence interval.

    `errors` counts an SER's wrong symbols. One unit gives no spread: those fields are then NaN.
    """

    value: float
    stderr: float
    low: float
    high: float
    errors: int | None = None


@dataclass(frozen=True)
class Tally:
    """Sums of one score over independent units: trials, blocks of frames, places or runs.

    The scores within a unit may depend on one another. Given only its first three fields, a tally
    has one score in each unit.

    Examples:
        >>> rooms = Tally.of(np.array([1.0, 1.0, 3.0, 3.0]), units=np.array([0, 0, 1, 1]))
        >>> rooms.moments()
        (2.0, 1.0)
    """

    count: int = 0
    total: float = 0.0
    squares: float = 0.0  #: the sum of the squares of the units' totals
    products: float | None = None  #: the sum of each unit's count times its total
    pairs: int | None = None  #: the sum of the squares of the units' counts

    @classmethod
    def of(cls, scores: Array, units: Array | None = None) -> Tally:
        """Return the tally of `scores`. Those with the same label in `units` are one unit."""
        values = scores.astype(np.float64)
        if units is None:
            # No BLAS: its order of summation would depend on the number of its threads.
            return cls(len(values), float(values.sum()), float(np.square(values, out=values).sum()))
        which = np.unique(units, return_inverse=True)[1]
        return cls.of_units(np.bincount(which), np.bincount(which, values))

    @classmethod
    def of_units(cls, counts: Array, totals: Array) -> Tally:
        """Return the tally of units that have these counts and sums of scores."""
        total, squares, products = (float((totals * x).sum()) for x in (1, totals, counts))
        return cls(int(counts.sum()), total, squares, products, int(np.square(counts).sum()))

    @classmethod
    def unit(cls, count: int, total: float) -> Tally:
        """Return one unit of `count` scores, which add up to `total`."""
        return cls(count, total, total * total, count * total, count * count)

    @property
    def _sums(self) -> tuple[float, int]:
        return self.total if self.products is None else self.products, self.pairs or self.count

    def __add__(self, other: Tally) -> Tally:
        (products, pairs), (more_products, more_pairs) = self._sums, other._sums
        return Tally(
            self.count + other.count, self.total + other.total, self.squares + other.squares,
            products + more_products, pairs + more_pairs,
        )  # fmt: skip

    @property
    def units(self) -> float:
        """The number of units of equal size that these are worth, by Kish's rule."""
        return self.count**2 / self._sums[1] if self.count else 0.0

    def moments(self) -> tuple[float, float]:
        """Return the mean and its standard error. Each is NaN if the units are too few."""
        mean, (products, pairs) = self.total / self.count if self.count else math.nan, self._sums
        if round(self.units) < 2:
            return mean, math.nan
        scatter = max(0.0, self.squares - 2 * mean * products + mean * mean * pairs)
        return mean, math.sqrt(scatter / (self.count**2 - pairs))

    def errors(self, symbols: int) -> int:
        """Return the count of wrong symbols, if each score is a share of `symbols`."""
        return round(self.total * symbols)

    def _student(self) -> float:
        from scipy.special import stdtrit

        return float(stdtrit(max(1, self.units - 1), 1 - _TAIL))

    def mean(self) -> Estimate:
        """Return the mean of a positive score, with Student's interval."""
        mean, stderr = self.moments()
        margin = self._student() * stderr
        return Estimate(mean, stderr, float(np.maximum(mean - margin, 0)), mean + margin)

    def rate(self, symbols: int, channels: int | None = None) -> Estimate:
        """Return an error rate, if each score is a share of `symbols`.

        A unit's symbols fail together. So the interval is Clopper and Pearson's for the number of
        independent symbols that would give the spread between the units, lowered because few units
        show that spread poorly. Where there is no spread to see, it is for one symbol in each of
        the independent `channels`, which by default are as many as the units.
        """
        from scipy.special import betaincinv, ndtri

        (mean, stderr), size = self.moments(), channels or self.units
        if stderr > 0:
            size = max(min(mean * (1 - mean) / stderr**2, self.count * symbols), self.units)
            size *= (ndtri(1 - _TAIL) / self._student()) ** 2
        wrong, right = mean * size, (1 - mean) * size
        low = float(betaincinv(wrong, right + 1, _TAIL)) if wrong > 0 else 0.0
        high = float(betaincinv(wrong + 1, right, 1 - _TAIL)) if right > 0 else 1.0
        return Estimate(mean, stderr, low, high, self.errors(symbols))


class RunningTally:
    """A tally that takes one score at a time. Only the latest units stay open for more."""

    def __init__(self) -> None:
        self._closed = Tally()
        self._open: dict[int, tuple[int, float]] = {}

    def add(self, score: float, unit: int) -> None:
        count, total = self._open.pop(unit, (0, 0.0))
        self._open[unit] = count + 1, total + score
        if len(self._open) > _OPEN_UNITS:
            self._closed += Tally.unit(*self._open.pop(next(iter(self._open))))

    def tally(self) -> Tally:
        """Return the scores so far."""
        return self._closed + Tally.of_units(*np.reshape(list(self._open.values()), (-1, 2)).T)
