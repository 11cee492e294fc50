"""The stages in which the transmitter learns its downlink, for a batch of fading blocks."""

from __future__ import annotations

from dataclasses import dataclass

from ..channels.flat_air import Channels, propagate
from ..core.echo import downlink_estimate, echo_gain
from ..core.linalg import Batch
from ..core.lmmse import uplink_estimator
from ..core.pilots import public_pilot, round_trip_pilot
from ..core.randomness import Randomness
from ..protocol.planner import Plan


@dataclass(frozen=True)
class Learning:
    """The transmitter's estimate, and the signals that were sent to get it."""

    estimate: Batch  #: (nt, nl, batch)
    reverse: Batch  #: LR's pilot, (slots, nl, 1)
    round_trip: Batch | None = None  #: the secret pilot, (slots, nt, batch)
    echo: Batch | None = None  #: as LR sends it, (slots, nl, batch)


def learn_downlink(
    plan: Plan, channels: Channels, nature: Randomness, secrets: Randomness
) -> Learning:
    """Run the reverse stage and, in the non-reciprocal scheme, the round trip."""
    s, a = plan.scenario, plan.allocation
    reverse = public_pilot(s.reverse_slots, s.nl_total, a.reverse)
    heard = propagate(reverse, channels.uplink, s.noise_tx, nature)
    uplink = uplink_estimator(s, a.reverse)(heard, reverse)
    if s.reciprocal:
        return Learning(uplink.swapaxes(0, 1), reverse)
    pilot = round_trip_pilot(s.round_trip_slots, s.nt, a.round_trip, uplink.shape[2], secrets)
    gain = echo_gain(s, a.round_trip, a.echo)
    echo = propagate(pilot, channels.downlink, s.noise_lr, nature) * gain
    echoed = propagate(echo, channels.uplink, s.noise_tx, nature)
    estimate = downlink_estimate(
        s, echoed, pilot, uplink, round_trip=a.round_trip, gain=gain, reverse=a.reverse
    )
    return Learning(estimate, reverse, pilot, echo)
