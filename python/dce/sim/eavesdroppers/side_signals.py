"""What calibration probes and their echoes, a change of the AN, and the preamble give away.

On each probed subcarrier UR gets a sample of ``G^H G`` and of ``G^H P G``, as it does from the
round trip of the non-reciprocal scheme. It knows the probes' form, but not their secret matrices.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.linalg import Array, power
from ...core.training.smoothing import delay_phases
from ...protocol.stages import with_round_trip
from .geometry import geometric_estimate
from .interface import Eavesdropper, Guess, SideInformation
from .observation import Grid, Observation, dagger, stacked
from .pooling import TINY, looks, smooth, still_span
from .round_trip import Products, against_held, echo_range, lr_stands, training_estimate

_UNKNOWN = 1e12  # the error of a subcarrier that no probe lit
# These gave it the least error at the default scenario, with one tap and with four.
_ROUNDS, _RIDGE, _CAUTION = 4, 0.02, 1.0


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


def _products(heard: Observation, probes: OverheardProbes) -> Products:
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
    return Products(gram, jammed, doubt + unlit, (error + unlit)[:, :, None, None])


class Probes(Eavesdropper):
    """Also uses the calibration's probes and echoes. They help only while LR stands still."""

    name = "probes"

    def listen(self, heard: Observation, told: SideInformation) -> Guess | None:
        if (probes := heard.extras.get("probes")) is None or not heard.forward.held:
            return None
        start = geometric_estimate(heard)
        if still_span(heard) < heard.frames or not lr_stands(heard):
            return Guess(start)
        pilot = heard.pilot.mean(axis=2, keepdims=True)
        still = replace(heard, pilot=pilot, reverse=None, announced=())
        # The samples' own noise is most of every window's misfit, so only the best fit counts.
        found = against_held(still, _products(heard, probes), slack=1.0)
        return Guess(np.repeat(found, heard.frames, axis=2))


class Retuning(Eavesdropper):
    """Stands still, and uses the rotation that each frame announces.

    A frame with no AN shows G itself. Under one secret S, and over LR's channels, the mean look is
    ``a G + b S G`` for public a and b, so two different rotations can be solved for G.
    """

    name = "retuning"

    def listen(self, heard: Observation, told: SideInformation) -> Guess | None:
        kinds = {(each.rotation, each.protected) for each in heard.announced}
        if len(kinds) < 2:
            return None
        weights = np.array([float(not each.protected) for each in heard.announced])
        if weights.any():
            weights /= weights.sum()
        else:
            turns = np.array([each.rotation for each in heard.announced], complex)
            mean = 1 + heard.scenario.null_share * (turns - 1)
            weights = np.linalg.pinv(np.stack([mean.real, mean.imag], axis=1))[0]
        found = np.einsum("abfs,f->abs", looks(heard), weights)[:, :, None]
        return Guess(np.repeat(smooth(heard, found), heard.frames, axis=2))


def _beams(channel: Array, heard: Array, delayed: Array) -> Array:
    """Fit each frame's two beams, a sample apart. Returns (subcarriers, frames, nt)."""
    nt = channel.shape[1]
    both = np.concatenate([channel, channel * delayed[:, None, None]], axis=1) / np.sqrt(2)
    normal = (both @ dagger(both)).sum(axis=0)
    normal += (_RIDGE * np.trace(normal).real / (2 * nt) + TINY) * np.eye(2 * nt)
    pairs = ((heard @ dagger(both)).sum(axis=0) @ np.linalg.inv(normal)).reshape(-1, 2, nt)
    return (pairs[:, 0] + pairs[:, 1] * delayed[:, None, None]) / np.sqrt(2)


def _refine(observation: Observation, start: Array, heard: Array) -> Array:
    """Alternate between the beams and G. Shapes: start (k, nt, nu), heard (k, frames, nu)."""
    delayed, channel = delay_phases(observation.frequencies, 1.0), start
    for _ in range(_ROUNDS):
        beams = _beams(channel, heard, delayed)
        gram = beams @ dagger(beams) + _CAUTION * np.eye(beams.shape[1])
        channel = channel + dagger(beams) @ np.linalg.solve(gram, heard - beams @ channel)
        channel = stacked(smooth(observation, stacked(channel[None]).astype(np.complex64)))[0]
    # The secret turn is still in it, so it is shrunk as the estimate that it began with.
    return channel * (np.vdot(channel, start).real / max(float(power(channel).sum()), TINY))


class Preamble(Eavesdropper):
    """Also uses all that the transmitter sends for synchronisation.

    Those are known symbols with no AN, but on a secret beam b. So UR learns ``b G`` almost exactly,
    and not b. That tells which channels are possible, but not which of them is its own.
    """

    name = "preamble"

    def listen(self, heard: Observation, told: SideInformation) -> Guess | None:
        if "sync" not in heard.extras:
            return None
        # Its frames have been turned to match one another; these must follow.
        turns = (heard.pilot * heard.extras["pilot_as_received"].conj()).sum(axis=(0, 1))
        sync = (heard.extras["sync"] * np.exp(1j * np.angle(turns))).T
        estimate, span = training_estimate(heard).copy(), still_span(heard)
        for first in range(0, heard.frames, span):
            run = slice(first, first + span)
            found = _refine(heard, stacked(estimate)[first], sync[:, run])
            estimate[:, :, run] = stacked(found[None])
        return Guess(estimate)
