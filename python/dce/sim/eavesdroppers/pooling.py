"""Combining looks: over the frames in which G stands still, and over subcarriers."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...core.linalg import Array, adjoint, multiply, power
from ...core.training.lmmse import ur_estimator
from ...core.training.smoothing import delay_phases, smoother_for
from ...protocol.forward_burst import forward_pilot
from .interface import shared
from .observation import Grid, Observation, dagger, flatten

TINY = 1e-300
_STEPS_A_SAMPLE = 32


def strength(heard: Observation) -> float:
    """Return the pilot's energy in each direction that it lights."""
    return max(heard.forward.pilot_energy / heard.forward.pilot_rank, 1e-100)


def look_noise(heard: Observation) -> float:
    """Return the variance of the thermal noise, and of the dither, in a look."""
    return heard.scenario.noise_ur / strength(heard) + heard.forward.dither * heard.scenario.var_g


@shared
def looks(heard: Observation) -> Grid:
    """Return each look's least-squares estimate: G, plus AN, plus noise.

    For the pilot C and the samples Y, that is (C^H C)^-1 C^H Y, of shape (nt, nu, frames,
    subcarriers).

    Args:
        heard: What UR heard.

    Examples:
        >>> from gnuradio import dce
        >>> from gnuradio.dce.sim.eavesdroppers import Observation
        >>> s = dce.Scenario()
        >>> arrays = dce.simulate_arrays(s, trials=1, data=False)
        >>> pilot = arrays["received_forward_ur"][0][:, :, None, None]
        >>> heard = Observation(s, dce.plan(s).forward, pilot)
        >>> looks(heard).shape
        (4, 2, 1, 1)
    """
    matched = adjoint(forward_pilot(heard.scenario, heard.forward)).astype(complex)
    estimates = multiply(matched / strength(heard), flatten(heard.pilot))
    return estimates.reshape(-1, *heard.pilot.shape[1:])


def one_look_weight(heard: Observation) -> float:
    """Return the factor that makes a look the LMMSE estimate."""
    return ur_estimator(heard.scenario, heard.forward).weight * strength(heard)


def average(grid: Grid, span: int) -> Grid:
    """Replace each run of `span` frames by its mean."""
    if span == 1:
        return grid
    starts = np.arange(0, grid.shape[2], span)
    sizes = np.diff([*starts, grid.shape[2]])
    return np.repeat(np.add.reduceat(grid, starts, axis=2) / sizes[:, None], sizes, axis=2)


