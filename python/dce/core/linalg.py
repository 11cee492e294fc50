"""Small-matrix algebra with the batch on the last axis."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Complex matrices, shape (rows, columns, batch).
Batch = NDArray[Any]
#: Any other array.
Array = NDArray[Any]

# Above this many multiplications a matrix, or terms a sum, BLAS beats loops over the batch.
_BLAS_SIZE, _BLAS_INNER = 1024, 16
# Unless the batch is this long and the result this narrow: then copying for BLAS costs too much.
_LONG_BATCH, _NARROW = 256, 4
# Up to this many multiplications in all, the cost is that of the calls, so one call is best.
_FEW_PRODUCTS = 4096
# A longer product is made a few rows at a time, so that its partial sums stay in the cache.
_CACHED_ENTRIES = 32_000
# A column that shrinks to this share of the matrix's energy lay in the span of the others.
_DEPENDENT = 1e-10


def adjoint(matrices: Batch) -> Batch:
    """Return the conjugate transpose of each matrix."""
    return matrices.conj().swapaxes(0, 1)


def _parts(values: Array) -> Array:
    """View a contiguous array as real numbers, on which NumPy 1 has vector instructions."""
    return values.view(values.real.dtype)


def i_and_q(samples: Array) -> Array:
    """Return single-precision samples as I, Q, I, Q along the last axis, to be read only."""
    try:
        return samples.view(np.float32)
    except ValueError:  # before 1.23, NumPy views no slice of a wider array
        return np.ascontiguousarray(samples).view(np.float32)


def scaled(values: Array, factor: float) -> Array:
    """Return ``values * factor``, several times faster than NumPy 1 does it for complex values."""
    return (_parts(np.ascontiguousarray(values)) * float(factor)).view(values.dtype)


def add_to(total: Array, values: Array) -> None:
    """Do ``total += values`` for a contiguous `total`, twice as fast as NumPy 1 does it."""
    parts = _parts(total)
    parts += _parts(np.ascontiguousarray(values, total.dtype))


def multiply(left: Batch, right: Batch) -> Batch:
    """Multiply matrix by matrix. Either side may have a batch of one.

    Shapes: left (m, k, batch), right (k, n, batch), result (m, n, batch).
    """
    rows, inner, batch = left.shape
    if batch == 1:
        if right.size > _FEW_PRODUCTS and left.dtype == right.dtype and not left.imag.any():
            flat = _parts(np.ascontiguousarray(right)).reshape(inner, -1)  # a third of the time
            product = np.ascontiguousarray(left[:, :, 0].real) @ flat
            return product.view(right.dtype).reshape(rows, *right.shape[1:])
        return (left[:, :, 0] @ right.reshape(inner, -1)).reshape(rows, *right.shape[1:])
    if right.shape[2] == 1:
        return np.matmul(right[:, :, 0].T, left)
    if rows * right.size <= _FEW_PRODUCTS:
        return np.asarray(np.einsum("ikb,kjb->ijb", left, right, order="C"))
    large = inner > _BLAS_INNER or (inner > 2 and rows * inner * right.shape[1] > _BLAS_SIZE)
    if large and (batch < _LONG_BATCH or min(rows, right.shape[1]) > _NARROW):
        stacks = (np.ascontiguousarray(side.transpose(2, 0, 1)) for side in (left, right))
        return np.ascontiguousarray(np.matmul(*stacks).transpose(1, 2, 0))
    result = np.empty((rows, *right.shape[1:]), np.result_type(left, right))
    step = max(1, _CACHED_ENTRIES // max(right[0].size, 1))
    for first in range(0, rows, step):
        _sum_products(left[first : first + step], right, result[first : first + step])
    return result


def _sum_products(left: Batch, right: Batch, result: Batch) -> None:
    np.multiply(left[:, 0, None], right[0], out=result)
    term = np.empty_like(result)
    total, addend = _parts(result), _parts(term)
    for index in range(1, len(right)):
        np.multiply(left[:, index, None], right[index], out=term)
        total += addend


def power(values: Array) -> Array:
    """Return the squared magnitude of each entry."""
    return values.real**2 + values.imag**2


def mean_power(values: Array) -> float:
    """Return the mean squared magnitude of all entries."""
    return squared_norm(values) / values.size


def total_power(values: Array) -> Array:
    """Return the sum of squared magnitudes over all axes but the last. Shape (batch,)."""
    parts = _parts(np.ascontiguousarray(values))
    parts = parts.reshape(math.prod(parts.shape[:-1]), parts.shape[-1])
    sums = np.einsum("ib,ib->b", parts, parts)
    return sums[0::2] + sums[1::2] if values.dtype.kind == "c" else sums


def mean_square(matrices: Batch) -> Array:
    """Return each matrix's mean squared entry: the paper's NMSE, given an error. Shape (batch,)."""
    return total_power(matrices) / (matrices.shape[0] * matrices.shape[1])


def mean_square_error(estimate: Batch, truth: Batch) -> Array:
    """Return ``mean_square(estimate - truth)``, for two arrays of one shape."""
    ours, theirs = (_parts(np.ascontiguousarray(a, truth.dtype)) for a in (estimate, truth))
    return mean_square((ours - theirs).view(truth.dtype))


def range_basis(matrices: Batch) -> tuple[Batch, Array]:
    """Return orthonormal columns that span each matrix's range, and each matrix's rank.

    Gram-Schmidt. A column that depends on those before it becomes zero, so a rank-deficient or
    all-zero matrix gives no NaN. Shapes: matrices and basis (m, n, batch), rank (batch,).
    """
    with np.errstate(over="ignore"):
        energy = total_power(matrices)
    basis = np.array(matrices, order="C")
    if energy.min() < 1e-20 or energy.max() > 1e20:  # squares leave float32's range
        peak = np.abs(matrices).max(axis=(0, 1))
        basis *= 1 / np.where(peak > 1e-37, peak, np.inf)
        energy = total_power(basis)
    rank = np.zeros(matrices.shape[2], np.int32)
    for index in range(matrices.shape[1]):
        column = basis[:, index]
        if index:
            earlier = basis[:, :index]
            for _ in range(1 if index == 1 else 2):  # a second pass restores orthogonality
                overlap = (earlier.conj() * column[:, None]).sum(axis=0)
                column -= (earlier * overlap).sum(axis=1)
        length = total_power(column)
        independent = length > _DEPENDENT * energy
        column *= independent / np.sqrt(np.maximum(length, 1e-36))
        rank += independent
    return basis, rank


def reflectors(matrices: Batch) -> list[tuple[Batch, Batch]] | None:
    """Return Householder's reflections ``I + column row`` that make each matrix triangular.

    Returns None unless every matrix has full column rank and a scale whose squares fit float32.
    Shapes: matrices (m, n, batch); the first column (m, 1, batch), each later one a row shorter.
    """
    with np.errstate(over="ignore"):
        energy = total_power(matrices)
    if not (energy.min() > 1e-20 and energy.max() < 1e20):
        return None
    rest, pairs = matrices, []
    for _ in range(matrices.shape[1]):
        column = rest[:, :1].copy()
        length, head = total_power(column), power(column[0, 0])
        if (length <= _DEPENDENT * energy).any() or head.min() < 1e-36:
            return None
        length, head = np.sqrt(length), np.sqrt(head)
        column[0] *= (1 + length / head).astype(column.dtype)
        factor = np.empty(len(length), column.dtype)  # its two parts scale and conjugate at once
        factor.imag = 1 / (length * (length + head))
        factor.real = -factor.imag
        row = (_parts(column) * _parts(factor)).view(column.dtype).swapaxes(0, 1)
        pairs.append((column, row))
        if rest.shape[1] > 1:
            rest = rest[1:, 1:] + multiply(column[1:], multiply(row, rest[:, 1:]))
    return pairs


def null_rows(matrices: Batch) -> Batch | None:
    """Return ``K^H``, for an orthonormal basis K of each left null space, or None as `reflectors`.

    It makes the same reflections in fewer calls, which is faster for a small batch.
    Shapes: matrices (m, n, batch), result (m - n, m, batch).
    """
    rows, columns, batch = matrices.shape
    if batch == 1:
        found = _null_rows_of_one(matrices[:, :, 0].tolist())
        return None if found is None else np.array(found, matrices.dtype).reshape(-1, rows, 1)
    work = np.zeros((rows, columns + rows, batch), np.complex128)
    work[:, :columns] = matrices
    work.reshape(-1, batch)[columns :: columns + rows + 1] = 1
    least = _DEPENDENT * total_power(work[:, :columns])
    for _ in range(columns):
        column = work[:, 0].copy()
        sizes = np.abs(column)
        length, head = np.einsum("ib,ib->b", sizes, sizes), sizes[0]
        if not ((length > least) & (head > 1e-18)).all():
            return None
        length = np.sqrt(length)
        column[0] *= 1 + length / head
        overlap = np.einsum("ib,ijb->jb", column.conj() / (length * (length + head)), work[:, 1:])
        work = work[1:, 1:] - column[1:, None] * overlap
    return work.astype(matrices.dtype)


def _null_rows_of_one(matrix: list[list[complex]]) -> list[list[complex]] | None:
    """Do the same on Python's numbers, which is several times as fast for one flat frame."""
    work = [row + [n == k for k in range(len(matrix))] for n, row in enumerate(matrix)]
    least = _DEPENDENT * sum(abs(entry) ** 2 for row in matrix for entry in row)
    for _ in matrix[0]:
        column, *others = map(list, zip(*work, strict=True))
        length, head = math.hypot(*map(abs, column)), abs(column[0])
        if not (length**2 > least and head > 1e-18):
            return None
        column[0] *= 1 + length / head
        weights = [entry.conjugate() / (length * (length + head)) for entry in column]
        overlaps = [sum(map(operator.mul, weights, other)) for other in others]
        work = [
            [entry - row[0] * overlap for entry, overlap in zip(row[1:], overlaps, strict=True)]
            for row in work[1:]
        ]
    return work


