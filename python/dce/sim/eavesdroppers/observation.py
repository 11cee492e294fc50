"""What UR receives, whichever link or recording it comes from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.data.ostbc import code_for
from ...core.errors import InputError
from ...core.linalg import Array, Batch, read_only
from ...core.planning.allocation import Allocation, Forward
from ...core.scenario import Scenario
from ...core.secrecy.layout import Coding

#: Complex matrices, shape (rows, columns, frames, subcarriers).
Grid = Array


def flatten(grid: Grid) -> Batch:
    """Return the looks of `grid` as one batch, for the kernels of `core`."""
    return grid.reshape(*grid.shape[:2], -1)


def stacked(grid: Grid) -> Array:
    """Return `grid` with its matrices last, for `numpy.linalg`; applied again, it undoes that."""
    return grid.transpose(2, 3, 0, 1)


def dagger(stack: Array) -> Array:
    """Return the conjugate transpose of matrices on the last two axes."""
    return stack.conj().swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class Observation:
    """UR's samples over consecutive frames, with the public settings.

    Samples have shape (slots, nu, frames, subcarriers), in the scenario's units: UR's channel has
    variance `var_g` and its noise `noise_ur`. A look is one subcarrier of one frame. `data` may
    cover only the first frames. The scenario's seed is removed.

    Attributes:
        scenario: The public settings.
        forward: The levels that Tx announced.
        pilot: What UR heard of the forward pilots.
        data: What it heard of the data that followed them.
        reverse: What it heard of LR's reverse pilots.
        round_trip: What it heard of Tx's round-trip pilots.
        echo: What it heard of LR's echoes.
        bins: The subcarriers' places in the FFT.

    Examples:
        >>> from gnuradio import dce
        >>> s = dce.Scenario()
        >>> arrays = dce.simulate_arrays(s, trials=1, data=False)
        >>> pilot = arrays["received_forward_ur"][0][:, :, None, None]
        >>> heard = Observation(s, dce.plan(s).forward, pilot)
        >>> heard.pilot.shape
        (4, 2, 1, 1)
    """

    scenario: Scenario
    forward: Forward
    pilot: Grid  #: the forward pilot's slots
    data: Grid | None = None
    reverse: Grid | None = None  #: LR's pilot, overheard
    round_trip: Grid | None = None  #: the secret pilot, overheard
    echo: Grid | None = None  #: LR's echo, overheard
    allocation: Allocation | None = None  #: the stages' energies, if not the scenario's plan
    bins: tuple[int, ...] = (0,)  #: the subcarriers' signed FFT bins, ascending
    fft_size: int = 1
    prefix: int = 0
    delays: tuple[float, ...] | None = None  #: of the channel's paths in samples, if it knows them
    coherent: bool = True  #: False if each frame has a phase and a delay of its own
    extras: Mapping[str, Any] = field(default_factory=dict)  #: samples that only one link has
    announced: tuple[Forward, ...] = ()  #: each frame's own levels, where they are known
    #: The first frame's, if the data are coded words on beams and not a space-time code.
    coding: Coding | None = None
    still: bool = False  #: whether to take G as fixed, and not to judge that from the samples

    def __post_init__(self) -> None:
        s = self.scenario
        if s.seed is not None:
            object.__setattr__(self, "scenario", replace(s, seed=None))
        object.__setattr__(self, "bins", tuple(map(int, self.bins)))
        if len(self.bins) > 1 and (min(np.diff(self.bins)) < 1 or self.prefix < 1):
            raise InputError("an observation's bins must ascend, and its prefix be at least 1")
        self._accept("pilot", s.forward_slots)
        self._accept("data", s.codewords * code_for(s).slots)
        self._accept("reverse", s.reverse_slots)
        self._accept("round_trip", s.round_trip_slots)
        self._accept("echo", s.round_trip_slots)

    def _accept(self, name: str, slots: int) -> None:
        if getattr(self, name) is None:
            return
        samples = np.asarray(getattr(self, name), complex)
        frames = np.shape(self.pilot)[2] if np.ndim(self.pilot) == 4 else 1
        if name == "data" and samples.ndim == 4:
            frames = min(frames, samples.shape[2])
        shape = (slots, self.scenario.nu_joint, max(frames, 1), len(self.bins))
        if samples.shape != shape:
            raise InputError(
                f"an observation's {name} has shape {samples.shape}; it must be {shape}:"
                " slots, UR's antennas, frames, subcarriers"
            )
        if not np.isfinite(samples).all():
            raise InputError(f"an observation's {name} has samples that are not finite")
        object.__setattr__(self, name, read_only(samples) if slots else None)

    @property
    def frames(self) -> int:
        return int(self.pilot.shape[2])

    @property
    def frequencies(self) -> Array:
        """Of the subcarriers, in cycles a sample."""
        return np.array(self.bins) / self.fft_size

    @property
    def training(self) -> Observation:
        """This observation without its data; always the same object."""
        return self if self.data is None else self._without_data

    @cached_property
    def _without_data(self) -> Observation:
        return replace(self, data=None)
