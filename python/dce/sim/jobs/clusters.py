"""Means and intervals of scores that come in groups, within which they are not independent."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.tally import CONFIDENCE, Estimate

_TAIL = (1 - CONFIDENCE) / 2
#: The count and the sum of the scores of each independent group.
Groups = Sequence[tuple[int, float]]


def _moments(groups: Groups) -> tuple[float, float, float]:
    """Return the mean, its standard error as a ratio estimator, and Student's quantile."""
    from scipy.special import stdtrit

    counts, totals = np.array(groups, float).T
    mean, size = float(totals.sum() / counts.sum()), len(groups)
    if size < 2:
        return mean, math.nan, math.nan
    variance = float(np.square(totals - mean * counts).sum()) * size / (size - 1)
    return mean, math.sqrt(variance) / float(counts.sum()), float(stdtrit(size - 1, 1 - _TAIL))


def grouped_mean(groups: Groups) -> Estimate:
    """Return the mean of a positive score, with Student's interval over the groups."""
    mean, stderr, quantile = _moments(groups)
    margin = quantile * stderr
    return Estimate(mean, stderr, float(np.maximum(mean - margin, 0)), mean + margin)


def grouped_rate(groups: Groups, symbols: int, units: int) -> Estimate:
    """Return an error rate, if each score is a share of `symbols`.

    The interval is Clopper and Pearson's for the number of independent symbols that would give the
    spread between the groups, lowered because few groups show that spread poorly. Where there is
    no spread to see, it is for the number of independent channels, `units`.
    """
    from scipy.special import betaincinv, ndtri

    mean, stderr, quantile = _moments(groups)
    sent, size = symbols * sum(count for count, _ in groups), float(units)
    if stderr > 0:
        size = min(mean * (1 - mean) / stderr**2, sent) * (ndtri(1 - _TAIL) / quantile) ** 2
    wrong, right = mean * size, (1 - mean) * size
    low = float(betaincinv(wrong, right + 1, _TAIL)) if wrong > 0 else 0.0
    high = float(betaincinv(wrong + 1, right, 1 - _TAIL)) if right > 0 else 1.0
    return Estimate(mean, stderr, low, high, round(mean * sent))
