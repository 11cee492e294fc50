"""One emulated node's hardware."""

from __future__ import annotations

import math

import numpy as np

from ..core.linalg import Array
from ..core.randomness import Randomness
from .impairments import Impairments

#: Each node's share of the carrier and clock offsets: both receivers are a whole one from Tx.
_SIDES = {"tx": 0.0, "lr": 1.0, "ur": -1.0}


class FrontEnd:
    """One node's clock, oscillator and RF chains. Air time is in nominal samples."""

    def __init__(self, node: str, antennas: int, impairments: Impairments, rate: float, seed: int):
        self.antennas, self._impairments = antennas, impairments
        self._nature = Randomness(seed, "radio", node)
        self._speed = 1 + 1e-6 * impairments.clock_ppm * _SIDES[node]
        self._zero = float(self._nature.uniform((1,))[0]) * rate  # its clock at air time 0
        self._carrier = 2 * np.pi * impairments.cfo_hz * _SIDES[node] / rate
        self._wander = math.sqrt(2 * np.pi * impairments.phase_noise_hz / rate)
        self.power_up()

    def power_up(self) -> None:
        """Give the RF chains new gains and phases, as a restart does."""
        chains = np.ones((2, self.antennas), complex)
        if self._impairments.rf_mismatch:
            decibels = self._nature.normal(chains.shape, 2.0).real
            chains = 10 ** (decibels / 20) * np.exp(2j * np.pi * self._nature.uniform(chains.shape))
            chains /= np.sqrt(np.mean(np.abs(chains) ** 2, axis=1, keepdims=True))
        self.transmit_chains, self.receive_chains = chains.astype(np.complex64)

    def index_at(self, time: float) -> float:
        return self._zero + self._speed * time

    def time_of(self, index: float) -> float:
        return (index - self._zero) / self._speed

    def oscillator(self, index: int, count: int, nature: Randomness) -> Array:
        """Return the carrier's phase for `count` samples from `index`."""
        phase = (self._carrier * self.time_of(index)) % (2 * np.pi)
        phases = phase + self._carrier / self._speed * np.arange(count)
        if self._wander:
            phases += np.cumsum(nature.normal((count,), 2 * self._wander**2).real)
        return phases
