"""Measuring a receiver's channel variance, its noise and the distortion of what it hears."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..core.linalg import Array, mean_power, squared_norm
from ..core.scenario import Scenario
from .transforms import Ofdm

_MEMORY = 64  # bursts
_STEP_DB = 0.25
_HYSTERESIS_DB = 0.5
_LEAST_SYMBOLS = 12
# Distortion spoils a link if it is so many times the thermal noise, and this share of the signal.
_OVER_THERMAL, _OF_SIGNAL = 2.0, 0.01


class _Average:
    """A running mean that forgets slowly, and starts afresh when the level plainly jumps."""

    def __init__(self) -> None:
        self.value = 0.0
        self._count = 0
        self._outliers: list[float] = []

    def copy(self) -> _Average:
        other = _Average()
        other.value, other._count, other._outliers = self.value, self._count, self._outliers[:]
        return other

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

    def mark(self) -> None:
        """Remember the present levels, for `go_back`."""
        self._marked = self._variance.copy(), self._noise.copy(), self._noise_db

    def go_back(self) -> None:
        """Forget what was measured within bursts since `mark`. Call it once at most after that."""
        self._variance, self._noise, self._noise_db = self._marked

    @property
    def scale(self) -> float:
        """The factor from the converter's units to the scenario's."""
        return math.sqrt(self._nominal / self._variance.value) if self._variance.value else 1.0

    @property
    def thermal(self) -> float:
        """The variance of the noise between bursts, in the converter's units."""
        return self._thermal.value or self._noise.value

    def distorted(self, sent: float) -> bool:
        """Return whether distortion spoils signals that are `sent` with this power."""
        excess = self._noise.value - self.thermal
        return excess > max(_OVER_THERMAL * self.thermal, _OF_SIGNAL * sent * self._variance.value)

    @property
    def noise(self) -> float | None:
        """The noise within bursts, in the scenario's units and in steps, once a pilot was heard."""
        if not (self._variance.value and self._noise.value):
            return None
        level = min(max(10 * math.log10(self._noise.value * self.scale**2), -170), 170)
        if self._noise_db is None or abs(level - self._noise_db) > _HYSTERESIS_DB:
            self._noise_db = round(level / _STEP_DB) * _STEP_DB
        return float(10 ** (self._noise_db / 10))


@lru_cache(maxsize=8)
def _tables(ofdm: Ofdm, first: int, count: int, word: int) -> tuple[Array, Array, Array]:
    """Orthonormal trends, the pattern of each tone's IQ image, and the subcarriers beside tones."""
    used = ofdm.waveform.used
    # A slope and a bend take up the channel's movement. Each slot of a codeword has a level of its
    # own, since a code may rest an antenna, whose amplifier then compresses the tones less.
    time, slots = np.linspace(-1, 1, count), np.arange(count) % word == np.arange(word)[:, None]
    trends = np.linalg.qr(np.vstack([slots, time, time**2]).T)[0].astype(np.complex64)
    phases = ofdm.scrambling(first, count)[:, used:]
    image = (phases * phases[:, ::-1]).conj()
    image -= trends @ (trends.T @ image)
    image /= np.linalg.norm(image, axis=0)
    beside = np.flatnonzero((np.abs(ofdm.bins[:used, None] - ofdm.bins[used:]) == 1).any(axis=1))
    return trends, image[:, None], beside


def distortion_share(
    ofdm: Ofdm, rows: Array, first: int, word: int, thermal: float, over_tones: float
) -> float | None:
    """Return the power of the distortion in `rows`, as a share of their power.

    `rows` (symbols, antennas, bins) are a burst's data, from its symbol number `first` on, in
    codewords of `word` slots.
    `thermal` is the noise variance, and `over_tones` the power sent on a subcarrier over that on a
    tone. The estimate has no bias, so where there is no distortion it is as often negative.
    """
    count, used = len(rows), ofdm.waveform.used
    if count < _LEAST_SYMBOLS or over_tones <= 0:
        return None
    trends, image, beside = _tables(ofdm, first, count, word)
    tones = np.ascontiguousarray(rows[:, :, used:])
    steady = (trends @ (trends.T @ tones.reshape(count, -1))).reshape(tones.shape)
    rest, series = tones - steady, tones[0].size
    images = np.einsum("sat,sat->at", image.conj(), rest)
    rest -= image * images
    # A symbol's common phase does not count, since the null meter takes it out of the data too.
    turns = np.einsum("sat,sat->s", steady.conj(), rest).imag.astype(float)
    turned = float(turns @ turns) * count / max(squared_norm(steady), 1e-300)
    freedom = count - trends.shape[1] - 1
    floor = (squared_norm(rest) - turned) / (freedom * (series - 0.5))
    # The tones are stronger than the data. So they spill more onto the data than they get back,
    # and a tone's image, which comes from another tone, is stronger than the data's.
    spill = (used + tones.shape[2] / over_tones) / rows.shape[2]
    spread = spill * (floor - thermal) + over_tones * (mean_power(images) - floor) / (freedom + 1)
    # Distortion fades with the signal, so its share is taken of the signal beside the tones.
    near = mean_power(rows[:, :, beside])
    return spread / near if 0 < near < np.inf else None