@shared
def still_span(heard: Observation) -> int:
    """Return for how many frames G stands still, by how well frames predict one another."""
    if heard.still:
        return heard.frames
    grid, s = looks(heard), heard.scenario
    jammed = min(1.0, ur_estimator(s, heard.forward).nmse / s.var_g)
    level = power(grid).mean()
    renewals = 2 * s.null_share * complex(heard.forward.rotation).imag ** 2 * level
    best, least = 1, level * (1 + jammed) / 2
    span = heard.frames
    while span > 1:
        runs = -(-heard.frames // span)
        scatter = power(grid - average(grid, span)).mean() * heard.frames / (heard.frames - runs)
        error = scatter * span / (span - 1)  # of predicting a frame from the rest of its run
        if error < least:
            # A shorter run has to be clearly better, and by more than new secrets explain.
            best, least = span, 0.8 * error - (renewals if 0 < s.hold_frames < span else 0)
        span = (span + 1) // 2
    return best


@lru_cache(maxsize=32)
def delay_basis(bins: tuple[int, ...], fft_size: int, delays: tuple[float, ...]) -> Array:
    """Return orthonormal columns, over the subcarriers, that span paths of these delays."""
    vectors, values, _ = np.linalg.svd(
        delay_phases(np.array(bins) / fft_size, np.array(delays)), full_matrices=False
    )
    return vectors[:, values > 1e-2 * values[0]]


def smooth(heard: Observation, grid: Grid) -> Grid:
    """Smooth over subcarriers: onto the paths' delays if it knows them, else as LR does."""
    if heard.delays is not None:
        basis = delay_basis(heard.bins, heard.fft_size, tuple(heard.delays))
        return (grid.reshape(-1, len(basis)) @ basis.conj() @ basis.T).reshape(grid.shape)
    if len(heard.bins) < 4:
        return grid
    smoother = smoother_for(heard.bins, heard.fft_size, heard.prefix)
    frames = [smoother(grid[:, :, frame]) for frame in range(grid.shape[2])]
    return np.stack(frames, axis=2)


def pool(heard: Observation, grid: Grid) -> Grid:
    """Average estimates of G over the frames in which it stands still, and smooth them."""
    span = still_span(heard.training)
    runs = smooth(heard, average(grid, span)[:, :, ::span])
    return np.repeat(runs, span, axis=2)[:, :, : grid.shape[2]]


def rescale(heard: Observation, pooled: Grid, count: float) -> Grid:
    """Return the LMMSE multiple of `pooled`, in which `count` looks were combined.

    What pooling took out of the looks tells it how much AN is left.
    """
    s, turn, weight = heard.scenario, complex(heard.forward.rotation), one_look_weight(heard)
    if not heard.forward.held:  # fresh AN and noise both fall as 1 / count
        return pooled * (weight * count / (weight * count + 1 - weight))
    mean = 1 + s.null_share * (turn - 1)  # what the pilot does to G, over all of LR's channels
    lasting = mean.real**2 if 0 < s.hold_frames < heard.frames else abs(mean) ** 2
    kept = power(pooled).mean() / max(power(looks(heard)).mean(), TINY)
    return pooled * min(weight / max(kept, TINY), mean.real / max(lasting, TINY), key=abs)


@shared
def pooled_estimate(heard: Observation) -> Grid:
    """Return the estimate from averaging and smoothing together."""
    grid = looks(heard)
    if heard.delays is not None:
        paths = delay_basis(heard.bins, heard.fft_size, tuple(heard.delays)).shape[1]
    else:
        paths = 1 + len(heard.bins) * heard.prefix // (2 * heard.fft_size)
    return rescale(heard, pool(heard, grid), still_span(heard) * max(1, len(heard.bins) / paths))


def whiten_rows(grid: Grid) -> Grid:
    """Undo what a held AN does to the covariance of the looks' columns.

    If the pilot acts on G as B, the covariance over many channels is B B^H, which shows B's
    Hermitian part. Only as much of its shape is believed as exceeds the sampling error.
    """
    nt = len(grid)
    each = np.einsum("akfs,bkfs->fab", grid, grid.conj())
    each /= max(np.trace(each.mean(axis=0)).real / nt, TINY)
    covariance = each.mean(axis=0)
    if len(each) < 2:
        return grid
    shape = covariance - np.eye(nt)
    sampling = power(each - covariance).sum() / (len(each) * (len(each) - 1))
    belief = max(0.0, 1 - sampling / max(power(shape).sum(), TINY))
    values, vectors = np.linalg.eigh(np.eye(nt) + belief * shape)
    root = (vectors / np.sqrt(np.maximum(values, 1e-6))) @ dagger(vectors)
    return np.tensordot(root, grid, 1)


def make_coherent(heard: Observation) -> tuple[Observation, Array]:
    """Return `heard` with each frame turned to match the rest, and the turns taken out.

    The turns have shape (frames, subcarriers). The round trip and LR's signals need none.
    """
    grid = looks(heard)
    turns = np.ones(grid.shape[2:], complex)
    if heard.coherent:
        return heard, turns
    reach = heard.prefix * _STEPS_A_SAMPLE
    ramps = delay_phases(heard.frequencies, np.arange(-reach, reach + 1) / _STEPS_A_SAMPLE)
    reference = grid[:, :, 0]
    for _ in range(2):
        match = np.einsum("abfs,abs->fs", grid, reference.conj()) @ ramps.conj()
        best = np.abs(match).argmax(axis=1)
        turns = ramps.T[best] * np.exp(1j * np.angle(match[np.arange(len(best)), best]))[:, None]
        reference = (grid * turns.conj()).mean(axis=2)
    data = None if heard.data is None else heard.data * turns[: heard.data.shape[2]].conj()
    pilot = heard.pilot * turns.conj()
    return replace(heard, pilot=pilot, data=data, coherent=True, delays=None), turns
