"""What others send in the band: steady tones, and bursts of traffic."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from ..core.errors import InputError
from ..core.linalg import Array
from ..core.randomness import Randomness
from ..ofdm.transforms import phasors
from .chains import Filters
from .hardware import RadioEffects

_SLOTS = 1024  # of traffic, drawn at a time


class Tones:
    """Steady tones at one node. Each reaches every antenna equally strong, at a random phase.

    `power` is a tone's at an antenna. `carrier` is the node's offset and `speed` its clock's rate,
    both against Tx's.
    """

    def __init__(
        self,
        effects: RadioEffects,
        power: float,
        rate: float,
        carrier: float,
        speed: float,
        filters: Filters,
        nature: Randomness,
    ) -> None:
        hertz = effects.tone_hz + effects.tone_spacing_hz * np.arange(effects.tones)
        if abs(farthest := max(hertz, key=abs)) > rate / 2:
            raise InputError(
                f"tone_hz, tones and tone_spacing_hz put a tone at {farthest:g} Hz; the sample"
                f" rate carries only {-rate / 2:g} to {rate / 2:g} Hz"
            )
        self._frequencies = (hertz - carrier) / rate / speed
        gains = filters.response(self._frequencies)
        self._gains = math.sqrt(power) * gains * phasors(2 * np.pi * nature.uniform(gains.shape))
        self._waves: Array = np.zeros((effects.tones, 0), np.complex64)

    def heard(self, index: int, count: int) -> Array:
        """Return (antennas, count) samples from `index`, through the node's filters."""
        if self._waves.shape[1] != count:
            self._waves = phasors(2 * np.pi * (np.outer(self._frequencies, np.arange(count)) % 1))
        gains = self._gains * phasors(2 * np.pi * (self._frequencies * index % 1))
        parts = [gain[:, None] * wave for gain, wave in zip(gains.T, self._waves, strict=True)]
        return sum(parts[1:], parts[0])


class Traffic:
    """Other traffic at one node: noise-like bursts that fill the band, each from a new direction.

    Air time is cut into slots of a burst's length, and each slot is busy or not by chance. The
    same slots are busy at all nodes.
    """

    def __init__(
        self,
        effects: RadioEffects,
        power: float,
        rate: float,
        filters: Filters,
        seed: int,
        node: str,
    ) -> None:
        self._length, self._share = max(1.0, effects.traffic_time * rate), effects.traffic_share
        self._power, self._filters, self._seed, self._node = power, filters, seed, node
        self._last: tuple[int, Array] = (-1, np.zeros(0))

    def _gains(self, group: int, antennas: int) -> Array:
        """Return each antenna's gain in a group of slots: a phasor, or 0 if the slot is idle."""
        if self._last[0] != group:
            busy = Randomness(self._seed, "busy", group).uniform((_SLOTS,)) < self._share
            turns = Randomness(self._seed, "bearings", self._node, group).uniform(
                (antennas, _SLOTS)
            )
            self._last = group, phasors(2 * np.pi * turns) * busy
        return self._last[1]

    def heard(self, index: int, times: Array) -> Array | None:
        """Return the samples (antennas, time) from `index`, taken at air `times`; None if idle."""
        spectrum = self._filters.spectrum(len(times))
        slots = (np.maximum(times, 0) / self._length).astype(int)
        groups = range(slots[0] // _SLOTS, slots[-1] // _SLOTS + 1)
        table = np.concatenate([self._gains(group, len(spectrum)) for group in groups], axis=1)
        slots -= groups[0] * _SLOTS
        if not table[0, slots[0] : slots[-1] + 1].any():
            return None
        wave = Randomness(self._seed, "traffic", self._node, index).normal(times.shape, self._power)
        if not self._filters.flat:
            wave = fft.ifft(wave * spectrum, norm="ortho")
        return table.take(slots, axis=1) * wave
