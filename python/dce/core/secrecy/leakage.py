"""What the best passive UR learns of a codeword, at all but a share of its places.

That UR has no noise, and knows its channel G and Tx's beams. Only AN hides the symbols from it.
If q is an eigenvalue of the projector on G's range, cut down to the beams, then UR has a mode with
a ratio of signal to AN of ``q / (1 - q)`` times a beam's power over that of a direction of AN.
Every approximation here errs towards a larger leak.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from ..linalg import Array, range_basis
from ..randomness import Randomness
from .fading import draw_responses, evenly, histograms, squared_singular_values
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
_EXACT_SHARE = 0.9  # of the outage, where the edge is exact: a measured share then stays under it
_LEAST_DRAWS, _MOST_DRAWS, _CHUNK = 8000, 100_000, 1000
_WORK = 8192  # subcarriers x Nt x NU^2 for one draw; larger arrays are drawn on fewer subcarriers


@dataclass(frozen=True)
class Threat:
    """The UR that a plan assumes: `nu` antennas, on `taps` Rayleigh paths of equal power."""

    nt: int
    nu: int
    taps: int
    outage: float


def _information(beams: int, bits: int, rho: float, offset_db: float) -> Array:
    """Return a mode's information at each of `_GAINS_DB` (rows) and `ODDS_DB` (columns)."""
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


def _drawn(threat: Threat, beams: int, frequencies: Array, tables: Array) -> Array:
    """Return an upper confidence limit of the outage's edge, for each column of `tables`."""
    t = threat
    chunks = math.ceil(min(max(80 / t.outage, _LEAST_DRAWS), _MOST_DRAWS) / _CHUNK)
    # The rank-th largest draw is under the edge only if fewer than `rank` draws lie above it.
    counts = np.arange(chunks * _CHUNK)
    rank = max(int(np.sum(special.bdtr(counts, len(counts), t.outage) <= _DOUBT)), 1)
    worst: Array = np.zeros((tables.shape[1], rank), np.float32)
    for chunk in range(chunks):
        nature = Randomness(0, "leakage", chunk)
        basis = range_basis(draw_responses((t.nt, t.nu), t.taps, frequencies, _CHUNK, nature))[0]
        # The beams are taken as the same on every subcarrier. If LR's channel has several paths
        # they differ, which spreads UR's luck further and makes a large leak rarer.
        shares = squared_singular_values(basis[:beams]).reshape(beams, _CHUNK, -1)
        leaks = tables.T @ _weights(shares.swapaxes(0, 1).reshape(_CHUNK, -1)).T
        both = np.concatenate([worst, leaks / len(frequencies)], axis=1)
        worst = np.partition(both, -rank, axis=1)[:, -rank:]
    return np.asarray(worst.min(axis=1))


@lru_cache(maxsize=64)
def _edges(threat: Threat, beams: int, layout: Layout) -> Array:
    """Return Sibson's information a use at the outage's edge, by `SYMBOL_BITS` and `ODDS_DB`."""
    t, most = threat, beams * np.array(SYMBOL_BITS, float)[:, None]
    if t.nu > t.nt - beams:  # UR can null all the AN
        return most.repeat(len(ODDS_DB), axis=1)
    rho, offset = best_rho(beams * layout.coded_uses), 10 * math.log10((t.nt - beams) / beams)
    tables = np.concatenate([_information(beams, b, rho, offset) for b in SYMBOL_BITS], axis=1)
    tones = min(48 if beams <= 2 else 12, _WORK // (t.nt * t.nu**2)) if t.taps > 1 else 1
    frequencies = evenly(layout.frequencies, tones)
    if beams == 1 and len(frequencies) == 1:  # q has a beta distribution
        edge = special.betaincinv(t.nu, t.nt - t.nu, 1 - _EXACT_SHARE * t.outage)
        found = (_weights(np.array([[edge]])) @ tables)[0]
    else:
        found = _drawn(t, beams, frequencies, tables)
    return np.asarray(np.minimum(found.reshape(len(most), -1) + beams * _MARGIN, most))


def allowance(threat: Threat, layout: Layout, beams: int, bits: int, an_share: float) -> int:
    """Return the random bits that a codeword needs, if the AN has `an_share` of the power."""
    place = int(np.searchsorted(AN_SHARES, an_share * (1 + 1e-9), side="right")) - 1
    a_use = float(beams * bits)
    if place >= 0:
        a_use = _edges(threat, beams, layout)[SYMBOL_BITS.index(bits), place]
    return random_bits_needed(a_use * layout.coded_uses, best_rho(beams * layout.coded_uses))
