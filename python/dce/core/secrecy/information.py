"""How much one use of a Gaussian channel tells of a QAM symbol, and how long a codeword must be."""

from __future__ import annotations

import math

import numpy as np

from ..data.qam import axis_levels
from ..linalg import Array

#: The most, in bits, that a codeword tells UR of its message outside the outage.
LEAK_BOUND = 1e-9
#: UR also hears a few values that depend on the word sent: the burst's back-off (8 bits), the
#: leak that LR reports (17), and whether LR heard and decoded it (2). They are counted as leaked.
SIDE_BITS = 32

# The trapezoid rule on these nodes is exact to far better than the margin that `leakage` adds.
_NODES = np.linspace(-8, 8, 65)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


def _likelihoods(snr: Array, bits: int) -> Array:
    """Return each level's log-likelihood, shape (levels, snr, level sent, noise)."""
    levels = axis_levels(bits)
    sent = levels[: max(len(levels) // 2, 1)]  # the other half mirrors these
    apart = np.sqrt(2 * snr)[:, None] * (sent - levels[:, None, None])
    return np.asarray(-((apart[..., None] + _NODES) ** 2) / 2)


def qam_information(snr: Array, bits: int, rho: float) -> Array:
    """Return Sibson's information, in bits, of uniform QAM at each `snr`.

    Its order is ``a = 1 / (1 - rho)``: ``I = log2(integral (E_x W(z|x)^a)^(1/a) dz) / rho``.
    It is above Shannon's mutual information, and tends to it as `rho` tends to 0.

    Examples:
        >>> round(float(qam_information(np.array([1.0]), 2, 1e-6)[0]), 3)
        0.972
    """
    logs = _likelihoods(snr, bits)
    ratios = np.exp(logs / (1 - rho)).mean(axis=0) ** (1 - rho) / np.exp(logs).mean(axis=0)
    return np.asarray(2 * np.log2((ratios @ _WEIGHTS).mean(axis=1)) / rho)


def gaussian_information(snr: Array, rho: float) -> Array:
    """Return the same for a Gaussian input. Summed over eigenmodes, it bounds QAM on any beams."""
    return np.asarray(np.log2(1 + snr / (1 - rho)))


def confusion(snr: Array, bits: int) -> Array:
    """Return the Bhattacharyya parameter of a QAM bit at each `snr`, averaged over the bits.

    Two codewords that differ in d bits are mistaken with a probability under its d-th power.
    """
    chances = np.exp(_likelihoods(snr, bits))
    total = np.zeros(chances.shape[1:])
    for place in range(bits // 2):
        one = np.arange(len(chances)) >> place & 1 == 1
        total += 2 * np.sqrt(chances[one].sum(axis=0) * chances[~one].sum(axis=0))
    return np.asarray((total / chances.sum(axis=0) @ _WEIGHTS).mean(axis=1) / (bits // 2))


def best_rho(symbols: int) -> float:
    """Return the rho at which a codeword of so many `symbols` needs about the fewest random bits.

    The bound holds for every rho from 0 to 1/2.
    """
    return min(0.5, math.sqrt(44 / symbols))


def leak_bound(information: float, rho: float, random_bits: int) -> float:
    """Return the most, in bits, that a codeword with `random_bits` tells of its message.

    `information` is Sibson's, summed over all that UR observes.
    """
    return float(2 ** (-rho * (random_bits - information)) / (rho * math.log(2)))


def random_bits_needed(information: Array, rho: float) -> Array:
    """Return the random bits that hold `leak_bound` to `LEAK_BOUND`, with the side bits counted."""
    spare = SIDE_BITS + math.log2(leak_bound(0, rho, 0) / LEAK_BOUND) / rho
    return np.asarray(np.ceil(information + spare).astype(int))
