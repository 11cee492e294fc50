"""The training stages, burst in and burst out. The sequence, the blocks and replay call these."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..core.linalg import Array, Batch, add_identity, adjoint, multiply, read_only, solve_positive
from ..core.randomness import Randomness
from ..core.registry import ESTIMATORS
from ..core.scenario import Scenario
from ..core.training.lmmse import (
    LinearEstimator,
    downlink_error,
    echo_gain,
    first_leg_estimator,
    undo_uplink,
    uplink_estimator,
)
from ..core.training.pilots import public_pilot, round_trip_pilot
from .burst import FRAME_NUMBERS, Burst, BurstError
from .burst_types import EchoBurst, EstimateBurst, Feedback, ForwardBurst, PilotBurst, tuning_of
from .forward_burst import Receiver, forward_pilot, split_forward_burst
from .methods.checking import call_for_array
from .methods.estimators import Training
from .planner import Plan, plan
from .profiles.profile import profile_of
from .rate.room_watch import thinned
from .subcarriers import frequencies_of, smoothed

_ROUNDS = 3


@lru_cache(maxsize=8)
def mixing(nl: int, subcarriers: int) -> Batch:
    """Return the public unitary matrices, shape (nl, nl, subcarriers), that mix LR's echo.

    With a line of sight the uplink is nearly of rank one, and a plain echo would bring Tx only one
    combination of the downlink's columns. So neighbouring subcarriers mix differently, by products
    of cyclic shifts and phase ramps, which together weigh all directions alike.
    """
    index, antenna = np.arange(subcarriers), np.arange(nl)[:, None]
    ramps = np.exp(2j * np.pi * antenna * index / nl)
    shifts = (antenna + index // nl) % nl == np.arange(nl)[:, None, None]
    return (shifts * ramps).astype(np.complex64)


@lru_cache(maxsize=8)
def _neighbours(width: int, subcarriers: int) -> Array:
    """Return for each subcarrier the indices of `width` around it, shape (width, subcarriers)."""
    width = min(width, subcarriers)
    first = np.clip(np.arange(subcarriers) - width // 2, 0, subcarriers - width)
    return first + np.arange(width)[:, None]


def fit_across_subcarriers(
    estimate: Batch,
    round_trip: Batch,
    uplink: Batch,
    uplink_error: float,
    smooth: Callable[[Batch], Batch],
) -> Batch:
    """Return the smooth downlink H, near `estimate`, that best explains ``round_trip = H uplink``.

    Shapes: estimate and result (nt, nl, subcarriers), round_trip (nt, nt, subcarriers), and the
    mixed uplink (nl, nt, subcarriers). Modes as weak as `uplink_error`, its NMSE, count for less.
    """
    nl, _, subcarriers = uplink.shape
    gram = multiply(uplink, adjoint(uplink))[:, :, _neighbours(nl * nl, subcarriers)].mean(axis=2)
    gram = add_identity(gram, 1e-3 * np.trace(gram).real.mean() + uplink_error + 1e-30)
    inverse = adjoint(solve_positive(gram, uplink))
    for _ in range(_ROUNDS):
        estimate = smooth(estimate + multiply(round_trip - multiply(estimate, uplink), inverse))
    return estimate


@lru_cache(maxsize=256)
def _with_noises(scenario: Scenario, *noises: float | None) -> Scenario:
    named = zip(("noise_tx", "noise_lr", "noise_ur"), noises, strict=True)
    return replace(scenario, **{k: min(v, 1e18) for k, v in named if v})  # type: ignore[arg-type]


def as_measured(scenario: Scenario, burst: Burst) -> Scenario:
    """Return `scenario` with the noise levels that the radios measured, if `burst` has any."""
    noises = burst.context.noise_tx, burst.context.noise_lr, burst.context.noise_ur
    return _with_noises(scenario, *noises) if any(noises) else scenario


@lru_cache(maxsize=64)
def with_round_trip(scenario: Scenario) -> Scenario:
    """Return the scenario under which echoes are made. Reciprocal links echo only to calibrate."""
    if not scenario.reciprocal:
        return scenario
    return replace(
        scenario, scheme="non-reciprocal", profile="hardened", var_hu=scenario.var_hd,
        gamma=0.1, target_ser_ur=0.3, pilot_rank=None, forward_length=None, allocator=None,
    )  # fmt: skip


def round_trip_plan(scenario: Scenario, burst: Burst) -> Plan:
    """Return the plan that gives the round trip and the echo of the frame of `burst` their energy.

    It is slow to make, so for a reciprocal link's rare probes it does not follow the noise.
    """
    return plan(with_round_trip(scenario) if scenario.reciprocal else as_measured(scenario, burst))


def spread(pilot: Batch, batch: int) -> Batch:
    """Return one pilot, shape (slots, antennas, 1), for a whole batch. Nothing is copied."""
    if pilot.shape[2] == batch:
        return pilot
    one = np.ascontiguousarray(pilot)  # `np.broadcast_to` takes several times as long
    return read_only(np.ndarray((*one.shape[:2], batch), one.dtype, one, 0, (*one.strides[:2], 0)))


def make_reverse_pilot(
    scenario: Scenario, trigger: Burst, feedback: Feedback | None = None
) -> PilotBurst:
    """Return LR's public pilot for the frame of `trigger`, with its `feedback` to Tx."""
    s = as_measured(scenario, trigger)
    energy = plan(s).allocation.reverse
    pilot = spread(public_pilot(s.reverse_slots, s.nl_total, energy), trigger.batch)
    told = feedback or Feedback()
    return PilotBurst(
        trigger.frame, "reverse", pilot, trigger.context, energy=energy, feedback=told
    )


