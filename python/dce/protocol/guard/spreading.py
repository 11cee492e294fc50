"""Spreading a burst's slots over a few more with secret phases, and what does not fit them.

A burst X of n slots is sent as D F X. F is n columns of a larger unitary DFT matrix, and D holds a
secret phase for each slot and subcarrier. The receiver undoes both. The first n slots are then what
X alone would have brought, at the same energy and noise. The others hold only noise, whatever the
channel. A signal that was made without D has, on average, the same power in every slot.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv

from ...core.linalg import Array, Batch, squared_norm, total_power
from ...core.training.pilots import fourier_columns

#: The power of a stranger in each of the burst's dimensions, over the burst's own, that is borne.
_BORNE = 10 ** (-18 / 10)
_FALSE_ALARMS = 1e-3
#: Measured noise is allowed for with this margin, but only up to this share of the burst's power,
#: since a stranger who never stops is measured as noise.
_NOISE_MARGIN, _MOST_NOISE = 1.1, 1 / 3


def check_slots(on_subcarriers: bool) -> int:
    """Return the slots that a seal adds. A flat frame has no subcarriers to average over."""
    return 1 if on_subcarriers else 16


@lru_cache(maxsize=16)
def _fourier(slots: int) -> tuple[Array, Array]:
    matrix = fourier_columns(slots, slots).astype(np.complex64)
    return matrix, matrix.conj()  # it is symmetric, so that is its inverse


def scattered(samples: Batch, phases: Array) -> Batch:
    """Return D F X. Shapes: samples (slots, antennas, batch), phases (more slots, 1, batch)."""
    mixed = _fourier(len(phases))[0][:, : len(samples)] @ samples.reshape(len(samples), -1)
    return mixed.reshape(-1, *samples.shape[1:]) * phases


def gathered(samples: Batch, phases: Array) -> Batch:
    """Undo `scattered`. The burst's own slots come first, and the check slots after them."""
    turned = (samples * phases.conj()).reshape(len(samples), -1)
    return (_fourier(len(phases))[1] @ turned).reshape(samples.shape)


@lru_cache(maxsize=16)
def _by_chance(values: int) -> float:
    """Return the mean power that so many values of unit noise seldom pass."""
    return float(gammaincinv(values, 1 - _FALSE_ALARMS)) / values


def is_disturbed(own: Batch, checks: Batch, rank: int, noise: float, measured: bool) -> Array:
    """Return whether the check slots hold too much, for a burst whose signal has `rank`.

    The batch is subcarriers if `noise` was `measured`, and there is then one answer for them all.
    """
    energy = squared_norm if measured else total_power
    values = checks.size if measured else checks[..., 0].size
    stray = energy(checks) / values
    signal = (energy(own) * len(checks) / values - len(own) * stray) / rank
    excess, allowed = stray - _BORNE * signal * (signal > 0), noise * _by_chance(values)
    if not measured:
        return np.asarray(excess > allowed)
    return np.array([excess > _NOISE_MARGIN * allowed or excess > _MOST_NOISE * signal])
