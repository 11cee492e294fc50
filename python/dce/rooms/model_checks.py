"""Trying a user's channel model for the mistakes that would silently change the figures."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..core.errors import InputError
from ..core.linalg import Array, power
from ..core.notices import tell_once

DRAWS = 256
#: The factors by which a model's power may be off before it is warned of, and before it is refused.
_DOUBTFUL, _WRONG = 1.1, 1.5
_STANDARD_ERRORS = 4


def _off(powers: Array, factor: float) -> bool:
    """Return whether the mean of `powers` is surely further from 1 than `factor`."""
    margin = _STANDARD_ERRORS * powers.std() / math.sqrt(len(powers))
    return not 1 / factor - margin <= powers.mean() <= factor + margin


def check_power(who: str, link: str, gains: Array) -> None:
    """Check that gains (from, to, paths, draws) have a mean power of 1.

    Where one of Tx's antennas has that power, the others' is taken to be meant.
    """
    entries = power(gains).sum(axis=2, dtype=float)
    antennas = entries.mean(axis=0 if link == "uplink" else 1)
    overall = antennas.mean(axis=0)
    text = (
        f"{who} gives the link {link} a mean power of {overall.mean():.3g}, and the plan is for 1."
        " Share that power between the paths, and set a link's level with var_hd, var_hu or var_g;"
        " if the power is meant, set unit_power = False in the class"
    )
    if all(_off(each, _WRONG) for each in (overall, *antennas)):
        raise InputError(text)
    if _off(overall, _DOUBTFUL):
        tell_once("warning", text)


def check_randomness(who: str, draw: Callable[[int], Array]) -> None:
    """Check that the gains follow the number of the stream that `draw` is given, and no more."""
    first, again, other = draw(0), draw(0), draw(1)
    fault = None
    if not np.array_equal(first, again):
        fault = "gives other channels for the same request, so seeds and fading do not work"
    elif np.array_equal(first, other):
        fault = "gives the same channels for every request, so the intervals are too narrow"
    elif (first == first[..., :1]).all():
        fault = "gives one channel to a whole batch, so the intervals are too narrow"
    if fault:
        tell_once("warning", f"{who} {fault}; draw each from request.random, and keep no state")
    if not first.imag.any():
        tell_once("warning", f"{who} gives only real gains; a fading path has a complex one")
