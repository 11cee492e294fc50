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
    r"""Return the estimator for a pilot of `energy` and `rank` in white noise.

    For a pilot $C$ of the energy $E$ that lights all $N$ antennas, a channel of the variance
    $\sigma^2$ and noise of the variance $\nu$, it is $\hat{H} = w C^H Y$ with

    $$ w = \frac{\sigma^2}{\sigma^2 E / N + \nu}, \qquad \mathrm{NMSE} = w \nu . $$

    Each direction that a pilot of lower rank leaves dark has the error $\sigma^2$. Every estimate
    in Section II-B of the paper has this form.
    """
    weight = variance / (variance * energy / rank + noise)
    nmse = (rank * weight * noise + (antennas - rank) * variance) / antennas
    return LinearEstimator(weight, nmse, energy / rank, variance, noise)


def uplink_estimator(scenario: Scenario, energy: float) -> LinearEstimator:
    r"""Return the transmitter's estimator of the uplink, from a reverse pilot of `energy`.

    With that energy $E_R$, its NMSE is (the paper's Section II-B, Step I)

    $$ e = \left( \frac{1}{\sigma_H^2} + \frac{E_R}{N_L \sigma_T^2} \right)^{-1} . $$
    """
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
    r"""Return LR's forward estimator. AN reaches LR only through the transmitter's error.

    With the paper's fresh AN and that error $e$, LR has (Section II-B, Step II)

    $$
    \mathrm{NMSE}_L = \left( \frac{1}{\sigma_H^2} +
    \frac{E_F / N_t}{(N_t - N_L) \sigma_a^2 e + \sigma_L^2} \right)^{-1} .
    $$
    """
    exposed = min(forward.tx_error, scenario.var_hd)
    return _forward_estimator(scenario, forward, scenario.var_hd, scenario.noise_lr, exposed)


def ur_estimator(
    scenario: Scenario, forward: Forward, exposed: float | None = None
) -> LinearEstimator:
    r"""Return UR's forward estimator for one look.

    AN reaches it through its whole channel, unless it has measured the variance that is `exposed`.
    With the paper's fresh AN, UR has (Section II-B, Step II)

    $$
    \mathrm{NMSE}_U = \left( \frac{1}{\sigma_G^2} +
    \frac{E_F / N_t}{(N_t - N_L) \sigma_a^2 \sigma_G^2 + \sigma_U^2} \right)^{-1} .
    $$
    """
    s = scenario
    exposed = s.var_g if exposed is None else exposed
    return _forward_estimator(s, forward, s.var_g, s.noise_ur, exposed)


def lower_bound(scenario: Scenario) -> float:
    r"""Return LR's NMSE when all energy goes to a forward pilot with no AN.

    With the most energy $\bar{E}$ that Tx may spend, this is the lower bound of the paper's
    Section IV:

    $$ \left( \frac{1}{\sigma_H^2} + \frac{\bar{E}}{N_t \sigma_L^2} \right)^{-1} . $$
    """
    nt = scenario.nt
    return plain_estimator(scenario.var_hd, scenario.noise_lr, scenario.forward_budget, nt, nt).nmse


def echo_gain(scenario: Scenario, round_trip: float, echo: float) -> float:
    r"""Return the amplitude gain (alpha) at which LR's echo spends `echo` on average.

    For a round-trip pilot of the energy $E_0$ in $\tau_0$ slots and an echo of the energy $E_1$,
    it is (the paper's Section III-A, Step I)

    $$ \alpha = \sqrt{\frac{E_1}{N_L (E_0 \sigma_H^2 + \tau_0 \sigma_L^2)}} . $$
    """
    heard = round_trip * scenario.var_hd + scenario.round_trip_slots * scenario.noise_lr
    return math.sqrt(echo / (scenario.nl_total * heard))


def first_leg_estimator(scenario: Scenario, round_trip: float) -> LinearEstimator:
    r"""Return the estimator that the transmitter would use if it had LR's own samples.

    Its weight is a factor of the downlink estimate in the paper's Section III-A:

    $$ w = \frac{\sigma_H^2}{\sigma_H^2 E_0 / N_t + \sigma_L^2} . $$
    """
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
    r"""Return the transmitter's LMMSE estimate of what LR heard, given its uplink estimate.

    From the echo $Y_T$ and the uplink estimate $\hat{H}_u$, whose NMSE is $e_u$, it is

    $$
    \hat{Y}_L = \frac{1}{\alpha} Y_T \hat{H}_u^H
    \left( \hat{H}_u \hat{H}_u^H + \beta I \right)^{-1},
    \qquad \beta = N_L e_u + \frac{w \sigma_T^2}{\alpha^2 \sigma_H^2} .
    $$

    `first_leg_estimator` turns that into the downlink estimate of the paper's Section III-A, in
    its matrix form. The sizes in the paper's vector form do not match.

    `round_trip` and `reverse` are the pilots' energies and `gain` is LR's.
    Shapes: echoed (slots, nt, batch), uplink (nl, nt, batch), result (slots, nl, batch).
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
    r"""Return the paper's approximation of the transmitter's downlink NMSE.

    It takes the eigenvalues of $\hat{H}_u \hat{H}_u^H$ at their mean $\lambda$, so it is somewhat
    low (Section III-A and Appendix C):

    $$
    e \approx \frac{\beta \sigma_H^2 + \lambda w \sigma_L^2}{\beta + \lambda},
    \qquad \lambda = N_t (\sigma_{H_u}^2 - e_u) .
    $$

    The exact mean error would predict LR's NMSE worse, because the estimate and its error are
    dependent. In the first approximation of Appendix C, the noise beside $E_0$ lacks a factor
    $N_t$.
    """
    if min(round_trip, echo, reverse) <= 0:
        return scenario.var_hd
    beta = _regulariser(scenario, round_trip, echo_gain(scenario, round_trip, echo), reverse)
    uplink = uplink_estimator(scenario, reverse)
    eigenvalue = scenario.nt * scenario.var_hu * uplink.weight * reverse / scenario.nl_total
    first_leg = first_leg_estimator(scenario, round_trip).nmse
    return (beta * scenario.var_hd + eigenvalue * first_leg) / (beta + eigenvalue)
