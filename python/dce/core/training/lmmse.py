"""Linear MMSE channel estimation from a pilot or from its echo, and its error in closed form."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..linalg import Batch, add_identity, adjoint, multiply, solve_positive
from ..planning.allocation import Forward
from ..scenario import Scenario


@dataclass(frozen=True)
class LinearEstimator:
    """The LMMSE estimator for a pilot X with equal non-zero singular values: ``weight X^H Y``."""

    weight: float
    nmse: float
    strength: float  #: the pilot's energy in each direction that it lights
    variance: float  #: of an entry of the channel
    noise: float  #: of thermal noise and AN together, in a received value

    def __call__(self, received: Batch, pilot: Batch) -> Batch:
        """Estimate the channel.

        Shapes: received (slots, n, batch), pilot (slots, m, batch or 1), result (m, n, batch).
        """
        return multiply(adjoint(pilot) * self.weight, received)


def plain_estimator(
    variance: float, noise: float, energy: float, antennas: int, rank: int
) -> LinearEstimator:
    """Return the estimator for a pilot of `energy` and `rank` in white noise."""
    weight = variance / (variance * energy / rank + noise)
    nmse = (rank * weight * noise + (antennas - rank) * variance) / antennas
    return LinearEstimator(weight, nmse, energy / rank, variance, noise)


def uplink_estimator(scenario: Scenario, energy: float) -> LinearEstimator:
    """Return the transmitter's estimator of the uplink, from a reverse pilot of `energy`."""
    nl = scenario.nl_total
    return plain_estimator(scenario.var_uplink, scenario.noise_tx, energy, nl, nl)


def _forward_estimator(
    scenario: Scenario, forward: Forward, variance: float, noise: float, exposed: float
) -> LinearEstimator:
    """`exposed` is the variance of the part of the channel that the null does not cover."""
    nt, turn = scenario.nt, complex(forward.rotation)
    if not forward.held:
        jamming = scenario.null_size * forward.an_variance * exposed
        return plain_estimator(
            variance, noise + jamming, forward.pilot_energy, nt, forward.pilot_rank
        )
    # Held AN is correlated with the pilot. X^H Y / strength is the channel plus an error whose
    # correlation with the channel is -bias.
    strength = forward.pilot_energy / nt
    bias = (1 - turn.real) * scenario.null_share * exposed
    error = abs(turn - 1) ** 2 * scenario.null_share * exposed + noise / strength
    error += forward.dither * variance
    total = variance - 2 * bias + error
    weight, nmse = (variance - bias) / total / strength, (variance * error - bias**2) / total
    return LinearEstimator(weight, nmse, strength, variance, error * strength)


def lr_estimator(scenario: Scenario, forward: Forward) -> LinearEstimator:
    """Return LR's forward estimator. AN reaches LR only through the transmitter's error."""
    exposed = min(forward.tx_error, scenario.var_hd)
    return _forward_estimator(scenario, forward, scenario.var_hd, scenario.noise_lr, exposed)


def ur_estimator(scenario: Scenario, forward: Forward) -> LinearEstimator:
    """Return UR's forward estimator for one look. AN reaches it through its whole channel."""
    return _forward_estimator(scenario, forward, scenario.var_g, scenario.noise_ur, scenario.var_g)


def lower_bound(scenario: Scenario) -> float:
    """Return LR's NMSE when all energy goes to a forward pilot with no AN."""
    nt = scenario.nt
    return plain_estimator(scenario.var_hd, scenario.noise_lr, scenario.forward_budget, nt, nt).nmse


def echo_gain(scenario: Scenario, round_trip: float, echo: float) -> float:
    """Return the amplitude gain (alpha) at which LR's echo spends `echo` on average."""
    heard = round_trip * scenario.var_hd + scenario.round_trip_slots * scenario.noise_lr
    return math.sqrt(echo / (scenario.nl_total * heard))


def first_leg_estimator(scenario: Scenario, round_trip: float) -> LinearEstimator:
    """Return the estimator that the transmitter would use if it had LR's own samples."""
    nt = scenario.nt
    return plain_estimator(scenario.var_hd, scenario.noise_lr, round_trip, nt, nt)


def _regulariser(scenario: Scenario, round_trip: float, gain: float, reverse: float) -> float:
    """Return beta: the uplink estimate's error and Tx's noise, which limit undoing the uplink."""
    uplink_error = scenario.nl_total * uplink_estimator(scenario, reverse).nmse
    weight = first_leg_estimator(scenario, round_trip).weight
    return uplink_error + scenario.noise_tx * weight / (gain**2 * scenario.var_hd)


def undo_uplink(
    scenario: Scenario,
    echoed: Batch,
    uplink: Batch,
    *,
    round_trip: float,
    gain: float,
    reverse: float,
) -> Batch:
    """Return the transmitter's LMMSE estimate of what LR heard, given its uplink estimate.

    `first_leg_estimator` turns that into the paper's downlink estimate. `round_trip` and `reverse`
    are the pilots' energies and `gain` is LR's. Shapes: echoed (slots, nt, batch), uplink
    (nl, nt, batch), result (slots, nl, batch).
    """
    if gain == 0:
        return np.zeros_like(echoed[:, : len(uplink)])
    # (Hu^H Hu + beta I)^-1 Hu^H = Hu^H (Hu Hu^H + beta I)^-1, and the second inverse is smaller.
    beta = _regulariser(scenario, round_trip, gain, reverse)
    gram = add_identity(multiply(uplink, adjoint(uplink)), beta)
    heard_by_lr = multiply(echoed, adjoint(solve_positive(gram, uplink)))
    heard_by_lr *= 1 / gain
    return heard_by_lr


def downlink_error(scenario: Scenario, round_trip: float, echo: float, reverse: float) -> float:
    """Return the paper's approximation of the transmitter's downlink NMSE.

    It takes the uplink's Wishart eigenvalues at their mean, so it is somewhat low.
    """
    if min(round_trip, echo, reverse) <= 0:
        return scenario.var_hd
    beta = _regulariser(scenario, round_trip, echo_gain(scenario, round_trip, echo), reverse)
    uplink = uplink_estimator(scenario, reverse)
    eigenvalue = scenario.nt * scenario.var_hu * uplink.weight * reverse / scenario.nl_total
    first_leg = first_leg_estimator(scenario, round_trip).nmse
    return (beta * scenario.var_hd + eigenvalue * first_leg) / (beta + eigenvalue)
