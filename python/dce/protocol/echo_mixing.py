"""Getting all of LR's antennas back through an uplink that has only one strong mode.

With a line of sight or correlated antennas the uplink is nearly of rank one. The echo then brings
Tx only one combination of the downlink's columns, and AN leaks into the other. So LR mixes its
antennas differently on neighbouring subcarriers, and Tx fits one smooth channel to them all.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..core.linalg import Array, Batch, add_identity, adjoint, multiply, solve_positive

_ROUNDS = 3


@lru_cache(maxsize=8)
def mixing(nl: int, subcarriers: int) -> Batch:
    """Return the public unitary matrices, shape (nl, nl, subcarriers), that mix LR's echo.

    They are the products of cyclic shifts and phase ramps, which together weigh all directions
    alike.
    """
    index, antenna = np.arange(subcarriers), np.arange(nl)[:, None]
    ramps = np.exp(2j * np.pi * antenna * index / nl)
    shifts = (antenna + index // nl) % nl == np.arange(nl)[:, None, None]
    return (shifts * ramps).astype(np.complex64)


@lru_cache(maxsize=8)
def _neighbours(width: int, subcarriers: int) -> Array:
    """Return for each subcarrier the indices of `width` around it, shape (width, subcarriers)."""
    width = min(width, subcarriers)
    first = np.clip(np.arange(subcarriers) - width // 2, 0, subcarriers - width)
    return first + np.arange(width)[:, None]


def fit_across_subcarriers(
    estimate: Batch,
    round_trip: Batch,
    uplink: Batch,
    uplink_error: float,
    smooth: Callable[[Batch], Batch],
) -> Batch:
    """Return the smooth downlink H, near `estimate`, that best explains ``round_trip = H uplink``.

    Shapes: estimate and result (nt, nl, subcarriers), round_trip (nt, nt, subcarriers), and the
    mixed uplink (nl, nt, subcarriers). Modes as weak as `uplink_error`, its NMSE, count for less.
    """
    nl, _, subcarriers = uplink.shape
    gram = multiply(uplink, adjoint(uplink))[:, :, _neighbours(nl * nl, subcarriers)].mean(axis=2)
    gram = add_identity(gram, 1e-3 * np.trace(gram).real.mean() + uplink_error + 1e-30)
    inverse = adjoint(solve_positive(gram, uplink))
    for _ in range(_ROUNDS):
        estimate = smooth(estimate + multiply(round_trip - multiply(estimate, uplink), inverse))
    return estimate
