"""Which frames of a run were sent under its latest settings."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..protocol.burst import FRAME_NUMBERS, Burst
from ..protocol.burst_types import EstimateBurst, Tuning

#: Frames that are under way when a setting changes, and so may have some of either.
_MIXED_FRAMES = 8


class SteadySpan:
    """Follows the live settings that the estimates of Tx, LR and UR carry."""

    def __init__(self) -> None:
        #: The settings in force, as far as any estimate has shown them.
        self.tuning: Tuning | None = None
        self._latest: dict[str, Tuning] = {}
        self._first: tuple[int, int] | None = None

    def see(self, estimate: EstimateBurst) -> bool:
        """Take an estimate. Returns whether its node's settings differ from its last one's."""
        if estimate.node not in ("tx", "lr", "ur") or estimate.tuning is None:
            return False
        old, new = self._latest.get(estimate.node, estimate.tuning), estimate.tuning
        self._latest[estimate.node], self.tuning = new, self.tuning or new
        if old == new:
            return False
        changes = {name: value for name, value in vars(new).items() if value != getattr(old, name)}
        self.tuning = replace(self.tuning, **changes)
        run, first = estimate.context.run, (estimate.frame + _MIXED_FRAMES) % FRAME_NUMBERS
        if self.holds(replace(estimate, frame=first)):  # a node that lags cannot move it back
            self._first = run, first
        return True

    def holds(self, burst: Burst) -> bool:
        """Return whether the frame of `burst` began after the last change."""
        if self._first is None or burst.context.run != self._first[0]:
            return True
        return (burst.frame - self._first[1]) % FRAME_NUMBERS < FRAME_NUMBERS // 2

    def summary(self) -> dict[str, Any] | None:
        """Return the settings that are in force, or None if none has changed."""
        return self.tuning.settings() if self.tuning and self._first else None
