"""Linear MMSE channel estimation from a pilot, and its error in closed form."""

from __future__ import annotations

from dataclasses import dataclass

from .allocation import Forward
from .linalg import Batch, adjoint, multiply
from .scenario import Scenario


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
