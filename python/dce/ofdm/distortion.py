"""Measuring distortion on the tracking tones, which share the data's amplifiers but carry no AN."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..core.linalg import Array, mean_power, squared_norm
from .transforms import Ofdm

_LEAST_SYMBOLS = 12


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
