"""A forward burst whose later slots are made only when they are asked for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.linalg import Batch
from .burst_types import ForwardBurst


@dataclass(frozen=True)
class InPieces:
    """`first` has the burst's facts and its first slots, and `rest` yields the others, once.

    Every piece already has its AN. The whole burst has `slots` slots.
    """

    first: ForwardBurst
    rest: Iterator[Batch]
    slots: int

    @property
    def stage(self) -> str:
        return self.first.stage

    def whole(self) -> ForwardBurst:
        """Make the rest now, and return the burst."""
        if len(self.first.samples) == self.slots:
            return self.first
        return replace(self.first, samples=np.concatenate([self.first.samples, *self.rest]))
