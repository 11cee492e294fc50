"""What the non-reciprocal scheme's secret pilot and LR's echo give away.

UR hears ``X0 G``, and ``X0 H`` through LR's channel to it. The unknown unitary X0 drops out of
their products, which leaves ``G^H G`` and, for each look, ``Q = G^H P G``. A look Y under held AN
has ``(Y - G)^H (Y - G) = |t - 1|^2 Q``. That is linear in G, and the secret has no part in it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core.linalg import Array, power
from ...core.scenario import Scenario
from ...core.training.lmmse import plain_estimator, ur_estimator
from ...core.training.pilots import public_pilot
from ...protocol.planner import plan
from .geometry import (
    geometric_estimate,
    hermitian_part,
    likely_sign,
    place,
    solve_hermitian,
    spheres,
)
from .interface import shared
from .observation import Grid, Observation, dagger, flatten, stacked
from .pooling import (
    TINY,
    average,
    delay_basis,
    look_noise,
    looks,
    pool,
    pooled_estimate,
    smooth,
    still_span,
    strength,
)

# The equations' errors repeat from look to look, and the Gram's is only linearised, so neither is
# worth its nominal weight. These two factors gave it the least error at the default scenario.
_CAUTION, _GRAM_DOUBT = 3.0, 1.5
_ROUNDS = 8


@dataclass(frozen=True)
class Products:
    """Matrices of shape (frames, subcarriers, nu, nu), and how far to trust each look's."""

    gram: Array  #: G^H G
    jammed: Array  #: Q
    doubt: Array  #: the squared error of its P, (frames, subcarriers)
    gram_error: Any  #: the variance of an entry of `gram`: a number, or one for each look


def echo_range(
    s: Scenario,
    reverse: Grid,
    echo: Grid,
    energy: float,
    level: float,
    smoothed: Callable[[Grid], Grid],
) -> tuple[Array, Array]:
    """Return the mean projector onto the range of what LR echoed, and how much of it is missed.

    `energy` is the reverse pilot's, and `level` the variance of a value of the echo as it is sent.
    """
    nl, slots = s.nl_total, len(echo)
    estimator = plain_estimator(s.var_g, s.noise_ur, energy, nl, nl)
    from_lr = estimator(flatten(reverse), public_pilot(s.reverse_slots, nl, energy))
    from_lr = stacked(smoothed(from_lr.reshape(nl, *reverse.shape[1:])))
    noise = s.noise_ur / level + nl * estimator.nmse
    # LMMSE of the echo as LR sent it, at unit variance; then the mean projector onto its range.
    error = np.linalg.inv(np.eye(nl) + from_lr @ dagger(from_lr) / noise)
    sent = stacked(echo) @ dagger(from_lr) @ error / (noise * np.sqrt(level))
    moment = dagger(sent) @ sent + (slots - nl) * error + 1e-12 * np.eye(nl)
    seen = sent @ np.linalg.solve(moment, dagger(sent))
    return seen, nl - np.trace(seen, axis1=2, axis2=3).real


def lr_stands(heard: Observation) -> bool:
    """Return whether the looks under held AN scatter too little for a moving LR."""
    s, grid = heard.scenario, looks(heard)
    scatter = power(grid - average(grid, still_span(heard))).mean()
    moving = abs(heard.forward.rotation - 1) ** 2 * s.null_share * (1 - s.null_share) * s.var_g
    return bool(scatter < moving / 8)


