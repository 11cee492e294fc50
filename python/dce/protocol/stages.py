"""The training stages, burst in and burst out. Blocks and replay both call these."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..core.echo import downlink_error, downlink_estimate, echo_gain
from ..core.linalg import Batch
from ..core.lmmse import uplink_estimator
from ..core.nullspace import NullSpace, draw_reflection, protect_data, protect_pilot
from ..core.ostbc import code_for
from ..core.pilots import public_pilot, round_trip_pilot
from ..core.randomness import Randomness, Reserve
from ..core.scenario import Scenario
from .burst import Burst, BurstError, forward_info, forward_of
from .planner import plan
from .reception import Receiver, forward_pilot
from .subcarriers import smoothed

_NOISES = ("noise_tx", "noise_lr", "noise_ur")


@lru_cache(maxsize=256)
def _with_levels(scenario: Scenario, levels: tuple[tuple[str, float], ...]) -> Scenario:
    return replace(scenario, **dict(levels))  # type: ignore[arg-type]


def as_measured(scenario: Scenario, burst: Burst) -> Scenario:
    """Return `scenario` with the noise levels that the radio measured, if `burst` has any."""
    levels = tuple((n, min(burst.number(n, 1e-18), 1e18)) for n in _NOISES if n in burst.info)
    return _with_levels(scenario, levels) if levels else scenario


@lru_cache(maxsize=64)
def with_round_trip(scenario: Scenario) -> Scenario:
    """Return the scenario under which echoes are made. Reciprocal links echo only to calibrate."""
    if not scenario.reciprocal:
        return scenario
    return replace(
        scenario, scheme="non-reciprocal", profile="hardened", var_hu=scenario.var_hd,
        gamma=0.1, target_ser_ur=0.3, pilot_rank=None, forward_length=None,
    )  # fmt: skip


def data_slots(scenario: Scenario) -> int:
    """Return the slots of a frame's data phase."""
    return scenario.codewords * code_for(scenario).slots


def forward_samples(scenario: Scenario, burst: Burst, antennas: int) -> tuple[Batch, Batch]:
    """Return the pilot's and the data's slots of a forward burst; the second may be none."""
    slots = scenario.forward_slots
    samples = burst.checked(antennas, slots + data_slots(scenario), slots)
    return samples[:slots], samples[slots:]


def _spread(pilot: Batch, batch: int) -> Batch:
    return np.broadcast_to(pilot, (*pilot.shape[:2], batch))


def make_pilot(scenario: Scenario, stage: str, trigger: Burst) -> Burst:
    """Return the "reverse", "round_trip" or "forward" pilot for the frame of `trigger`.

    The forward pilot's stage is "pilot": no sink radiates it before AN has made it "forward".
    """
    s = as_measured(scenario, trigger)
    if stage == "round_trip":
        s = with_round_trip(s)
        energy, secrets = plan(s).allocation.round_trip, Randomness(s.seed, stage, trigger.frame)
        pilot = round_trip_pilot(s.round_trip_slots, s.nt, energy, trigger.batch, secrets)
        return trigger.derive(stage, pilot, energy=energy)
    if stage == "reverse":
        energy = plan(s).allocation.reverse
        pilot = public_pilot(s.reverse_slots, s.nl, energy)
        return trigger.derive(stage, _spread(pilot, trigger.batch), energy=energy)
    forward = plan(s).forward
    pilot = _spread(forward_pilot(s, forward), trigger.batch)
    return trigger.derive("pilot", pilot, **forward_info(forward))


def make_echo(scenario: Scenario, heard: Burst) -> Burst:
    """Return LR's echo of a round-trip burst."""
    s = with_round_trip(as_measured(scenario, heard))
    energy = plan(s).allocation.echo
    gain = echo_gain(s, heard.number("energy"), energy)
    return heard.derive("echo", heard.checked(s.nl, s.round_trip_slots) * gain, gain=gain)


def _refined(scenario: Scenario, estimate: Batch, burst: Burst) -> Batch:
    return smoothed(estimate, burst) if scenario.hardened else estimate


