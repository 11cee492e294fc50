"""The information that a receiver who knows its channel has on a frame's symbols.

Nothing here uses the planner's own estimate of the leak, so that the audit is a check on it.
Matrices are on the last two axes, after the axes (places, subcarriers). A slot is a row.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...core.data import qam
from ...core.data.ostbc import code_for
from ...core.linalg import Array
from ...core.scenario import Scenario
from ...protocol.burst_types import ForwardBurst
from ..eavesdroppers.observation import dagger

#: The noise of a receiver that has none, against the power that it receives. It keeps sums finite.
_NO_NOISE = 1e-10
_SNRS_DB = np.arange(-40, 45, 0.1)


@lru_cache(maxsize=4)
def _qam_table(bits: int) -> Array:
    noise, weights = np.polynomial.hermite.hermgauss(48)
    levels = np.unique(qam.constellation(bits).real).astype(float)
    apart = np.multiply.outer(10 ** (_SNRS_DB / 20), np.subtract.outer(levels, levels))[..., None]
    doubt = np.log2(np.exp(-apart * (apart + 2 * noise)).sum(axis=2)).mean(axis=1)
    return np.asarray(bits - 2 * doubt @ weights / weights.sum())


def mutual_information(snr: Array, bits: int) -> Array:
    """Return Shannon's information, in bits, of uniform QAM in Gaussian noise at each `snr`.

    Examples:
        >>> mutual_information(np.array([1.0, 1e6]), 2).round(3).tolist()
        [0.972, 2.0]
    """
    return np.interp(10 * np.log10(np.maximum(snr, 1e-30)), _SNRS_DB, _qam_table(bits), left=0)


def log_det(matrices: Array) -> Array:
    """Return the binary logarithm of each determinant."""
    return np.asarray(np.linalg.slogdet(matrices)[1] / np.log(2))


def with_noise(covariance: Array, noise: float, received: Array) -> Array:
    """Return `covariance` with white noise, which is never quite nothing beside `received`."""
    least = _NO_NOISE * np.einsum("...ii->...", received).real + 1e-100
    return np.asarray(covariance + (noise + least)[..., None, None] * np.eye(covariance.shape[-1]))


@dataclass(frozen=True)
class Signalling:
    """How a frame's symbols ride on the streams that Tx sends."""

    bits: int  #: of a symbol
    #: The symbols a slot of a space-time code, each of which is on every stream. For beams, None.
    code_rate: float | None
    streams: int

    @classmethod
    def of(cls, s: Scenario, forward: ForwardBurst) -> Signalling:
        if forward.coding is not None:
            return cls(forward.coding.bits_per_symbol, None, forward.coding.beams)
        code = code_for(s)
        return cls(code.bits, code.symbols / code.slots, code.columns)

    @property
    def bits_per_use(self) -> float:
        return self.bits * (self.code_rate or self.streams)

    def information(self, gains: Array, at_most: bool) -> Array:
        """Return the bits a use at each place, from the streams' whitened Gram matrices.

        It is exact for a space-time code and for one beam. For more beams it is an upper bound if
        `at_most`, and otherwise what a linear receiver gets.
        """
        each, identity = np.einsum("...ii->...i", gains).real, np.eye(self.streams)
        if self.code_rate:
            found = self.code_rate * mutual_information(each.sum(axis=-1), self.bits)
        elif at_most:
            found = mutual_information(each, self.bits).sum(axis=-1)
            found = np.minimum(found, log_det(identity + gains))
        else:
            errors = np.einsum("...ii->...i", np.linalg.inv(identity + gains)).real
            found = mutual_information(1 / errors - 1, self.bits).sum(axis=-1)
        return np.asarray(found.mean(axis=-1))


@dataclass(frozen=True)
class Radiated:
    """Tx's data slots: symbols of unit power times `streams`, plus AN of covariance `jamming`."""

    streams: Array  #: (places, subcarriers, streams, nt)
    jamming: Array  #: (places, subcarriers, nt, nt)

    @classmethod
    def aimed(cls, s: Scenario, forward: ForwardBurst, estimate: Array) -> Radiated:
        """Return what Tx sends at the levels of `forward`, given its `estimate` (..., nt, nl)."""
        modes, levels = np.linalg.svd(estimate.astype(complex))[0], forward.levels
        if forward.coding is not None:
            spared = forward.coding.beams
            streams = dagger(modes[..., :spared]) * np.sqrt(levels.data_power / spared)
        else:
            code, spared = code_for(s), s.nl_total
            rows = code.effective(np.eye(s.nt)[:, :, None])[:, :, 0]
            rows = rows * code.amplitude(levels.data_power)
            streams = np.broadcast_to(rows, (*modes.shape[:2], *rows.shape))
        rest = modes[..., spared:]
        return cls(streams, rest @ dagger(rest) * (levels.data_an_power / (s.nt - spared)))

    @property
    def covariance(self) -> Array:
        """Of the symbols and the AN together."""
        return np.asarray(dagger(self.streams) @ self.streams + self.jamming)

    def gains(self, channel: Array, noise: float = 0.0) -> Array:
        """Return the streams' Gram matrices at a receiver that whitens the AN and its `noise`."""
        heard, jammed = self.streams @ channel, dagger(channel) @ self.jamming @ channel
        disturbance = with_noise(jammed, noise, jammed + dagger(heard) @ heard)
        return np.asarray(heard @ np.linalg.solve(disturbance, dagger(heard)))


def measured_gains(sent: Array, received: Array) -> Array:
    """Return what `Radiated.gains` does, but from samples, so with the receiver's own noise.

    The channel and the disturbance are fitted by least squares, and the fit's bias is taken out.
    Shapes: sent (..., slots, streams) of unit symbols, received (..., slots, antennas).
    """
    sent, received = sent.astype(complex), received.astype(complex)
    (slots, streams), antennas = sent.shape[-2:], received.shape[-1]
    spread = np.linalg.pinv(dagger(sent) @ sent)
    heard = spread @ dagger(sent) @ received
    left = received - sent @ heard
    scatter = with_noise(dagger(left) @ left, 0.0, dagger(received) @ received)
    gains = heard @ np.linalg.solve(scatter, dagger(heard)) * (slots - streams - antennas)
    values, vectors = np.linalg.eigh(gains - antennas * spread)
    return np.asarray(vectors * np.maximum(values, 0)[..., None, :] @ dagger(vectors))
