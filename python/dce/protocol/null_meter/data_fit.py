"""What LR's channel fit leaves of a forward burst: the null meter's raw material.

Here arrays have the batch first, as matrix products want it.
"""

from __future__ import annotations

import cmath
from functools import cache

import numpy as np

from ...core.linalg import Array, mean_power, power, squared_norm

_PARTS = 4
_LEAST_PART = 16  # slots
_ALIKE = 0.965  # the correlation of neighbouring subcarriers above which its fall is negligible
_MOST_NOISE = 0.15  # on an axis, over the squared spacing; beyond it decisions tell little


@cache
def _hidden(bits: int) -> tuple[Array, Array]:
    """For rising noise: the share that decisions show, and what they hide as a multiple of it."""
    side, variances = 1 << bits // 2, np.linspace(0.01, _MOST_NOISE, 30)
    steps = np.linspace(-5, 5, 401)
    chances = np.exp(-(steps**2) / 2)
    heard = np.arange(side)[:, None] + np.sqrt(variances)[:, None, None] * steps
    errors = (heard - np.clip(np.round(heard), 0, side - 1)) ** 2
    shown = errors.mean(axis=1) @ chances / chances.sum()
    return 12 * shown, variances / shown - 1


def hidden_by_decisions(shares: Array, bits: int) -> Array:
    """Return the error that wrong decisions hide, as a multiple of the error that they show.

    `shares` are mean squared distances from the nearest point of a QAM of `bits` bits, over the
    distance of values that are spread evenly between its points.
    """
    return np.interp(shares, *_hidden(bits))


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


class DataFit:
    """The least-squares channel from `sent` to `data`, both of shape (slots, columns, batch).

    On `subcarriers` the channel may move, so it is fitted to a few parts of the data, each a whole
    number of codewords of `word` slots.
    """

    def __init__(
        self, sent: Array, data: Array, word: int, orthogonal: bool, subcarriers: bool
    ) -> None:
        parts = _PARTS if subcarriers and len(data) >= _PARTS * _LEAST_PART else 1
        length, batch = len(data) // (parts * word) * word, data.shape[2]
        x, y = (
            np.ascontiguousarray(each[: parts * length].transpose(2, 0, 1), np.complex64).reshape(
                batch, parts, length, -1
            )
            for each in (sent, data)
        )
        #: The power of `data` at an antenna, and of `sent` in a column.
        self.power, self.sent_power = squared_norm(y) / y.size, squared_norm(x) / x.size
        back, columns = _adjoint(x), x.shape[3]
        if orthogonal:
            channels = (back @ y) / (back[:, :, :1] @ x[..., :1]).real
        else:
            ridge = np.eye(columns, dtype=np.float32) * np.float32(1e-4 * self.sent_power + 1e-30)
            channels = np.linalg.solve(back @ x + ridge, back @ y)
        #: Shape (batch, parts, columns, antennas).
        self.channels = channels
        self._fitted = x @ channels
        #: Shape (batch, slots, antennas).
        self.rest = (y - self._fitted).reshape(batch, parts * length, -1)
        #: The degrees of freedom that are left at each antenna and item of the batch.
        self.freedom = parts * (length - columns)
        self._subcarriers = subcarriers

    def unexplained(self) -> float:
        """Return the variance of `rest`. On subcarriers, each slot's common phase is left out."""
        batch, slots, antennas = self.rest.shape
        energy, count = squared_norm(self.rest), batch * antennas
        if not self._subcarriers:
            return energy / (self.freedom * count)
        ours, left = (a.reshape(batch, -1).view(np.float32) for a in (self._fitted, self.rest))
        turns = np.einsum("bs,bs->s", ours[:, ::2], left[:, 1::2])
        turns -= np.einsum("bs,bs->s", ours[:, 1::2], left[:, ::2])
        turns = turns.reshape(slots, -1).sum(axis=1, dtype=float)
        turned = float(turns @ turns) * slots / max(squared_norm(self._fitted), 1e-300)
        return (energy - turned) / (self.freedom * (count - 0.5))

    def line(self) -> tuple[Array, Array, float]:
        """Return the channel at the data's start, its change over the data, and the first's noise.

        The first two have shape (batch, columns, antennas). The last is the variance of an entry
        for unit noise in the data.
        """
        parts = self.channels.shape[1]
        times = (np.arange(parts) + 0.5) / parts - 0.5
        slope = times / (times @ times or 1.0)
        weights = np.array([1 / parts - slope / 2, slope], np.complex64)
        both = weights @ self.channels.reshape(len(self.channels), parts, -1)
        start, change = both.swapaxes(0, 1).reshape(2, *self.channels[:, 0].shape)
        energy = self.sent_power * self.rest.shape[1] / parts
        return start, change, float(power(weights[0]).sum()) / energy


def without_phases(heard: Array, expected: Array) -> tuple[Array, float]:
    """Return `heard` less `expected`, at the best common gain and the best phase for each row.

    Both have shape (batch, rows, antennas). Also returns the share that this takes from an error
    which is as smooth over the batch as `expected` is.
    """
    overlaps = np.einsum("bra,bra->r", expected.conj(), heard)
    gain = float(np.abs(overlaps).sum()) / max(squared_norm(expected), 1e-30)
    rest = heard - expected * (gain * np.exp(1j * np.angle(overlaps)))[:, None]
    flat = expected.reshape(len(expected), -1)
    gram = (flat.conj().T @ flat).astype(complex)
    sameness = squared_norm(gram) / max(float(gram.trace().real) ** 2, 1e-300)
    return rest, sameness * (heard.shape[1] + 1) / (2 * flat.shape[1])


def smooth_power(values: Array, channel: Array, bins: Array) -> tuple[float, float]:
    """Return the power of the part of `values` that is smooth over `bins`, and its standard error.

    It is the correlation between neighbours, to which noise and distortion add nothing on average.
    `channel` shows how a smooth quantity turns from one subcarrier to the next.
    """
    values, channel = (each.reshape(len(bins), -1) for each in (values, channel))
    likeness = complex(np.vdot(channel[:-1], channel[1:])) / max(squared_norm(channel[1:]), 1e-300)
    turn = cmath.exp(-1j * cmath.phase(likeness))

    def correlation(step: int) -> float:
        apart = (bins[step:] - bins[:-step] == step)[:, None]
        products = complex(np.vdot(values[:-step] * apart, values[step:])) * turn**step
        return products.real / (np.count_nonzero(apart) * values.shape[1])

    near, error = correlation(1), mean_power(values) / (2 * values.size) ** 0.5
    if abs(likeness) > _ALIKE:
        return near, error
    # With long echoes the correlation falls off with distance, so it is traced back to none.
    return 2 * near - correlation(2), error * 5**0.5
