"""Artificial noise in the left null space of the transmitter's channel estimate."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..linalg import (
    Array,
    Batch,
    adjoint,
    into_null_space,
    multiply,
    null_rows,
    power,
    range_basis,
    read_only,
    reflectors,
    scaled,
)
from ..randomness import Randomness

# Up to this batch, as with a frame's subcarriers, the number of calls decides the cost.
_SMALL_BATCH = 256


def _orthogonalised(channel: Batch) -> Batch:
    """Return the left singular vectors of one or two independent columns, by Jacobi's rotation."""
    channel = channel.astype(np.complex128)
    if channel.shape[1] == 2:
        gram = np.einsum("aib,ajb->ijb", channel.conj(), channel)
        angle = np.arctan2(2 * np.abs(gram[1, 0]), (gram[0, 0] - gram[1, 1]).real) / 2
        cosine, sine = np.cos(angle), np.sin(angle)
        turned = channel[:, 1:] * np.exp(1j * np.angle(gram[1, 0]))
        channel = channel[:, :1] * np.array([cosine, -sine]) + turned * np.array([sine, cosine])
    return np.asarray(channel / np.sqrt(power(channel).sum(axis=0)))


class NullSpace:
    r"""The left null spaces of a batch of estimates, shape (nt, nl, batch).

    The $N_t - N_L$ columns of $K$ span one of them, and Tx adds the AN $A$ to the pilot $C$ in it
    (the paper's Section II-B, Step II):

    $$ K^H \hat{H} = 0, \qquad K^H K = I, \qquad X = C + A K^H . $$
    """

    def __init__(self, estimate: Batch) -> None:
        self.nt, self.nl, self.batch = estimate.shape
        self.estimate = read_only(np.ascontiguousarray(estimate))

    @cached_property
    def _range(self) -> tuple[Batch, Array]:
        return range_basis(self.estimate)

    @cached_property
    def _reflectors(self) -> list[tuple[Batch, Batch]] | None:
        """With these a slot needs Nt - NL random numbers, not Nt. That pays up to four antennas."""
        return reflectors(self.estimate) if self.nt <= 4 and self.batch > _SMALL_BATCH else None

    @cached_property
    def _null_rows(self) -> Batch | None:
        """K^H, if there are up to four antennas and every estimate has full rank."""
        if self._reflectors is None:
            small = self.nt <= 4 and self.batch <= _SMALL_BATCH
            return null_rows(self.estimate) if small else None
        unit = np.eye(self.nt - self.nl, dtype=self.estimate.dtype)[:, :, None]
        return into_null_space(unit.repeat(self.batch, axis=2), self._reflectors)

    @cached_property
    def modes(self) -> Batch:
        """U^H, the left singular vectors as rows, the strongest first. Shape (nt, nt, batch)."""
        if self.nl <= 2 and self._null_rows is not None:  # several times faster
            rows = adjoint(_orthogonalised(self.estimate))
            return np.concatenate([rows, self._null_rows], dtype=np.complex64)
        vectors = np.linalg.svd(self.estimate.transpose(2, 0, 1))[0]
        return np.ascontiguousarray(vectors.conj().transpose(2, 1, 0), np.complex64)

    @property
    def basis(self) -> Batch:
        """Orthonormal columns that span each estimate's range, shape (nt, nl, batch)."""
        return self._range[0]

    @property
    def rank(self) -> Array:
        """Each estimate's rank, shape (batch,)."""
        return self._range[1]

    def part(self, items: slice) -> NullSpace:
        """Return the null spaces of some `items` of the batch. The work is shared between parts."""
        part = NullSpace(self.estimate[:, :, items])
        if self.batch <= _SMALL_BATCH and self._null_rows is not None:
            part._null_rows = np.ascontiguousarray(self._null_rows[:, :, items])
        return part

    def project(self, signal: Batch) -> Batch:
        """Keep the part of each row of `signal` that the estimated channel cannot hear (Z P).

        Shapes: signal (slots, nt, batch or 1), result (slots, nt, batch).
        """
        if self._null_rows is not None:
            return multiply(multiply(signal, adjoint(self._null_rows)), self._null_rows)
        if len(signal) > 2 * self.nt:  # cheaper to form P once
            return multiply(signal, self.project(np.eye(self.nt, dtype=signal.dtype)[:, :, None]))
        heard = multiply(multiply(signal, self.basis), adjoint(self.basis))
        return np.subtract(signal, heard, out=heard)

    def fresh_noise(self, slots: int, variance: float, secrets: Randomness) -> Batch:
        """Return the paper's AN, A K^H, with `variance` in each of Nt - NL dimensions.

        A rank-deficient estimate has a wider null space; the same energy is spread over it.
        """
        shape = slots, self.nt - self.nl, self.batch
        if self._reflectors is not None and slots <= 2 * self.nt:
            return into_null_space(secrets.normal(shape, variance), self._reflectors)
        if self._null_rows is not None:
            return multiply(secrets.normal(shape), scaled(self._null_rows, math.sqrt(variance)))
        noise = self.project(secrets.normal((slots, self.nt, self.batch), variance))
        if self.rank.min() < self.nl:
            noise *= np.sqrt((self.nt - self.nl) / (self.nt - self.rank)).astype(np.float32)
        return noise


def draw_reflection(nt: int, batch: int, secrets: Randomness) -> Batch:
    """Return the secret of the held AN (S): Hermitian, unitary, and as likely as its negative.

    Shape (nt, nt, batch).
    """
    axes = secrets.orthonormal(nt, nt, batch)
    signs = np.resize(np.array([1, -1], np.float32), nt)[:, None]
    flip = 1 - 2 * secrets.symbols((batch,), 1).astype(np.float32)
    return multiply(axes * (signs * flip), adjoint(axes))


def held_noise(pilot: Batch, null: NullSpace, reflection: Batch, rotation: complex) -> Batch:
    r"""Return the held AN, ``C (T - I) P`` with ``T = Re(t) I + j Im(t) S``.

    Added to the pilot $C$, it turns the part that LR cannot hear by $T$. With the projector
    $P = K K^H$, the `rotation` $t$ and the `reflection` $S$, Tx sends

    $$ X = C (I - P) + C T P, \qquad T = I \, \mathrm{Re} \, t + j S \, \mathrm{Im} \, t . $$

    Its energy does not depend on $S$, and neither does UR's covariance. It is not in the paper.

    Shapes: pilot (slots, nt, 1), reflection (nt, nt, batch or 1), result (slots, nt, batch).
    """
    turned = multiply(pilot, reflection) * complex(0, rotation.imag)
    return null.project(turned + pilot * float(rotation.real - 1))


def null_depth_db(leak: float, channel_variance: float) -> float:
    """Return how far below an unaimed signal the AN arrives, given the leak a dimension."""
    return 10 * math.log10(max(channel_variance, 1e-300) / max(leak, 1e-300))
