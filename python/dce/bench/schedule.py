"""From a host's measured costs to the sample rate, lead time and frame period that suit it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..core.linalg import Array
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform, frame_samples, stage_slots

#: Above this share of a core, a role has no room left to catch up after a hiccup.
MOST_LOAD = 0.5
#: Seconds allowed for samples to come from the radio and go back. It is assumed if none is opened.
TRANSPORT_SECONDS = 0.002
WALKING = 1.0  #: metres a second
_LIGHT = 299_792_458.0
# A short measurement misses the slowest answers, and the calibration's own work.
_LEAD_MARGIN = 1.5
# Prediction holds the null up to these products of the Doppler with the frame period, and with
# the lead time in the reciprocal and in the non-reciprocal scheme.
_DOPPLER_PERIOD, _DOPPLER_LEAD, _DOPPLER_LEAD_WITH_ECHO = 0.1, 0.04, 0.01
_AS_GOOD = 0.9
_STEP = 0.0005  # seconds


class Answer(NamedTuple):
    """When each piece of one burst reached the sink, in seconds, and its number of samples."""

    times: Array
    sizes: Array

    def least_slack(self, rate: float) -> float:
        """Return how long the closest piece came before a radio needed it.

        The radio is taken to begin with the first piece, as soon as that arrives. If there is no
        other piece, the result is the burst's duration.
        """
        needed = self.times[0] + np.cumsum(self.sizes) / rate
        return float((needed - np.append(self.times[1:], self.times[-1])).min())

    def earliest_start(self, rate: float) -> float:
        """Return the first time at which a radio could begin, and never run out of samples."""
        return float(self.times[0]) + max(-self.least_slack(rate), 0.0)


@dataclass(frozen=True)
class HostCosts:
    """Each role's CPU seconds for a frame and for an idle sample, and Tx's timed answers."""

    a_frame: Mapping[str, float]
    a_sample: Mapping[str, float]
    answers: Sequence[Answer]
    #: The seconds that samples take from the radio and back, at a sample rate.
    transport: Callable[[float], float] = field(default=lambda rate: TRANSPORT_SECONDS)

    def load(self, node: str, rate: float, period: float) -> float:
        """Return the share of a core that `node` needs, with a frame every `period` seconds."""
        return self.a_frame[node] / period + self.a_sample[node] * rate

    def turnaround(self, rate: float) -> float:
        """Return the seconds within which nine in ten of Tx's bursts could begin."""
        return float(np.quantile([each.earliest_start(rate) for each in self.answers], 0.9))

    def lead_time(self, rate: float) -> float:
        """Return the lead time that covers Tx's turnaround and the transport."""
        return _rounded_up(_LEAD_MARGIN * self.turnaround(rate) + self.transport(rate))


def _rounded_up(seconds: float) -> float:
    return round(math.ceil(seconds / _STEP - 1e-9) * _STEP, 6)


def most_doppler(scenario: Scenario, waveform: Waveform) -> float:
    """Return the Doppler, in Hz, up to which the null and LR's SER hold."""
    period = frame_samples(scenario, waveform) / waveform.sample_rate
    with_lead = _DOPPLER_LEAD if scenario.reciprocal else _DOPPLER_LEAD_WITH_ECHO
    return min(_DOPPLER_PERIOD / period, with_lead / waveform.lead_time)


def speed_of(doppler: float, frequency: float) -> float:
    """Return the metres a second at which a node causes `doppler` at `frequency`, both in Hz."""
    return doppler * _LIGHT / frequency


def _fitted(
    scenario: Scenario, waveform: Waveform, costs: HostCosts, rate: float
) -> Waveform | None:
    """Return the quickest schedule at `rate`, or None if idle samples alone are too much."""
    spare = {node: MOST_LOAD - cost * rate for node, cost in costs.a_sample.items()}
    if min(spare.values()) <= 0:
        return None
    lead = max(costs.lead_time(rate), _rounded_up(waveform.quiet / rate))
    timing = {"lead_time": lead, "max_lead_time": _rounded_up(1.25 * lead), "frame_period": None}
    tight = replace(waveform, sample_rate=rate, **timing)  # type: ignore[arg-type]
    whole = to_data_end = frame_samples(scenario, tight) / rate
    if scenario.reciprocal:  # its frame has room for a calibration probe, and so may end early
        slots = (stage_slots(scenario, n, sounding=tight.sounding) for n in ("reverse", "forward"))
        to_data_end = (
            tight.longest_lead + (sum(map(tight.burst_samples, slots)) + tight.quiet) / rate
        )
    # LR must be done with one frame before it is time to make the next reverse pilot.
    shortest = max(whole, to_data_end + costs.a_frame.get("lr", 0.0))
    period = max(shortest, *(costs.a_frame[node] / share for node, share in spare.items()))
    return replace(tight, frame_period=_rounded_up(period))


def best_schedule(
    scenario: Scenario, waveform: Waveform, costs: HostCosts, rates: Iterable[float]
) -> Waveform | None:
    """Return `waveform` with the timing that allows the most movement on this host, if any does.

    Of `rates` that do about equally well, it takes the lowest, which is the easiest to transport.
    """
    fits = [w for rate in sorted(rates) if (w := _fitted(scenario, waveform, costs, rate))]
    best = max((most_doppler(scenario, w) for w in fits), default=0.0)
    return next((w for w in fits if most_doppler(scenario, w) >= _AS_GOOD * best), None)
