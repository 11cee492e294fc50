"""Pilot matrices."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..linalg import Array, Batch, read_only
from ..randomness import Randomness


@lru_cache(maxsize=64)
def fourier_columns(rows: int, columns: int) -> Array:
    """Return the first columns of the unitary DFT matrix: orthonormal, and of constant modulus."""
    turns = np.outer(np.arange(rows), np.arange(columns)) / rows
    matrix = np.exp(-2j * np.pi * turns) / math.sqrt(rows)
    matrix.imag[2 * turns % 1 == 0] = 0  # so that a real pilot is exactly real
    matrix.flags.writeable = False
    return matrix


@lru_cache(maxsize=64)
def public_pilot(slots: int, antennas: int, energy: float, rank: int | None = None) -> Batch:
    r"""Return the reverse or forward pilot, with `energy` split equally over `rank` directions.

    At full rank, with the energy $E$ on $N$ antennas, it is the pilot of the paper's Section II-B.
    Remark 2 and Appendix B give the pilots of lower rank.

    $$ C^H C = \frac{E}{N} I $$

    Shape (slots, antennas, 1), complex64, read-only. A pilot of lower rank uses every antenna too.

    Examples:
        >>> round(float(np.sum(abs(public_pilot(6, 4, energy=10.0, rank=2)) ** 2)), 4)
        10.0
    """
    rank = rank or antennas
    pilot = fourier_columns(slots, rank)
    if rank < antennas:
        pilot = pilot @ fourier_columns(antennas, rank).conj().T
    return read_only((math.sqrt(energy / rank) * pilot).astype(np.complex64)[:, :, None])


def round_trip_pilot(slots: int, nt: int, energy: float, batch: int, secrets: Randomness) -> Batch:
    r"""Return secret (semi-)unitary pilots (X_t0), drawn anew for each item of the batch.

    This is the pilot of the paper's Section III-A, Step I:

    $$ X_0^H X_0 = \frac{E_0}{N_t} I $$

    One pilot shared by several subcarriers would let UR solve for it. Shape (slots, nt, batch).
    """
    return secrets.orthonormal(slots, nt, batch) * math.sqrt(energy / nt)
