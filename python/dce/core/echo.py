"""The round trip of the non-reciprocal scheme: LR's echo, and the downlink estimate from it."""

from __future__ import annotations

import math

import numpy as np

from .linalg import Batch, add_identity, adjoint, multiply, solve_positive
from .lmmse import LinearEstimator, plain_estimator, uplink_estimator
from .scenario import Scenario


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
