"""Bringing frames to one phase and delay, so that they can be averaged."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.linalg import Array
from ...core.smoothing import delay_phases
from .observation import Observation
from .pooling import looks

_STEPS_A_SAMPLE = 32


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
