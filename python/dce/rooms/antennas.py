"""What antenna arrays and their places do to any model's gains, (from, to, paths, batch)."""

from __future__ import annotations

import math

import numpy as np

from ..core.errors import InputError
from ..core.linalg import Array, phasors
from ..core.randomness import Randomness
from ..core.scenario import Scenario

#: The number of nodes at one end of a link, and the antennas of each.
End = tuple[int, int]


def correlate(gains: Array, ends: tuple[End, End], correlation: float) -> Array:
    """Return gains in which antennas i and j of each node correlate as ``R^|i - j|``.

    Each antenna depends only on those before it, so arrays of two sizes agree where they overlap.
    """
    result = gains.copy()
    for axis, (nodes, antennas) in enumerate(ends):
        rows = result.swapaxes(0, axis)
        for index in range(nodes * antennas):
            if index % antennas:
                rows[index] *= math.sqrt(1 - correlation**2)
                rows[index] += correlation * rows[index - 1]
    return result


def antenna_gains(losses_db: str, nt: int) -> Array | None:
    """Return the amplitude of each of Tx's antennas, (nt, 1, 1, 1), or None if none is given."""
    if not losses_db:
        return None
    losses = np.array(losses_db.split(","), np.float32)
    if len(losses) != nt:
        raise InputError(
            f"tx_antenna_loss_db is {losses_db}, but nt is {nt}; give one loss for each of Tx's"
            " antennas, with 0 for a healthy one"
        )
    return (10 ** (-losses / 20)).reshape(nt, 1, 1, 1)


def turns(ends: tuple[End, End], batch: int, random: Randomness) -> Array:
    """Return a random phase for each pair of nodes, as gains of one path."""
    phases = phasors(2 * np.pi * random.uniform((ends[0][0], ends[1][0], 1, batch)))
    return phases.repeat(ends[0][1], axis=0).repeat(ends[1][1], axis=1)


def line_of_sight(ends: tuple[End, End], batch: int, random: Randomness) -> Array:
    """Return one path of unit gain between linear arrays with half-wavelength spacing.

    Each pair of nodes has its own uniform angles of departure and arrival, and its own phase.
    """
    (senders, m), (receivers, n) = ends
    steps = np.pi * np.sin(np.pi * (random.uniform((2, senders, 1, receivers, 1, batch)) - 0.5))
    angles = steps[0] * np.arange(m)[:, None, None, None] + steps[1] * np.arange(n)[:, None]
    steering = phasors(angles).reshape(senders * m, receivers * n, 1, batch)
    return steering * turns(ends, batch, random)


class Similarity:
    """UR's column j as S times LR's column j, plus ``sqrt(1 - S^2)`` times an independent one.

    UR number k is near LR number k, round and round. Columns that LR lacks stay independent.
    """

    def __init__(self, scenario: Scenario, similarity: float) -> None:
        s = scenario
        near = np.arange(s.lrs)[:, None] == np.arange(s.urs) % s.lrs
        self._to_ur = similarity * np.kron(near, np.eye(s.nl, s.nu))
        self._own_ur = 1 - (self._to_ur**2).sum(axis=0)
        covariance = self._to_ur.T @ self._to_ur + np.diag(self._own_ur)
        self._to_lr = np.linalg.pinv(covariance, 1e-12) @ self._to_ur.T
        self._own_lr = np.maximum(1 - np.diag(self._to_ur @ self._to_lr), 0)

    def ur_near(self, lr: Array, independent: Array) -> Array:
        """Return UR's gains, given LR's."""
        return _mix(lr, self._to_ur, independent, self._own_ur)

    def lr_near(self, ur: Array, independent: Array) -> Array:
        """Return LR's gains, given those of a UR that stands still, with the same similarity."""
        return _mix(ur, self._to_lr, independent, self._own_lr)


def _mix(given: Array, weights: Array, independent: Array, own_power: Array) -> Array:
    shared = np.einsum("mjpb,jk->mkpb", given, weights.astype(np.float32))
    return shared + independent * np.sqrt(own_power, dtype=np.float32)[:, None, None]
