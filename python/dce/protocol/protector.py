"""The last stage at the transmitter: adding AN to the forward burst."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..core.errors import InputError
from ..core.linalg import Batch, compact, read_only, scaled
from ..core.planning.allocation import Forward
from ..core.plugins import blaming
from ..core.randomness import Randomness, Reserve
from ..core.registry import AN_DESIGNS
from ..core.scenario import Scenario
from ..core.training.nmse import learns
from ..core.training.nullspace import NullSpace
from .burst import BurstError
from .burst_types import EstimateBurst, ForwardBurst
from .forward_burst import forward_pilot, split_forward_burst
from .methods.an_designs import Aim, AnDesign
from .methods.checking import call_for_array, name_of
from .planner import plan
from .prediction import Predictor
from .profiles.profile import profile_of
from .rate.room_watch import RoomWatch, thinned
from .stages import as_measured, spread
from .subcarriers import frequencies_of


@lru_cache(maxsize=256)
def _levels(s: Scenario, tx_error: float | None) -> Forward:
    planned = plan(s)
    error = planned.nmse_tx if tx_error is None else tx_error
    return profile_of(s).levels(s, planned.allocation, error)


def _scaled(samples: Batch, have: float, want: float) -> Batch:
    return samples if math.isclose(have, want) else scaled(samples, math.sqrt(want / have))


def _at_levels(s: Scenario, bare: ForwardBurst, levels: Forward) -> tuple[Batch, Batch]:
    """Return the pilot and the data of `bare` at `levels`, whatever levels they were made at."""
    (pilot, data), made = split_forward_burst(s, bare, s.nt), bare.levels
    if made.pilot_rank == levels.pilot_rank and made.pilot_energy > 0:
        pilot = _scaled(compact(pilot), made.pilot_energy, levels.pilot_energy)
    else:
        pilot = forward_pilot(s, levels)
    return pilot, _scaled(data, made.data_power or levels.data_power, levels.data_power)


def _protected_data(
    bare: ForwardBurst, data: Batch, aim: Aim, design: AnDesign, moving: NullSpace | None
) -> Batch:
    """Return `data` with its AN.

    `moving`, if given, has a frame's batch for the pilot, and one for each equal part of the data.
    """
    phase = profile_of(aim.scenario).data_phase
    if moving is None:
        return phase.protect(bare, data, aim, design)
    # The parts go side by side in the batch, each with its own null space.
    null = moving.part(slice(bare.batch, None))
    words = data.reshape(null.batch // bare.batch, -1, *data.shape[1:])
    beside = words.transpose(1, 2, 0, 3).reshape(*words.shape[1:3], -1)
    sent = phase.protect(bare, beside, replace(aim, null=null), design)
    return sent.reshape(*sent.shape[:2], -1, bare.batch).transpose(2, 0, 1, 3).reshape(data.shape)


class Protector:
    """Adds AN to forward bursts, and keeps the secret that the AN design holds.

    Only the scenario that it is given decides how much AN there is: never the bare burst.
    `hold_frames`, if given, replaces the scenario's. `tell` is given the name of an event that the
    user should know of, and a sentence about it.
    """

    def __init__(
        self, hold_frames: int | None = None, tell: Callable[[str, str], None] = lambda *_: None
    ) -> None:
        self._hold_frames, self._tell = hold_frames, tell
        self._secret: Batch | None = None
        self._held_for = 0
        self.reserve, self.predictor, self.watch = Reserve(), Predictor(), RoomWatch()
        #: The channel at which the latest burst's data were aimed. If it was predicted, the rows
        #: hold one matrix for each equal part of the data.
        self.aimed: EstimateBurst | None = None

    def _held(self, s: Scenario, design: AnDesign, burst: ForwardBurst) -> Batch | None:
        """Return the secret of each frame of `burst`. A flat burst has a frame an item."""
        frames = 1 if burst.context.on_subcarriers else burst.batch
        hold = self._hold_frames or s.hold_frames or 1 << 62
        kept = self._secret if self._held_for else None
        first, count = self._held_for, (self._held_for + frames - 1) // hold + 1
        secrets, new = kept, count - (kept is not None)
        if new:
            with blaming(name_of(design.draw_secret)):
                drawn = design.draw_secret(s, new, Randomness(s.seed, "held", burst.frame))
            if drawn is None:
                return None
            if np.shape(drawn)[-1:] != (new,):
                who = name_of(design.draw_secret)
                raise InputError(f"{who} must return an array whose last axis has length {new}")
            secrets = np.array(drawn) if kept is None else np.concatenate([kept, drawn], axis=-1)
        assert secrets is not None
        self._secret, self._held_for = secrets[..., -1:], (first + frames) % hold
        if count in (1, frames):
            return read_only(secrets)
        return secrets[..., (first + np.arange(frames)) // hold]

    def _predicted(
        self, s: Scenario, estimate: EstimateBurst, parts: int, slots: int
    ) -> Batch | None:
        """Return the channel at the pilot and in each of `parts` of the data, if it moves."""
        if self.predictor.movement is None:
            return None
        middles = s.forward_slots + (np.arange(parts) + 0.5) * slots / max(parts, 1)
        wanted = np.append(s.forward_slots / 2, middles)
        return self.predictor.predict(estimate, wanted, echoed=not s.reciprocal)

    def observe(self, s: Scenario, estimate: EstimateBurst) -> None:
        """Learn from the estimate of a frame that has been sent, and say what is amiss."""
        self.predictor.observe(estimate)
        watch, delivers = self.watch, profile_of(s).data_phase.delivers
        if estimate.all_zero or not (delivers or not watch.settled or estimate.frame % 8 == 0):
            return
        watch.see(estimate.frame, thinned(estimate.samples), s.nt, s.nl_total)
        watch.catch_up()
        if weak := watch.weak_antennas():
            then = "Tx allows for that, at a lower rate." if delivers else "UR gets less AN."
            self._tell("weak_antenna", f"warning: {weak} {then}")
        band = frequencies_of(estimate) if delivers and s.ur_taps > 1 else None
        shown = s.ur_taps if band is None else watch.paths(s.ur_taps, tuple(band), lately=False)
        if shown < s.ur_taps and (shown == 1 or watch.settled):
            self._tell(
                "paths_lowered",
                f"warning: ur_taps is {s.ur_taps}, but LR's channel shows the diversity of only"
                f" {shown}. Tx plans for that, at a lower rate.",
            )

    def protect(
        self, scenario: Scenario, bare: ForwardBurst, estimate: EstimateBurst
    ) -> ForwardBurst:
        """Return `bare`, a pilot with or without data, with AN where `estimate` cannot hear it."""
        s = as_measured(scenario, estimate)
        if estimate.stage == "uplink" and not s.reciprocal:
            raise BurstError(
                "an uplink estimate cannot steer the null of a non-reciprocal link. That scheme"
                " also needs, at Tx, a Pilot Generator for the round trip and an LMMSE Estimator in"
                " mode downlink that feeds this block's `estimate`, and at LR an Echo Relay"
            )
        phase, channel = profile_of(s).data_phase, estimate.checked(s.nl_total, s.nt)
        if bare.payload and phase.delivers:
            self.watch.see(estimate.frame, thinned(channel), s.nt, s.nl_total)
        levels = phase.levels(s, bare, _levels(s, estimate.nmse), self.watch)
        pilot, data = _at_levels(s, bare, levels)
        design = AN_DESIGNS.get(s.an_design) if s.an_design else profile_of(s).an_design
        secrets = self.reserve if s.seed is None else Randomness(s.seed, "an", bare.frame)
        parts = math.gcd(len(data), phase.aimed_parts) if len(data) else 0
        ahead = self._predicted(s, estimate, parts, len(data)) if levels.protected else None
        moving = None if ahead is None else NullSpace(np.concatenate(ahead, axis=2))
        null = NullSpace(channel) if moving is None else moving.part(slice(bare.batch))
        aim = Aim(s, levels, null, secrets)
        if not levels.protected:
            self._held_for = 0  # a clean pilot shows UR its channel, and so the secret
            if plan(s).forward.protected:
                self._tell(
                    "unaimed",
                    "LR's plan has no AN, so it sends nothing to aim AN by; a weaker pilot keeps UR"
                    " at gamma until LR has the same gamma",
                )
        elif estimate.all_zero and learns(s, plan(s).nmse_tx):
            raise BurstError("the channel estimate is all zero, so nothing is sent")
        else:
            aim = replace(aim, held=self._held(s, design, bare))
            shape = (len(pilot), s.nt, bare.batch)
            pilot = call_for_array(design.on_pilot, shape, channel, read_only(pilot), aim) + pilot
        samples = spread(pilot, bare.batch)
        self.aimed = estimate
        if ahead is not None:
            rows = ahead[1:] if parts else ahead
            self.aimed = estimate.but(samples=np.concatenate(rows))
        if len(data):
            samples = np.concatenate([samples, _protected_data(bare, data, aim, design, moving)])
        return ForwardBurst(
            bare.frame,
            "forward",
            samples,
            estimate.context,
            levels=levels,
            payload=bare.payload,
            coding=bare.coding,
        )
