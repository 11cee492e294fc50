"""The sphere on which held AN puts the looks while G stands still and LR's channel changes.

A look is ``Y = G + A P G``, where ``A = T - I`` is a multiple of a unitary matrix. With
``W = A G / 2``, the looks lie on a sphere of radius |W| around ``M = G + W``, and ``W^H (Y - M)``
is Hermitian. That gives M, and W up to its sign: G is one of two poles.

While LR stands still, the transmitter's estimation error moves the looks over a small patch of the
same sphere. A UR with little noise can fit that too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.linalg import Array, power
from .interface import shared
from .observation import Grid, Observation, dagger, stacked
from .pooling import TINY, look_noise, looks, pooled_estimate, smooth, still_span

_LEAST_LOOKS = 6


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


@dataclass(frozen=True)
class Sphere:
    """The fit to one run of frames on one subcarrier, or on all if the channel is flat."""

    frames: slice
    subcarriers: slice
    centre: Array  #: M, (nt, nu)
    axis: Array  #: W or -W, (nt, nu)
    heights: Array  #: of the looks along `axis`, from -1 to 1, (frames, subcarriers)
    covered: float  #: the looks' scatter, as a share of that under independent channels to LR


def _fit(heard: Observation, frames: slice, subcarriers: slice) -> Sphere | None:
    s, noise = heard.scenario, look_noise(heard)
    block = stacked(looks(heard)[:, :, frames, subcarriers])
    points = block.reshape(-1, *block.shape[2:])
    offsets = points - points.mean(axis=0)
    if len(points) < _LEAST_LOOKS or power(offsets).mean() < 1.5 * noise:
        return None
    values, vectors = np.linalg.eigh(normal_matrix(offsets))
    if values[1] < max(1.1 * values[0], 1e-9 * values[-1]):  # no one axis stands out
        return None
    squares = dagger(offsets) @ offsets
    shift = solve_hermitian(offsets, (squares - squares.mean(axis=0)) / 2, s.nt * noise)
    unit = 1j * as_complex(vectors[:, 0], points.shape[2])
    shift -= 1j * unit * np.vdot(1j * unit, shift).real  # the one direction that no look shows
    radius = np.sqrt(max(power(offsets - shift).mean() - noise, TINY) * shift.size)
    heights = ((offsets - shift) * unit.conj()).real.sum(axis=(1, 2)) / radius
    scatter = power(offsets).mean() * shift.size / radius**2
    return Sphere(
        frames,
        subcarriers,
        points.mean(axis=0) + shift,
        radius * unit,
        heights.reshape(block.shape[:2]),
        min(1.0, scatter / (4 * s.null_share * (1 - s.null_share))),
    )


@shared
def spheres(heard: Observation) -> list[Sphere]:
    """Return a sphere for each run of frames, under one secret and one G, that shows one."""
    if not heard.forward.held:
        return []
    span = min(still_span(heard), heard.scenario.hold_frames or heard.frames)
    flat = heard.delays is not None and not any(heard.delays)
    width = len(heard.bins) if flat else 1
    if span * width < _LEAST_LOOKS:
        return []
    fits = (
        _fit(heard, slice(frame, frame + span), slice(first, first + width))
        for frame in range(0, heard.frames, span)
        for first in range(0, len(heard.bins), width)
    )
    return [sphere for sphere in fits if sphere is not None]


def place(heard: Observation, start: Grid, poles: list[tuple[Sphere, float]]) -> Grid:
    """Return `start`, with each sphere's looks moved to its pole of expected sign -1 to 1."""
    if not poles:
        return start
    estimate = start.copy()
    for sphere, sign in poles:
        pole = sphere.centre - sign * sphere.axis
        estimate[:, :, sphere.frames, sphere.subcarriers] = pole[:, :, None, None]
    return smooth(heard, estimate)


def _odds_from_lean(heard: Observation, sphere: Sphere) -> float:
    """The looks' mean height is 2 rho - 1 on W, which tells W from -W unless Nt = 2 NL."""
    s = heard.scenario
    one_look = 4 * s.null_share * (1 - s.null_share) / (s.nt + 1) / min(s.nt, s.nu_joint)
    doubt = one_look * (1 / sphere.heights.size + (1 - sphere.covered) ** 2)
    return float((2 * s.null_share - 1) * sphere.heights.mean() / doubt)


def _odds_from_wobble(heard: Observation, sphere: Sphere) -> float:
    """Tx's error moves the null most along the weak modes of a still LR's channel.

    So the looks' scatter is round in the span of ``Y - G``, and not in that from the other pole.
    """
    s = heard.scenario
    if sphere.covered > 0.5 or s.nt != 2 * s.nl_total or s.nu_joint < s.null_size:
        return 0.0
    block = stacked(looks(heard)[:, :, sphere.frames, sphere.subcarriers])
    mean = block.mean(axis=(0, 1))
    scatter = ((block - mean) @ dagger(block - mean)).sum(axis=(0, 1))

    def unevenness(pole: Array) -> float:
        span = np.linalg.svd(mean - pole)[0][:, : s.null_size]
        values = np.maximum(np.linalg.eigvalsh(dagger(span) @ scatter @ span), TINY)
        return float(np.log(values.mean()) - np.log(values).mean())

    other, own = unevenness(sphere.centre + sphere.axis), unevenness(sphere.centre - sphere.axis)
    return (other - own) * sphere.heights.size * s.null_size / 2


def likely_sign(heard: Observation, sphere: Sphere) -> float:
    """Return the expected sign, from -1 to 1, that makes the sphere's axis W."""
    return float(np.tanh(_odds_from_lean(heard, sphere) + _odds_from_wobble(heard, sphere)))


@shared
def geometric_estimate(heard: Observation) -> Grid:
    """Return the best estimate from the forward pilots alone."""
    s = heard.scenario
    if s.nt == 2 * s.nl_total and 0 < s.hold_frames < still_span(heard):
        return pooled_estimate(heard)  # averaging over secrets beats any one centre
    poles = [(sphere, likely_sign(heard, sphere)) for sphere in spheres(heard)]
    return place(heard, pooled_estimate(heard), poles)
