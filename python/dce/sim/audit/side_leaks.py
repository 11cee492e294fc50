"""What an OFDM transmitter tells UR beyond the subcarriers of the ideal model.

Arrays have the axes (places, subcarriers) and then a matrix. Results are in bits a use.
"""

from __future__ import annotations

import numpy as np

from ...core.linalg import Array
from ..eavesdroppers.observation import dagger
from .genie import Radiated, log_det, with_noise

_TURNS = np.exp(2j * np.pi * (np.arange(8) + 0.5) / 8)  # of the spectrum from symbol to symbol
_WORST_FIT = 0.01  # the share of a channel's power that its fitted taps may miss


def with_images(
    sent: Radiated, channel: Array, bins: Array, images: Array
) -> tuple[Radiated, Array]:
    """Return each subcarrier joined with its mirror, for mixers that send ``x + images conj(x)``.

    UR gets both subcarriers, and is told the mirror's symbols, which can only help it. A mirror
    that carries no AN shows the image bare. `images` has the shape (nt,).
    """
    places = {each: place for place, each in enumerate(bins)}
    mirror = [places.get(-each, places[each]) for each in bins]
    lit = np.array([-each in places for each in bins])[:, None, None]
    other, jamming = channel[:, mirror], sent.jamming[:, mirror].conj() * lit
    both = np.block(
        [[channel, (images[:, None] * other).conj()], [images[:, None] * channel, other.conj()]]
    )
    jamming = np.block([[sent.jamming, 0 * jamming], [0 * jamming, jamming]])
    return Radiated(np.block([sent.streams, 0 * sent.streams]), jamming), both


def distortion_share(backoff: float) -> float:
    """Return an amplifier's distortion over its input, for a Gaussian signal.

    The amplifier is the emulated air's, and saturates at `backoff` times the signal's power.
    """
    powers, weights = np.polynomial.laguerre.laggauss(60)
    gains = 1 / np.sqrt(1 + powers / backoff)
    return float(weights @ (powers * (gains - weights @ (powers * gains)) ** 2))


def from_distortion(sent: Radiated, channel: Array, share: float, noise: float) -> Array:
    """Return the capacity of the amplifiers' distortion to a UR with this `noise`, a sample.

    The distortion is a function of the symbols and the AN, so it is no noise to a UR who can model
    it. But it cannot tell more than any other signal of its power could.
    """
    powers = np.einsum("pkii->pi", sent.covariance).real / channel.shape[1]
    heard = dagger(channel) @ (channel * (share * powers / noise)[:, None, :, None])
    return np.asarray(log_det(np.eye(channel.shape[-1]) + heard).mean(axis=1))


def _unexplained(covariance: Array, channel: Array) -> Array:
    """Return the covariance of what was sent, given its product with `channel`."""
    seen = covariance @ channel
    heard = dagger(channel) @ seen
    return np.asarray(
        covariance - seen @ np.linalg.solve(with_noise(heard, 0.0, heard), dagger(seen))
    )


def from_prefix(
    sent: Radiated, channel: Array, grid: tuple[Array, int, int], taps: int, noise: float
) -> Array | None:
    """Return a bound on what the cyclic prefix adds, for a UR who has the subcarriers already.

    In the first ``taps - 1`` samples of a symbol, the early paths bring that symbol and the late
    ones the one before. Those samples are new mixtures of the AN, and UR hears them with `noise`.
    The bound is their entropy if the symbols were Gaussian, less their entropy given the symbols.
    `grid` has the bins, the FFT size and the prefix. The result is None if `channel` is not that
    of `taps` paths, one sample apart.
    """
    bins, size, prefix = grid
    delays = np.exp(-2j * np.pi * np.outer(bins, np.arange(taps)) / size)
    paths = np.einsum("lk,pkab->plab", np.linalg.pinv(delays), channel)
    partial = np.cumsum(delays[:, :, None, None] * paths[:, None], axis=2)
    if np.linalg.norm(partial[:, :, -1] - channel) ** 2 > _WORST_FIT * np.linalg.norm(channel) ** 2:
        return None
    if taps == 1:
        return np.zeros(len(channel))
    early = partial[:, :, :-1] * delays[:, :-1, None, None].conj()
    early = early.swapaxes(2, 3).reshape(*channel.shape[:3], -1)
    jumps = np.abs(np.exp(-2j * np.pi * bins * prefix / size) - _TURNS[:, None]) ** 2
    entropies = []
    for covariance in (sent.covariance, sent.jamming):
        each = dagger(early) @ _unexplained(covariance, channel) @ early
        spectrum = (jumps / size) @ each.reshape(*each.shape[:2], -1)
        spectrum = spectrum.reshape(len(each), len(jumps), *each.shape[2:])
        entropies.append(log_det(spectrum + noise * np.eye(each.shape[-1])).mean(axis=1))
    return np.asarray(np.maximum(entropies[0] - entropies[1], 0) / len(bins))
