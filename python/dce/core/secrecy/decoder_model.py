"""How often LR fails to decode a frame, by how easily the frame's bits are confused.

It is fitted to LR's combiner and decoder together, on 7,600 frames of 1,000 to 94,000 coded bits
with every constellation, one or two beams, and Rayleigh channels of one to eight paths.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..linalg import Array

#: For each code rate: the confusion at which a frame has one error event for each 1944 coded bits,
#: and the power of the confusion with which events grow in a frame of `_LONG` such blocks or more.
_FIT = {"1/2": (0.498, 54.7), "2/3": (0.336, 37.8), "3/4": (0.258, 26.1), "5/6": (0.173, 20.8)}
_LONG, _SHORTER_IS_FLATTER = 18, 0.32


@lru_cache(maxsize=1024)
def _curve(code_rate: str, word_bits: int) -> tuple[float, float]:
    """Return the confusion at which a frame has one error event, and the events' power."""
    (level, power), blocks = _FIT[code_rate], word_bits / float(Fraction(code_rate)) / 1944
    power *= min(blocks / _LONG, 1) ** _SHORTER_IS_FLATTER
    return level * max(blocks, 1) ** (-1 / power), power


def frame_failure(confusion: Array, code_rate: str, word_bits: int) -> Array:
    """Return the chance that a frame fails, at each mean `confusion` of its bits.

    That is the mean of `information.confusion` over the frame's beams and subcarriers.

    Examples:
        >>> frame_failure(np.array([0.19, 0.23]), "3/4", 26_000).round(2).tolist()
        [0.01, 0.59]
    """
    level, power = _curve(code_rate, word_bits)
    events = np.exp(np.clip(power * np.log(confusion / level + 1e-30), -60, 10))
    return np.asarray(-np.expm1(-events))


def bearable_confusion(chance: float, code_rate: str, word_bits: int) -> float:
    """Return the mean confusion at which a frame fails with this `chance`."""
    level, power = _curve(code_rate, word_bits)
    return float(level * (-math.log1p(-chance)) ** (1 / power))
