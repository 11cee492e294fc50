"""What the best passive UR learns of a codeword, at all but a share of its places.

That UR has no noise, and knows its channel G and Tx's beams. Only AN hides the symbols from it.
If q is an eigenvalue of the projector on G's range, cut down to the beams, then UR has a mode with
a ratio of signal to AN of ``q / (1 - q)`` times a beam's power over that of a direction of AN.
Every approximation here errs towards a larger leak.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from scipy import special

from ..linalg import Array
from .fading import histograms
from .information import best_rho, gaussian_information, qam_information, random_bits_needed
from .layout import SYMBOL_BITS, Layout

_STEP_DB = 0.25
#: The AN's power over the data's, in dB, at which the leak is tabulated.
ODDS_DB = np.arange(-10, 30 + _STEP_DB, _STEP_DB)
#: The AN's share of the power at each of those.
AN_SHARES = 1 / (1 + 10 ** (-ODDS_DB / 10))
_GAINS_DB = np.arange(-35, 50.5, 2 * _STEP_DB)  # the last stands for any higher gain too
_MARGIN = 0.002  # bits a use and beam; twice what interpolation between those gains can lose
_DOUBT = 1e-3  # the chance that the draws put the outage's edge too low
_LEAST_DRAWS, _MOST_DRAWS = 8000, 100_000


@lru_cache(maxsize=64)
def _information(nt: int, beams: int, bits: int, rho: float) -> Array:
    """Return a mode's information at each of `_GAINS_DB` (rows) and `ODDS_DB` (columns)."""
    offset_db = 10 * math.log10((nt - beams) / beams)
    steps = np.arange(2 * len(_GAINS_DB) + len(ODDS_DB))
    snr_db = _GAINS_DB[0] - ODDS_DB[-1] + offset_db + _STEP_DB * steps
    values = np.full(len(steps), float(beams * bits))
    if beams == 1:
        within = snr_db < 3 * bits + 16  # beyond that, UR has every bit
        values[within] = qam_information(10 ** (snr_db[within] / 10), bits, rho)
    else:
        values = np.minimum(gaussian_information(10 ** (snr_db / 10), rho), values)
    table = values[2 * np.arange(len(_GAINS_DB))[:, None] + np.arange(len(ODDS_DB))[::-1]]
    table[-1] = beams * bits
    return table.astype(np.float32)


def _weights(shares: Array) -> Array:
    """Return the histograms over `_GAINS_DB` of the eigenvalues q in each row of `shares`."""
    gains = np.maximum(shares, 1e-9) / np.maximum(1 - shares, 1e-9)
    return histograms(10 * np.log10(gains), _GAINS_DB[0], 2 * _STEP_DB, len(_GAINS_DB))


def draws_for(outage: float) -> int:
    """Return how many places it takes to find the edge of this `outage`."""
    return math.ceil(min(max(80 / outage, _LEAST_DRAWS), _MOST_DRAWS))


@lru_cache(maxsize=16)
def _rank(count: int, outage: float) -> int:
    """The rank-th largest draw is under the edge only if fewer than `rank` draws lie above it."""
    return max(int(np.sum(special.bdtr(np.arange(count), count, outage) <= _DOUBT)), 1)


def allowances(
    places: Iterable[Array], count: int, outage: float, nt: int, beams: int, layout: Layout
) -> Array:
    """Return the random bits that a codeword needs, by `SYMBOL_BITS` and `AN_SHARES`.

    They are for an upper confidence limit of Sibson's information at the outage's edge. `places`
    gives `count` rows in all, each with the eigenvalues q of one place's subcarriers.
    """
    rho, rank = best_rho(beams * layout.coded_uses), _rank(count, outage)
    tables = np.concatenate([_information(nt, beams, bits, rho) for bits in SYMBOL_BITS], axis=1)
    worst: Array = np.zeros((tables.shape[1], rank), np.float32)
    for shares in places:
        if shares.shape[1] == 1:  # the leak then rises with q, so the largest few are enough
            shares = np.sort(shares, axis=0)[-rank:]
        leaks = tables.T @ _weights(shares).T * (beams / shares.shape[1])
        worst = np.partition(np.concatenate([worst, leaks], axis=1), -rank, axis=1)[:, -rank:]
    edges = worst.min(axis=1).reshape(len(SYMBOL_BITS), -1).astype(float) + beams * _MARGIN
    edges = np.minimum(edges, beams * np.array(SYMBOL_BITS)[:, None])
    return random_bits_needed(edges * layout.coded_uses, rho)