def _products(heard: Observation) -> Products | None:
    s, a = heard.scenario, heard.allocation or plan(heard.scenario).allocation
    if heard.reverse is None or heard.round_trip is None or heard.echo is None:
        return None
    if min(a.reverse, a.echo) <= 0 or a.round_trip * s.var_g < s.noise_ur:  # nothing to hear
        return None
    nl, slots = s.nl_total, s.round_trip_slots
    level = a.echo / (slots * nl)
    seen, missed = echo_range(
        s, heard.reverse, heard.echo, a.reverse, level, partial(smooth, heard)
    )
    probe = stacked(heard.round_trip) / np.sqrt(a.round_trip / s.nt)
    thermal = s.noise_ur * s.nt / a.round_trip
    gram = dagger(probe) @ probe - slots * thermal * np.eye(s.nu_joint)
    spread = (missed / (slots - nl + missed))[:, :, None, None]
    rest = dagger(probe) @ (probe - seen @ probe) - (slots - nl) * thermal * np.eye(s.nu_joint)
    doubt = missed + nl * (heard.forward.tx_error / s.var_hd + thermal / s.var_g)
    pooled_gram = stacked(average(stacked(gram), still_span(heard)))
    gram_error = thermal * (2 * s.nt * s.var_g + slots * thermal) / still_span(heard)
    return Products(pooled_gram, rest * (1 - spread), doubt, gram_error)


def _root(stack: Array) -> Array:
    """The square root of the positive part of Hermitian matrices."""
    values, vectors = np.linalg.eigh(stack)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ dagger(vectors)


def _against_fresh(heard: Observation, products: Products) -> Grid:
    """Weigh each look by its AN's covariance, then move to the nearest G of the right Gram."""
    s, span, estimate = heard.scenario, still_span(heard), pooled_estimate(heard)
    rank = heard.forward.pilot_rank
    if span > 1 and len(heard.bins) == 1:
        level, eye = heard.forward.an_variance / strength(heard), np.eye(s.nu_joint)
        margin = level * s.var_g * products.doubt[:, :, None, None] + look_noise(heard)
        root = _root(products.jammed)
        weights = np.linalg.inv(level * root @ root + margin * eye)
        total = stacked(average(stacked(weights), span)) + eye / (span * s.var_g)
        weighed = stacked(average(stacked(stacked(looks(heard)) @ weights), span))
        estimate = stacked(weighed @ np.linalg.inv(total))
    error = ur_estimator(s, heard.forward).nmse / span
    if not products.gram_error / (s.nt * s.var_g) < error < s.var_g / 4 or rank < s.nt:
        return estimate
    root = _root(products.gram[::span])
    left, _, right = np.linalg.svd(stacked(estimate)[::span] @ root, full_matrices=False)
    nearest = np.repeat(left @ right @ root, span, axis=0)[: heard.frames]
    return pool(heard, stacked(nearest))


def _runs(stack: Array, span: int) -> Array:
    """Return (runs, looks of a run, ...) from (frames, subcarriers, ...), padded with zeros."""
    padding = np.zeros((-len(stack) % span, *stack.shape[1:]))
    return np.concatenate([stack, padding]).reshape(-1, span * stack.shape[1], *stack.shape[2:])


def _solve(heard: Observation, products: Products, basis: Array) -> tuple[Grid, float]:
    """Fit G, in `basis` over the subcarriers, to every look's equation. Also return the misfit.

    Gauss-Newton rounds then bring in the Gram matrix, which is quadratic in G.
    """
    s, span, paths = heard.scenario, still_span(heard), basis.shape[1]
    grid, basis = stacked(looks(heard)), basis * np.sqrt(len(basis))
    start = stacked(pooled_estimate(heard) @ basis.conj() @ basis.T / len(basis))
    reach, noise = abs(heard.forward.rotation - 1) ** 2, look_noise(heard)
    repeats = max(1.0, span / 4) if lr_stands(heard) else 1.0  # the frames say much the same
    variance = s.var_g * reach * (reach * s.var_g * products.doubt / 2 + s.nt * noise)
    weights = (variance[:, :, None, None] + (products.gram_error + s.nt * noise**2) / 4) ** -0.5
    prior = ur_estimator(s, heard.forward).nmse
    gram_weight = (_GRAM_DOUBT * prior**2 + products.gram_error) ** -0.5
    ridge = repeats * _CAUTION * paths**2 / prior

    def equations(known: Array, parts: Array, weight: Array | float) -> tuple[Array, Array]:
        """``Herm(known^H G) = parts``, for the step from `start`, a run of frames at a time."""
        spread = basis.conj()[:, :, None, None] * (known * weight)[:, :, None]
        left = (parts - hermitian_part(dagger(known) @ start)) * weight
        return _runs(spread.reshape(*known.shape[:2], -1, s.nu_joint), span), _runs(left, span)

    def fit(*systems: tuple[Array, Array]) -> Array:
        known, parts = (np.concatenate(side, axis=1) for side in zip(*systems, strict=True))
        step: Array = solve_hermitian(known, parts, ridge).reshape(-1, 1, paths, s.nt * s.nu_joint)
        step = (basis[:, None] @ step).reshape(len(step), *start.shape[1:])
        return start + np.repeat(step, span, axis=0)[: heard.frames]

    squares = dagger(grid) @ grid - s.nt * noise * np.eye(s.nu_joint)
    parts = (squares + products.gram - reach * products.jammed) / 2
    linear = equations(grid, parts, weights)
    found = fit(linear)
    for _ in range(1 if span * len(basis) == 1 else _ROUNDS):
        gram = (dagger(found) @ found + products.gram) / 2
        found = fit(linear, equations(found, gram, gram_weight))
    misfit = power((parts - hermitian_part(dagger(grid) @ found)) * weights).mean()
    return stacked(found), float(misfit)


