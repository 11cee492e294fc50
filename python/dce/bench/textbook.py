"""Reciprocal training as it is usually written, to time the simulator against.

These repeat the paper's formulas on purpose and share no kernel with the simulator: complex128,
NumPy's default generator, and the null space from an SVD.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core.linalg import Array
from ..protocol.planner import Plan


@dataclass(frozen=True)
class PlainLevels:
    """The numbers that define a trial whose variances are all 1."""

    nt: int
    nl: int
    nu: int
    reverse: float
    forward: float
    an_variance: float

    @classmethod
    def of(cls, plan: Plan) -> PlainLevels:
        s, a = plan.scenario, plan.allocation
        return cls(s.nt, s.nl, s.nu, a.reverse, a.forward, a.an_variance)


class Textbook:
    """Trials with the batch, if any, on the first axis. Pilots are scaled identities."""

    def __init__(self, levels: PlainLevels) -> None:
        self.levels = levels
        self.generator = np.random.default_rng(1)

    def _normal(self, *shape: int) -> Array:
        pairs = self.generator.standard_normal((*shape, 2)) * math.sqrt(0.5)
        return pairs.view(complex)[..., 0]

    def trials(self, *batch: int) -> Array:
        """Return the NMSEs at Tx, LR and UR of one trial, or their means over a batch."""
        v = self.levels
        nt, nl, back, out = v.nt, v.nl, v.reverse / v.nl, v.forward / v.nt
        h, g = self._normal(*batch, nt, nl), self._normal(*batch, nt, v.nu)
        learnt = math.sqrt(back) / (back + 1) * (math.sqrt(back) * h + self._normal(*h.shape))
        null = np.linalg.svd(learnt)[0][..., nl:]
        noise = math.sqrt(v.an_variance) * self._normal(*batch, nt, nt - nl)
        sent = math.sqrt(out) * np.eye(nt) + noise @ null.conj().swapaxes(-1, -2)
        errors = [learnt - h]
        for channel, exposed in ((h, 1 / (back + 1)), (g, 1.0)):
            weight = math.sqrt(out) / (out + (nt - nl) * v.an_variance * exposed + 1)
            errors.append(weight * (sent @ channel + self._normal(*channel.shape)) - channel)
        return np.array([np.vdot(error, error).real / error.size for error in errors])

    def loop(self, count: int) -> Array:
        """Return the mean NMSEs of `count` trials, run one by one."""
        return np.asarray(sum(self.trials() for _ in range(count))) / count