def make_round_trip_pilot(scenario: Scenario, trigger: Burst) -> PilotBurst:
    """Return the transmitter's secret pilot for the frame of `trigger`."""
    s = with_round_trip(as_measured(scenario, trigger))
    energy = round_trip_plan(scenario, trigger).allocation.round_trip
    secrets = Randomness(s.seed, "round_trip", trigger.frame)
    pilot = round_trip_pilot(s.round_trip_slots, s.nt, energy, trigger.batch, secrets)
    return PilotBurst(trigger.frame, "round_trip", pilot, trigger.context, energy=energy)


def make_forward_pilot(scenario: Scenario, trigger: Burst) -> ForwardBurst:
    """Return the bare forward pilot. Its stage is "pilot", which no sink radiates."""
    s = as_measured(scenario, trigger)
    levels = plan(s).forward
    pilot = spread(forward_pilot(s, levels), trigger.batch)
    facts: dict[str, Any] = {}
    if isinstance(trigger, EstimateBurst):
        facts["feedback"] = trigger.feedback
        if profile_of(s).data_phase.delivers:
            facts["estimate"] = thinned(trigger.checked(s.nl_total, s.nt)).hex()
    return ForwardBurst(trigger.frame, "pilot", pilot, trigger.context, levels=levels, **facts)


def expected_pilot(scenario: Scenario, coming: Burst, last_frame: int) -> ForwardBurst:
    """Return the bare pilot of the frame after `last_frame`, with the context of `coming`."""
    frame = (last_frame + 1) % FRAME_NUMBERS
    return make_forward_pilot(scenario, Burst(frame, "start", coming.samples, coming.context))


def make_echo(scenario: Scenario, heard: PilotBurst) -> EchoBurst:
    """Return LR's echo of a round-trip burst."""
    s = with_round_trip(as_measured(scenario, heard))
    gain = echo_gain(s, heard.energy, round_trip_plan(scenario, heard).allocation.echo)
    samples = heard.checked(s.nl_total, s.round_trip_slots) * gain
    mixed = not scenario.reciprocal and profile_of(s).smooths and heard.context.on_subcarriers
    if mixed:
        samples = multiply(samples, mixing(s.nl_total, heard.batch))
    return EchoBurst(heard.frame, "echo", samples, heard.context, gain=gain, mixed=mixed or None)


def _estimate(
    s: Scenario, mode: str, heard: Burst, received: Batch, pilot: Batch, model: LinearEstimator
) -> Batch:
    """Run the scenario's estimator on `received`, with what `model` knows of the statistics."""
    known = model.strength, model.variance, model.noise, model.weight, frequencies_of(heard)
    training = Training(mode, read_only(received), read_only(pilot), *known)
    shape = (pilot.shape[1], *received.shape[1:])
    return call_for_array(ESTIMATORS.get(s.estimator).estimate, shape, received, training)


def _refined(scenario: Scenario, estimate: Batch, burst: Burst) -> Batch:
    return smoothed(estimate, burst) if profile_of(scenario).smooths else estimate


