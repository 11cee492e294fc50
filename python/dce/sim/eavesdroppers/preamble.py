"""What the OFDM link's preamble, header and tracking tones give away.

They are known symbols with no AN, but on a secret beam b: it learns ``b G`` almost exactly, and
not b. That tells which channels are possible, but no more than the pilots do of which is its own.
"""

from __future__ import annotations

import numpy as np

from ...core.linalg import Array, power
from ...core.smoothing import delay_phases
from .interface import Eavesdropper, Guess, SideInformation
from .observation import Observation, dagger, stacked
from .pooling import TINY, smooth, still_span
from .round_trip import training_estimate

# These gave it the least error at the default scenario, with one tap and with four.
_ROUNDS, _RIDGE, _CAUTION = 4, 0.02, 1.0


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
    """Also uses all that the transmitter sends for synchronisation."""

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
