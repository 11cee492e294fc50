"""Least squares for an unknown matrix X, given the Hermitian parts of ``Y_i^H X``."""

from __future__ import annotations

import numpy as np

from ...core.linalg import Array
from .observation import dagger


def hermitian_part(stack: Array) -> Array:
    """Return the Hermitian part of matrices on the last two axes."""
    return (stack + dagger(stack)) / 2


def as_real(stack: Array) -> Array:
    """Return each matrix as a real vector: its real parts, then its imaginary parts."""
    entries = stack.reshape(*stack.shape[:-2], -1)
    return np.concatenate([entries.real, entries.imag], axis=-1)


def as_complex(vectors: Array, columns: int) -> Array:
    """Undo `as_real`."""
    real, imaginary = np.split(vectors, 2, axis=-1)
    return (real + 1j * imaginary).reshape(*vectors.shape[:-1], -1, columns)


def normal_matrix(known: Array) -> Array:
    """Return the real matrix of ``X -> sum_i Y_i Herm(Y_i^H X)``.

    Shapes: known (..., equations, m, n), result (..., 2 m n, 2 m n).
    """
    *lead, count, m, n = known.shape
    entries = known.reshape(*lead, count, m * n)
    products = (entries.swapaxes(-1, -2) @ entries).reshape(*lead, m, n, m, n)
    on_conjugate = products.swapaxes(-1, -3).reshape(*lead, m * n, m * n)
    columns = known.swapaxes(-2, -3).reshape(*lead, m, count * n)
    gram = (columns @ dagger(columns))[..., :, None, :, None] * np.eye(n)[:, None]
    direct = gram.reshape(*lead, m * n, m * n)
    plus, minus = (direct + on_conjugate) / 2, (direct - on_conjugate) / 2
    return np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])


def solve_hermitian(known: Array, parts: Array, ridge: float) -> Array:
    """Return the X that minimises ``sum_i |Herm(Y_i^H X) - B_i|^2 + ridge |X|^2``.

    Shapes: known (..., equations, m, n), parts (..., equations, n, n), result (..., m, n).
    """
    normal = normal_matrix(known)
    normal += (ridge + 1e-12 * np.abs(normal).max() + 1e-300) * np.eye(normal.shape[-1])
    right = as_real((known @ parts).sum(axis=-3))
    return as_complex(np.linalg.solve(normal, right[..., None])[..., 0], known.shape[-1])
