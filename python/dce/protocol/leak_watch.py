"""Noticing, from the leak that LR reports, that the null has become shallower than it was."""

from __future__ import annotations

import math

_LEARNING = 12  # reports from which the usual leak is taken
_TOLERANCE = math.log(1.5)
_ALARM = 1.5
_LARGEST_STEP = 0.6  # so that one frame with a burst of interference raises no alarm


class LeakWatch:
    """A cumulative sum of how far the leak is above its usual value, in logarithms."""

    def __init__(self) -> None:
        self._count, self._usual, self._excess, self._tolerance = 0, 0.0, 0.0, _TOLERANCE

    def restart(self, mended: bool) -> None:
        """Learn the usual leak anew. An alarm that mended nothing makes the next one harder.

        That matters because each alarm costs probes, and movement alone makes the leak wander.
        """
        if mended:
            self._tolerance = _TOLERANCE
        elif self._excess > _ALARM:
            self._tolerance += _TOLERANCE
        else:
            return
        self._count, self._usual, self._excess = 0, 0.0, 0.0

    def rises(self, leak: float) -> bool:
        """Take one frame's leak, and return whether the last few are clearly above the usual."""
        level = math.log(max(leak, 1e-6))
        if self._count < _LEARNING:
            self._count += 1
            self._usual += (level - self._usual) / self._count
            return False
        step = min(level - self._usual - self._tolerance, _LARGEST_STEP)
        self._excess = max(0.0, self._excess + step)
        return self._excess > _ALARM
