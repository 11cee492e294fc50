"""Measuring a receiver's channel and noise variances, so that the plan can follow them."""

from __future__ import annotations

import math

from ..core.scenario import Scenario

_MEMORY = 64  # bursts
_STEP_DB = 0.25
_HYSTERESIS_DB = 0.5


class _Average:
    """A running mean that forgets slowly, and starts afresh when the level plainly jumps."""

    def __init__(self) -> None:
        self.value = 0.0
        self._count = 0
        self._outliers: list[float] = []

    def add(self, value: float) -> None:
        if not 0 < value < math.inf:
            return
        if self._count and not 0.1 < value / self.value < 10:
            self._outliers.append(value)
            if len(self._outliers) == 4:
                self.value, self._count, self._outliers = sorted(self._outliers)[2], 1, []
            return
        self._outliers = []
        self._count = min(self._count + 1, _MEMORY)
        self.value += (value - self.value) / self._count


class Levels:
    """One receiver's gain control.

    Samples are scaled until the channel has the scenario's variance. What then differs from the
    scenario is the noise, which is reported in coarse steps so that plans are seldom remade.
    """

    def __init__(self, scenario: Scenario, node: str) -> None:
        self._nominal = {"tx": scenario.var_uplink, "lr": scenario.var_hd, "ur": scenario.var_g}[
            node
        ]
        self._variance, self._noise, self._thermal = _Average(), _Average(), _Average()
        self._noise_db: float | None = None

    def measure(self, noise: float, thermal: float, heard: float, sent: float) -> None:
        """Take a burst's noise, and a pilot's power at an antenna with the power that was sent.

        `noise` is measured within the burst and includes distortion; `thermal` is from before it.
        """
        self._noise.add(noise)
        self._thermal.add(thermal)
        if sent > 0:
            self._variance.add((heard - noise) / sent)

    @property
    def scale(self) -> float:
        """The factor from the converter's units to the scenario's."""
        return math.sqrt(self._nominal / self._variance.value) if self._variance.value else 1.0

    @property
    def thermal(self) -> float:
        """The variance of the noise between bursts, in the converter's units."""
        return self._thermal.value or self._noise.value

    @property
    def noise(self) -> float | None:
        """The noise within bursts, in the scenario's units and in steps, once a pilot was heard."""
        if not (self._variance.value and self._noise.value):
            return None
        level = min(max(10 * math.log10(self._noise.value * self.scale**2), -170), 170)
        if self._noise_db is None or abs(level - self._noise_db) > _HYSTERESIS_DB:
            self._noise_db = round(level / _STEP_DB) * _STEP_DB
        return float(10 ** (self._noise_db / 10))