def _bases(heard: Observation) -> list[Array]:
    """Return the channel's basis over subcarriers or, if it does not know it, ever wider ones."""
    if heard.delays is not None or len(heard.bins) == 1:
        return [delay_basis(heard.bins, heard.fft_size, tuple(heard.delays or (0.0,)))]
    start = flatten(pooled_estimate(heard)[:, :, 0])
    close = np.flatnonzero(np.diff(heard.bins) == min(np.diff(heard.bins)))
    turn = np.angle(np.vdot(start[:, :, close + 1], start[:, :, close]))
    middle = turn * heard.fft_size / (2 * np.pi * min(np.diff(heard.bins)))
    windows = (np.linspace(-0.5, 0.5, 33) * heard.prefix / 2**k for k in (8, 4, 3, 2, 1, 0))
    return [delay_basis(heard.bins, heard.fft_size, tuple(middle + w)) for w in windows]


def against_held(heard: Observation, products: Products, slack: float = 1.5) -> Grid:
    """Solve the linear equations; where the looks show a sphere, Q need only pick its pole.

    If the paths' delays are not known, the narrowest window that fits within `slack` is taken.
    """
    fits = [_solve(heard, products, basis) for basis in _bases(heard)]
    least = min(misfit for _, misfit in fits)
    estimate = next(fit for fit, misfit in fits if misfit <= slack * least)
    poles = []
    jammed = np.trace(products.jammed, axis1=2, axis2=3).real
    for sphere in spheres(heard):
        told = jammed[sphere.frames, sphere.subcarriers]
        told, heights = told - told.mean(), sphere.heights - sphere.heights.mean()
        agreement = np.sum(told * heights) / np.sqrt(np.sum(told**2) * np.sum(heights**2) + TINY)
        lean = likely_sign(heard, sphere)
        if abs(lean) > 0.99:
            poles.append((sphere, lean))
        elif sphere.covered > 0.5 and agreement**2 * told.size > 9:  # three standard errors
            poles.append((sphere, float(np.sign(agreement))))
    return place(heard, estimate, poles)


@shared
def training_estimate(heard: Observation) -> Grid:
    """Return the best estimate from all the training that it hears.

    Its shape is (nt, nu, frames, subcarriers).

    Args:
        heard: What UR heard.

    Examples:
        >>> from gnuradio import dce
        >>> from gnuradio.dce.sim.eavesdroppers import Observation
        >>> s = dce.Scenario()
        >>> arrays = dce.simulate_arrays(s, trials=1, data=False)
        >>> pilot = arrays["received_forward_ur"][0][:, :, None, None]
        >>> heard = Observation(s, dce.plan(s).forward, pilot)
        >>> training_estimate(heard).shape
        (4, 2, 1, 1)
    """
    products = _products(heard) if heard.forward.an_variance or heard.forward.held else None
    if products is None:
        return geometric_estimate(heard)
    return (against_held if heard.forward.held else _against_fresh)(heard, products)