def into_null_space(rows: Batch, pairs: list[tuple[Batch, Batch]]) -> Batch:
    """Return ``rows K^H``, for an orthonormal basis K of the left null space behind `pairs`.

    Shapes: rows (slots, m - n, batch), result (slots, m, batch).
    """
    for column, row in reversed(pairs):
        wider = multiply(multiply(rows, column[1:]), row)
        _parts(wider)[:, 1:] += _parts(np.ascontiguousarray(rows, wider.dtype))
        rows = wider
    return rows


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


def compact(matrices: Batch) -> Batch:
    """Return a batch of one if `matrices` only repeats one matrix by broadcasting."""
    return matrices[:, :, :1] if matrices.strides[2] == 0 else matrices


def squared_norm(values: Array) -> float:
    """Return the sum of all squared magnitudes. It is not finite if any value is not."""
    once = compact(values) if values.ndim == 3 else values
    flat = once.ravel("K")
    return float(np.vdot(flat, flat).real) * (values.size // max(flat.size, 1))


def read_only(values: Array) -> Array:
    """Return a view through which a user's code cannot change what others still need."""
    view = values.view()
    view.flags.writeable = False
    return view


def phasors(angles: Array) -> Array:
    """Return ``exp(j angles)`` as complex64, several times faster than `np.exp`."""
    angles = np.asarray(angles, np.float32)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result
