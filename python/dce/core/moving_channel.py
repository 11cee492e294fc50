"""Detecting space-time codewords through a channel that drifts along a straight line."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from . import qam
from .linalg import Array, Batch
from .ostbc import SpaceTimeCode

_LEAST_CODEWORDS = 8
_MOST_ROUNDS = 5
_CLEAR = 3.0  # a drift counts once its power is this many times what noise alone would give


@lru_cache(maxsize=8)
def _tables(code: SpaceTimeCode) -> tuple[Array, Array]:
    """What each real part of a codeword's symbols gives through each real part of a channel.

    Real numbers turn the code's conjugates into plain matrix products. Both tables have a row for
    each part of the channel. The first's columns are (slots, symbols), the second's the reverse.
    """
    symbols, channel = (
        np.eye(2 * n, dtype=np.float32).view(np.complex64) for n in (code.symbols, code.columns)
    )
    words = code.arrange(symbols[:, :, None]).reshape(len(symbols), code.slots, code.columns)
    heard = np.ascontiguousarray(np.einsum("ksc,ic->iks", words, channel)).view(np.float32)
    return heard.swapaxes(1, 2).reshape(len(channel), -1), heard.reshape(len(channel), -1)


def _real(values: Array) -> Array:
    return np.ascontiguousarray(values, np.complex64).view(np.float32)


def _dot(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("bai,bai->b", left, right))[:, None]


def equalise_drifting(
    code: SpaceTimeCode, received: Batch, estimate: Batch, level: float, noise: float, nmse: float
) -> Array:
    """Return soft symbols after refitting `estimate`, and any drift of it, to their own decisions.

    The channel of the codeword at time t, from 0 to 1, is taken as ``H + t D``. The pilot gave
    `estimate` of H with the error `nmse`. `level` is the data's power a slot, and `noise` that of
    thermal noise and AN. The whole batch must be one frame, since it decides together whether there
    is a drift. Shapes: received (slots, n, batch), estimate (nt, n, batch).
    """
    antennas, batch = received.shape[1:]
    count, amplitude, trust = len(received) // code.slots, code.amplitude(level), noise / nmse
    to_symbols, to_channel = _tables(code)
    times = ((np.arange(count) + 0.5) / count).astype(np.float32)
    powers = np.vander(times, 3, increasing=True).astype(np.float32)
    # From here on all is real, with the batch first. A row of `heard` is one codeword's samples.
    words = received.reshape(count, code.slots, antennas, batch)
    heard = _real(words.transpose(3, 0, 2, 1)).reshape(batch, count, -1)
    # In these units the symbols are on the unit constellation.
    pilot = _real(code.effective(estimate).transpose(2, 1, 0)) * amplitude
    trust = float(trust / amplitude**2)

    def matched(channel: Array) -> Array:
        weights = channel.reshape(batch * antennas, -1) @ to_symbols
        return heard @ weights.reshape(batch, heard.shape[2], -1)

    def equalised(channel: Array) -> Array:
        return matched(channel / np.maximum(_dot(channel, channel), 1e-36)[:, None])

    def overlap(points: Array) -> Array:
        """X^H Y, shape (batch, antennas, parts of the channel)."""
        sums = (points.swapaxes(1, 2) @ heard).reshape(batch, points.shape[2], antennas, -1)
        rows = sums.swapaxes(1, 2).reshape(batch * antennas, -1)
        return (rows @ to_channel.T).reshape(pilot.shape)

    soft, before = equalised(pilot), 0.0
    each_time = np.repeat(times, soft.shape[2]).reshape(count, -1)
    for _ in range(_MOST_ROUNDS):
        points = qam.nearest(soft.view(np.complex64), code.bits).view(np.float32)
        # Each codeword's X^H X is its energy times the identity, so least squares is 2 x 2.
        moments = np.square(points).reshape(batch, -1) @ powers.repeat(points.shape[2], axis=0)
        total, first, second = moments.T[:, :, None, None]
        mean = (overlap(points) + pilot * trust) / (total + trust)
        centre = first / (total + trust)
        spread = second - centre * first
        drift = (overlap(points * each_time) - mean * first) / spread
        size = 2 * float(np.vdot(drift, drift)) / drift.size
        chance = noise * float((1 / spread).sum()) / batch
        if count < _LEAST_CODEWORDS or not size >= _CLEAR * chance:
            soft = equalised(mean)
            break
        drift *= 1 - chance / size
        start = mean - drift * centre
        gains = _dot(start, start) + (2 * _dot(start, drift) + _dot(drift, drift) * times) * times
        soft = (matched(start) + matched(drift) * each_time) / np.maximum(gains, 1e-36)[:, :, None]
        if size < 1.05 * before:
            break
        before = size
    return np.ascontiguousarray(soft.view(np.complex64).transpose(1, 2, 0))
