"""Sums over many faded channels at once."""

from __future__ import annotations

import numpy as np

from ..linalg import Array, Batch, power


def evenly(frequencies: tuple[float, ...], most: int) -> Array:
    """Return at most `most` of the frequencies, evenly spread."""
    count = min(len(frequencies), max(most, 1))
    return np.array(frequencies)[len(frequencies) * (2 * np.arange(count) + 1) // (2 * count)]


def squared_singular_values(matrices: Batch) -> Array:
    """Return the eigenvalues of ``M M^H``, the largest first. Shape (rows, batch)."""
    if len(matrices) > 2:
        stack = matrices.transpose(2, 0, 1)
        return np.maximum(np.linalg.eigvalsh(stack @ stack.conj().swapaxes(1, 2)).T[::-1], 0)
    energies = power(matrices).sum(axis=1)
    if len(matrices) == 1:
        return np.asarray(energies)
    overlap = power((matrices[0] * matrices[1].conj()).sum(axis=0))
    middle, half = energies.mean(axis=0), np.sqrt((energies[0] - energies[1]) ** 2 / 4 + overlap)
    return np.array([middle + half, np.maximum(middle - half, 0)])


def histograms(values: Array, low: float, step: float, bins: int) -> Array:
    """Return for each row of `values` the weights that interpolate a table linearly and sum it.

    The table has `bins` entries at ``low + step * i``. Values beyond its ends count as the ends.
    """
    place = np.clip((values - low) / step, 0, bins - 1)
    below = np.minimum(place.astype(np.intp), bins - 2)
    upper, size = (place - below).ravel(), bins * len(values)
    index = (below + bins * np.arange(len(values))[:, None]).ravel()
    weights = np.bincount(index, 1 - upper, size) + np.bincount(index + 1, upper, size)
    return weights.reshape(-1, bins).astype(np.float32)
