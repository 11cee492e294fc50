"""Running means, and their confidence intervals. The independent unit is the trial."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .linalg import Array

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


@dataclass(frozen=True)
class Estimate:
    """A mean over trials, with its standard error and 95% confidence interval.

    `errors` counts an SER's wrong symbols. One trial gives no spread: those fields are then NaN.
    """

    value: float
    stderr: float
    low: float
    high: float
    errors: int | None = None


@dataclass(frozen=True)
class Tally:
    """The count, sum and sum of squares of one score."""

    count: int = 0
    total: float = 0.0
    squares: float = 0.0

    @classmethod
    def of(cls, scores: Array) -> Tally:
        values = scores.astype(np.float64)
        # No BLAS: its order of summation would depend on the number of its threads.
        return cls(len(values), float(values.sum()), float(np.square(values, out=values).sum()))

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.count + other.count, self.total + other.total, self.squares + other.squares
        )

    def moments(self) -> tuple[float, float]:
        """Return the mean and its standard error. Each is NaN if the scores are too few."""
        mean = self.total / self.count if self.count else math.nan
        if self.count < 2:
            return mean, math.nan
        return mean, math.sqrt(max(0.0, self.squares / self.count - mean**2) / (self.count - 1))

    def errors(self, symbols: int) -> int:
        """Return the count of wrong symbols, if each score is a share of `symbols`."""
        return round(self.total * symbols)

    def mean(self) -> Estimate:
        """Return the mean of a positive score, with Student's interval."""
        from scipy.special import stdtrit

        mean, stderr = self.moments()
        margin = float(stdtrit(max(1, self.count - 1), 1 - _TAIL)) * stderr
        return Estimate(mean, stderr, float(np.maximum(mean - margin, 0)), mean + margin)

    def rate(self, symbols: int) -> Estimate:
        """Return an error rate, if each score is a share of `symbols`.

        A trial's symbols share a channel and fail together. So the interval is Clopper and
        Pearson's for the number of independent symbols that would give the spread seen between
        trials; where there is no spread to see, for one symbol a trial.
        """
        from scipy.special import betaincinv

        mean, stderr = self.moments()
        size = min(mean * (1 - mean) / stderr**2, self.count * symbols) if stderr > 0 else 0
        size = max(size, self.count)
        wrong, right = mean * size, (1 - mean) * size
        low = float(betaincinv(wrong, right + 1, _TAIL)) if wrong > 0 else 0.0
        high = float(betaincinv(wrong + 1, right, 1 - _TAIL)) if right > 0 else 1.0
        return Estimate(mean, stderr, low, high, self.errors(symbols))
