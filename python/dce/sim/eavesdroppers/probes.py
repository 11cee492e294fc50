"""What the reciprocal scheme's calibration probes, and LR's echoes of them, give away.

On each probed subcarrier UR gets a sample of ``G^H G`` and of ``G^H P G``, as it does from the
round trip of the non-reciprocal scheme. It knows the probes' form, but not their secret matrices.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.linalg import Array, power
from ...protocol.stages import with_round_trip
from .geometry import geometric_estimate
from .interface import Eavesdropper, Guess, SideInformation
from .observation import Grid, Observation, dagger, stacked
from .pooling import smooth, still_span
from .round_trip import Leak, against_held, echo_range, lr_stands

_UNKNOWN = 1e12  # the error of a subcarrier that no probe lit


@dataclass(frozen=True)
class OverheardProbes:
    """UR's samples of calibration frames, each of shape (slots, nu, probes, subcarriers).

    They are in the scenario's units. The rest is what the first probe's frame announced.
    """

    reverse: Grid
    round_trip: Grid
    echo: Grid
    reverse_energy: float
    energy: float
    gain: float


def _are_unitary(lit: Array) -> bool:
    """Release 1.0 probed with unitary matrices, always on the same subcarriers."""
    return len(lit) > 1 and bool((lit == lit[0]).all())


def _leak(heard: Observation, probes: OverheardProbes) -> Leak:
    """Return the means over the probes that lit each subcarrier, with their errors."""
    s = with_round_trip(heard.scenario)
    slots, nl = s.round_trip_slots, s.nl_total
    loudness = power(probes.round_trip).sum(axis=(0, 1))
    lit = loudness > 3 * np.median(loudness, axis=1, keepdims=True)
    level = probes.energy * len(heard.bins) / (max(np.median(lit.sum(axis=1)), 1) * s.nt)
    echoed = probes.gain**2 * (level * s.nt * s.var_hd / slots + s.noise_lr)
    seen, missed = echo_range(
        s, probes.reverse, probes.echo, probes.reverse_energy, echoed, partial(smooth, heard)
    )
    probe = stacked(probes.round_trip) / np.sqrt(level)

    def mean(stack: Array) -> Array:
        weights = lit / np.maximum(lit.sum(axis=0), 1)
        return np.einsum("ps,ps...->s...", weights, stack)[None]

    gram, jammed = mean(dagger(probe) @ probe), mean(dagger(probe) @ (probe - seen @ probe))
    doubt, error = mean(missed) + nl * heard.forward.tx_error / s.var_hd, 1e-3 * s.var_g**2
    if not _are_unitary(lit):  # a Gaussian probe gives only as many samples as it has slots
        jammed *= slots / (slots - nl)
        doubt, error = doubt + s.null_size**2 / (slots - nl), (s.nt * s.var_g) ** 2 / slots
    unlit = _UNKNOWN * ~lit.any(axis=0)[None]
    return Leak(gram, jammed, doubt + unlit, (error + unlit)[:, :, None, None])


class Probes(Eavesdropper):
    """Also uses the calibration's probes and echoes. They help only while LR stands still."""

    name = "probes"

    def listen(self, heard: Observation, told: SideInformation) -> Guess | None:
        if (probes := heard.extras.get("probes")) is None or not heard.forward.held:
            return None
        start = geometric_estimate(heard)
        if still_span(heard) < heard.frames or not lr_stands(heard):
            return Guess(start)
        still = replace(heard, pilot=heard.pilot.mean(axis=2, keepdims=True), announced=())
        # The samples' own noise is most of every window's misfit, so only the best fit counts.
        found = against_held(still, _leak(heard, probes), slack=1.0)
        return Guess(np.repeat(found, heard.frames, axis=2))
