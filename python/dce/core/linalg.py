"""Small-matrix algebra with the batch on the last axis."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Complex matrices, shape (rows, columns, batch).
Batch = NDArray[Any]
#: Any other array.
Array = NDArray[Any]

# Above this many multiplications a matrix, BLAS beats elementwise loops over the batch.
_BLAS_SIZE = 1024
# A column that shrinks to this share of the matrix's energy lay in the span of the others.
_DEPENDENT = 1e-10


def adjoint(matrices: Batch) -> Batch:
    """Return the conjugate transpose of each matrix."""
    return matrices.conj().swapaxes(0, 1)


def multiply(left: Batch, right: Batch) -> Batch:
    """Multiply matrix by matrix. Either side may have a batch of one.

    Shapes: left (m, k, batch), right (k, n, batch), result (m, n, batch).
    """
    rows, inner, batch = left.shape
    if batch == 1:
        return (left[:, :, 0] @ right.reshape(inner, -1)).reshape(rows, *right.shape[1:])
    if right.shape[2] == 1:
        return np.matmul(right[:, :, 0].T, left)
    if rows * inner * right.shape[1] > _BLAS_SIZE:
        stacks = (np.ascontiguousarray(side.transpose(2, 0, 1)) for side in (left, right))
        return np.ascontiguousarray(np.matmul(*stacks).transpose(1, 2, 0))
    result = left[:, 0, None] * right[0]
    for index in range(1, inner):
        result += left[:, index, None] * right[index]
    return result


def power(values: Array) -> Array:
    """Return the squared magnitude of each entry."""
    return values.real**2 + values.imag**2


def mean_square(matrices: Batch) -> Array:
    """Return each matrix's mean squared entry: the paper's NMSE, given an error. Shape (batch,)."""
    return power(matrices).mean(axis=(0, 1))


def range_basis(matrices: Batch) -> tuple[Batch, Array]:
    """Return orthonormal columns that span each matrix's range, and each matrix's rank.

    Gram-Schmidt. A column that depends on those before it becomes zero, so a rank-deficient or
    all-zero matrix gives no NaN. Shapes: matrices and basis (m, n, batch), rank (batch,).
    """
    with np.errstate(over="ignore"):
        energy = power(matrices).sum(axis=(0, 1))
    basis = np.array(matrices, order="C")
    if energy.min() < 1e-20 or energy.max() > 1e20:  # squares leave float32's range
        peak = np.abs(matrices).max(axis=(0, 1))
        basis *= 1 / np.where(peak > 1e-37, peak, np.inf)
        energy = power(basis).sum(axis=(0, 1))
    rank = np.zeros(matrices.shape[2], np.int32)
    for index in range(matrices.shape[1]):
        column = basis[:, index]
        if index:
            earlier = basis[:, :index]
            for _ in range(1 if index == 1 else 2):  # a second pass restores orthogonality
                overlap = (earlier.conj() * column[:, None]).sum(axis=0)
                column -= (earlier * overlap).sum(axis=1)
        length = power(column).sum(axis=0)
        independent = length > _DEPENDENT * energy
        column *= independent / np.sqrt(np.maximum(length, 1e-36))
        rank += independent
    return basis, rank


def solve_positive(matrices: Batch, right: Batch) -> Batch:
    """Solve ``matrices @ result = right`` for Hermitian positive definite matrices.

    Shapes: matrices (n, n, batch), right and result (n, k, batch).
    """
    size = len(matrices)
    work = np.concatenate([matrices, right], axis=1)
    for index in range(size):
        pivot = work[index] * (1 / work[index, index].real)
        work -= work[:, index, None] * pivot
        work[index] = pivot
    return work[:, size:]


def add_identity(matrices: Batch, amount: float | Array) -> Batch:
    """Return ``matrices + amount I``; `amount` is a number or has shape (batch,)."""
    result = matrices.copy()
    for index in range(len(result)):
        result[index, index] += amount
    return result
