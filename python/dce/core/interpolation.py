"""Moving a channel estimate by a fraction of a subcarrier."""

from __future__ import annotations

import numpy as np

from .linalg import Array, Batch


def moved_in_frequency(channel: Batch, frequencies: Array, shift: float) -> Batch:
    """Return `channel` at ``frequencies + shift``, up to a phase that all its entries share.

    The estimate's mean delay is left out, which makes the rest smooth enough for a straight line
    between neighbours. Shapes: channel (m, n, subcarriers), frequencies (subcarriers,).
    """
    steps = np.diff(frequencies)
    step = steps.min()
    if abs(shift) < 0.02 * step:
        return channel
    turn = np.angle(np.vdot(channel[..., :-1] * (steps < 1.5 * step), channel[..., 1:]))
    ramp = np.exp(1j * turn * frequencies / step).astype(channel.dtype)
    slope = np.gradient(channel * ramp.conj(), (frequencies / shift).astype(np.float32), axis=2)
    return channel + slope * ramp