def estimate_uplink(scenario: Scenario, heard: PilotBurst) -> EstimateBurst:
    """Return the transposed uplink estimate, (nt, nl, batch): the downlink's, if reciprocal."""
    if heard.seal is not None:
        lacks = "no Link Guard before its estimator" if scenario.link_key else "none"
        raise BurstError(f"the reverse burst is sealed: LR has a link key, and Tx has {lacks}")
    s, energy = as_measured(scenario, heard), heard.energy
    model, pilot = uplink_estimator(s, energy), public_pilot(s.reverse_slots, s.nl_total, energy)
    found = _estimate(s, "uplink", heard, heard.checked(s.nt, s.reverse_slots), pilot, model)
    found = _refined(s, np.ascontiguousarray(found.swapaxes(0, 1)), heard)
    return EstimateBurst(
        heard.frame,
        "uplink",
        found,
        heard.context,
        node="tx",
        energy=energy,
        nmse=model.nmse,
        feedback=heard.feedback,
        tuning=tuning_of(scenario),
    )


def _age(pilot: PilotBurst, echo: EchoBurst) -> float | None:
    """Return the seconds from the end of `pilot` to that of its echo, whatever LR's lead time."""
    sent = pilot.context
    if None in (sent.time, echo.context.time) or not (sent.lead_time and sent.slot_time):
        return None
    end = pilot.instant + (sent.lead_time + len(pilot.samples) * sent.slot_time)
    return max(echo.instant - end, 0.0)


def estimate_downlink(
    scenario: Scenario, echo: EchoBurst, pilot: PilotBurst, uplink: EstimateBurst
) -> EstimateBurst:
    """Return the transmitter's downlink estimate, (nt, nl, batch), from the echo of `pilot`."""
    s = with_round_trip(as_measured(scenario, echo))
    sent, reverse = pilot.energy, uplink.needs("energy", uplink.energy)
    echoed = echo.checked(s.nt, s.round_trip_slots)
    through = uplink.checked(s.nl_total, s.nt).swapaxes(0, 1)
    if echo.mixed:
        through = multiply(mixing(s.nl_total, echo.batch), through)
    at_lr = undo_uplink(s, echoed, through, round_trip=sent, gain=echo.gain, reverse=reverse)
    secret = pilot.checked(s.nt, s.round_trip_slots)
    found = _estimate(s, "downlink", echo, at_lr, secret, first_leg_estimator(s, sent))
    if not scenario.reciprocal:  # a calibration probe leaves most subcarriers empty
        found = _refined(s, found, echo)
    if echo.mixed and sent * echo.gain > 0:
        round_trip = multiply(adjoint(secret), echoed) * (s.nt / (sent * echo.gain))
        smooth = partial(smoothed, burst=echo)
        found = fit_across_subcarriers(found, round_trip, through, uplink.nmse or 0.0, smooth)
    error = downlink_error(s, sent, (echo.gain / echo_gain(s, sent, 1.0)) ** 2, reverse)
    age = _age(pilot, echo)
    context = echo.context if age is None else replace(echo.context, age=age)
    return EstimateBurst(
        echo.frame, "downlink", found, context, node="tx", nmse=error, feedback=uplink.feedback
    )


def receiver_for(
    scenario: Scenario, node: str, heard: ForwardBurst
) -> tuple[Receiver, Batch, Batch]:
    """Return LR's or UR's receiver for a forward burst, with the pilot's and data's samples."""
    s = as_measured(scenario, heard)
    pilot, data = split_forward_burst(s, heard, s.nl_total if node == "lr" else s.nu_total)
    return Receiver(s, heard.levels, node, heard), pilot, data


def estimate_forward(scenario: Scenario, node: str, heard: ForwardBurst) -> EstimateBurst:
    """Return LR's or UR's estimate of its channel, (nt, n, batch)."""
    receiver, received, data = receiver_for(scenario, node, heard)
    model, pilot = receiver.estimator, forward_pilot(scenario, heard.levels)
    return EstimateBurst(
        heard.frame,
        "estimate",
        _refined(scenario, _estimate(scenario, node, heard, received, pilot, model), heard),
        heard.context,
        node=node,
        nmse=model.nmse,
        data=len(data) > 0,
        sounding=bool(heard.sounding),
        protected=heard.levels.protected,
        tuning=tuning_of(scenario),
    )
