"""Tapped delay lines: equal Rayleigh taps, and TDL-A to TDL-E of 3GPP TR 38.901, table 7.7.2."""

from __future__ import annotations

import math

import numpy as np

from ..core.linalg import Array, Batch
from ..core.scenario import from_db
from .channel_model import ChannelModel, ChannelRequest

NOMINAL_SPREAD = 100e-9


class GaussianPaths(ChannelModel):
    """Base of models with independent Gaussian paths, whose sum takes a single draw."""

    def flat(self, request: ChannelRequest) -> Batch:
        return request.random.normal((request.senders, request.receivers, request.batch))


class Rayleigh(GaussianPaths):
    """`taps` paths of equal power, a sample apart."""

    refuses = ("delay_spread",)

    def paths(self, request: ChannelRequest) -> tuple[Array, Array]:
        taps = request.settings.taps
        shape = (request.senders, request.receivers, taps, request.batch)
        return np.arange(taps) / request.sample_rate, request.random.normal(shape, 1 / taps)


class TappedDelayLine(GaussianPaths):
    """A table of Rayleigh paths, and for some tables a line of sight at zero delay."""

    refuses = ("taps",)
    delays: tuple[float, ...]  #: in units of the delay spread
    powers_db: tuple[float, ...]
    direct_db: float | None = None  #: the power of the line of sight

    def __init__(self) -> None:
        powers = 10 ** (np.array(self.powers_db) / 10)
        self._shares = powers / powers.sum()
        if self.direct_db is not None:
            self.k_factor_db = self.direct_db - 10 * math.log10(powers.sum())
            self.direct_doppler = 0.7

    def paths(self, request: ChannelRequest) -> tuple[Array, Array]:
        settings, delays = request.settings, np.array(self.delays)
        if settings.k_factor_db is not None:  # another K would change the spread, so rescale
            shares = self._shares / (1 + from_db(settings.k_factor_db))
            delays /= math.sqrt(shares @ delays**2 - (shares @ delays) ** 2)
        spread = NOMINAL_SPREAD if settings.delay_spread is None else settings.delay_spread
        shape = (request.senders, request.receivers, len(delays), request.batch)
        amplitudes = np.sqrt(self._shares, dtype=np.float32)[:, None]
        return delays * spread, request.random.normal(shape) * amplitudes


# fmt: off
class TdlA(TappedDelayLine):
    delays = (
        0, 0.3819, 0.4025, 0.5868, 0.4610, 0.5375, 0.6708, 0.5750, 0.7618, 1.5375, 1.8978, 2.2242,
        2.1718, 2.4942, 2.5119, 3.0582, 4.0810, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586,
    )
    powers_db = (
        -13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7,
        -12.4, -15.2, -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7,
    )


class TdlB(TappedDelayLine):
    delays = (
        0, 0.1072, 0.2155, 0.2095, 0.2870, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.5700, 0.5283,
        1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.2790, 4.7834,
    )
    powers_db = (
        0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9,
        -4.8, -5.7, -7.5, -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3,
    )


class TdlC(TappedDelayLine):
    delays = (
        0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.6560, 0.6584, 0.7935, 0.8213, 0.9336,
        1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427,
        8.6523,
    )
    powers_db = (
        -4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1,
        -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6,
        -22.8,
    )


class TdlD(TappedDelayLine):
    direct_db = -0.2
    delays = (
        0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525,
    )
    powers_db = (
        -13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7,
    )


class TdlE(TappedDelayLine):
    direct_db = -0.03
    delays = (
        0, 0.5133, 0.5440, 0.5630, 0.5440, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136, 5.4524,
        12.0034, 20.6519,
    )
    powers_db = (
        -22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6, -20.2,
        -29.8, -29.2,
    )
