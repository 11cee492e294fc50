"""Trying a user's channel model for the mistakes that would silently change the figures."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..core.linalg import Array, power
from ..core.notices import tell_once

DRAWS = 256
#: A power that is surely off by more than this factor is measured again, over so many streams.
_TOLERANCE, _STREAMS = 1.1, 16
_STANDARD_ERRORS = 4


def _off(powers: Array) -> bool:
    """Return whether the mean of `powers` is surely too far from 1."""
    margin = _STANDARD_ERRORS * powers.std() / math.sqrt(len(powers))
    return not 1 / _TOLERANCE - margin <= powers.mean() <= _TOLERANCE + margin


def power_correction(who: str, links: Sequence[str], draw: Callable[[str, int], Array]) -> float:
    """Return the factor for a model's power, and warn of each link whose power is not 1.

    `draw` gives a link's channels (from, to, draws, frequencies) from a numbered stream. Power that
    is off everywhere was not shared between the paths, so one factor brings LR's link to 1. If any
    link, or one of Tx's antennas, has the power 1, the others' is taken as a loss that is meant.
    """

    def at_tx_antennas(link: str, streams: range) -> Array:
        axes = (0 if link == "uplink" else 1), 3
        return np.hstack([power(draw(link, n)).mean(axis=axes, dtype=float) for n in streams])

    found = {link: at_tx_antennas(link, range(1)) for link in links}
    if not any(_off(powers.mean(axis=0)) for powers in found.values()):
        return 1.0
    found = {link: at_tx_antennas(link, range(_STREAMS)) for link in links}
    level, factor = float(found["lr"].mean()), 1.0
    if level and all(_off(each) for x in found.values() for each in (x.mean(axis=0), *x)):
        factor = 1 / level
        tell_once(
            "warning",
            f"{who} has a mean power of {level:.3g}, and the plan is for 1, so its power is divided"
            " by that. Share a power of 1 between its paths, or set unit_power = False in the class"
            " to use its gains as they are",
        )
    for link, powers in found.items():
        if _off(factor * powers.mean(axis=0)):
            tell_once(
                "warning",
                f"{who} gives the link {link} a mean power of {factor * powers.mean():.3g}, and the"
                " plan is for 1. It is used as it is, so that link's NMSE is not comparable with"
                " the plan's or with gamma. Set a link's level with var_hd, var_hu or var_g, or set"
                " unit_power = False in the class if this is meant",
            )
    return factor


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