def estimate_uplink(scenario: Scenario, heard: Burst) -> Burst:
    """Return the transposed uplink estimate, (nt, nl, batch): the downlink's, if reciprocal."""
    s, energy = as_measured(scenario, heard), heard.number("energy")
    estimator = uplink_estimator(s, energy)
    found = estimator(
        heard.checked(s.nt, s.reverse_slots), public_pilot(s.reverse_slots, s.nl, energy)
    )
    found = _refined(s, found.swapaxes(0, 1), heard)
    return heard.derive("uplink", found, node="tx", energy=energy, nmse=estimator.nmse)


def estimate_downlink(scenario: Scenario, echo: Burst, pilot: Burst, uplink: Burst) -> Burst:
    """Return the transmitter's downlink estimate, (nt, nl, batch), from the echo of `pilot`."""
    s = with_round_trip(as_measured(scenario, echo))
    sent, gain, reverse = pilot.number("energy"), echo.number("gain"), uplink.number("energy")
    found = downlink_estimate(
        s,
        echo.checked(s.nt, s.round_trip_slots),
        pilot.checked(s.nt, s.round_trip_slots),
        uplink.checked(s.nl, s.nt).swapaxes(0, 1),
        round_trip=sent,
        gain=gain,
        reverse=reverse,
    )
    if not scenario.reciprocal:  # a calibration probe leaves most subcarriers empty
        found = _refined(s, found, echo)
    echo_energy = (gain / echo_gain(s, sent, 1.0)) ** 2
    error = downlink_error(s, sent, echo_energy, reverse)
    return echo.derive("downlink", found, node="tx", nmse=error)


def receiver_for(scenario: Scenario, node: str, heard: Burst) -> tuple[Receiver, Batch, Batch]:
    """Return LR's or UR's receiver for a forward burst, with the pilot's and data's samples."""
    s = as_measured(scenario, heard)
    pilot, data = forward_samples(s, heard, s.nl if node == "lr" else s.nu)
    return Receiver(s, forward_of(heard, s), node), pilot, data


def estimate_forward(scenario: Scenario, node: str, heard: Burst) -> Burst:
    """Return LR's or UR's estimate of its channel, (nt, n, batch)."""
    receiver, pilot, data = receiver_for(scenario, node, heard)
    return heard.derive(
        "estimate",
        _refined(scenario, receiver.estimate(pilot), heard),
        node=node,
        nmse=receiver.estimator.nmse,
        data=len(data) > 0,
        sounding=bool(heard.info.get("sounding")),
    )


class Protector:
    """Adds AN to forward bursts, and keeps the secret of the held AN."""

    def __init__(self) -> None:
        self._reflection: Batch | None = None
        self._held_for = 0
        self.reserve = Reserve()

    def _held(self, scenario: Scenario, frame: int) -> Batch:
        if self._reflection is None or 0 < scenario.hold_frames <= self._held_for:
            secrets = Randomness(scenario.seed, "held", frame if self._held_for else 0)
            self._reflection, self._held_for = draw_reflection(scenario.nt, 1, secrets), 0
        self._held_for += 1
        return self._reflection

    def protect(self, scenario: Scenario, bare: Burst, estimate: Burst) -> Burst:
        """Return `bare`, a pilot with or without data, with AN where `estimate` cannot hear it."""
        s = scenario
        if estimate.stage == "uplink" and not s.reciprocal:
            raise BurstError("an uplink estimate cannot steer the null of a non-reciprocal link")
        forward = forward_of(bare, s)
        if "nmse" in estimate.info:
            forward = replace(forward, tx_error=estimate.number("nmse"))
        pilot, data = forward_samples(s, bare, s.nt)
        channel, samples = estimate.checked(s.nl, s.nt), bare.samples
        if forward.protected:
            if not channel.any():
                raise BurstError("the channel estimate is all zero, so nothing is sent")
            null = NullSpace(channel)
            secrets = self.reserve if s.seed is None else Randomness(s.seed, "an", bare.frame)
            reflection = self._held(s, bare.frame) if s.hardened else None
            pilot = protect_pilot(pilot, null, forward, secrets, reflection)
            samples = np.concatenate([pilot, protect_data(data, null, forward, secrets)])
        payload = bool(bare.info.get("payload"))
        return estimate.derive("forward", samples, payload=payload, **forward_info(forward))
