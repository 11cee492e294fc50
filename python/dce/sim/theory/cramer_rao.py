"""Bayesian Cramer-Rao bounds on the NMSE at LR and UR. docs/bounds.md says what they cover.

Everything here works on the arrays of the public `simulate_arrays`, whose first axis is the trial.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...core.errors import InputError
from ...core.linalg import Array
from ...core.scenario import Scenario
from ...protocol.planner import plan
from ..jobs.montecarlo import simulate_arrays

BOUND_TRIALS, _MOST_ENTRIES = 20_000, 1 << 20


def _h(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def _trace(matrices: Array) -> Array:
    return np.einsum("...ii", matrices).real


def fisher_factors(
    channel: Array, null: Array, slots: int, an_variance: float, noise: float
) -> tuple[Array, Array]:
    r"""Return the factors R^-1 and B of the information that one forward pilot C gives of H.

    Let $P$ project onto the null space of $d$ dimensions, and let $H$ have $n$ columns. Given both,
    each of the $T$ received rows is Gaussian. Its mean is a row of $C H$, and with AN of the
    variance $a$ and noise of the variance $s$ its covariance is $R$. The Fisher information of
    $H$'s stacked columns has one term from each:

    $$
    J = R^{-\top} \otimes (C^H C + B), \qquad R = a H^H P H + s I, \qquad
    B = T a^2 P H R^{-1} H^H P .
    $$

    The covariance also couples $H$ to its conjugate, but that term averages to zero. Van Trees'
    bound is the inverse of the mean information plus the prior's. For a channel of the variance
    $v$, with $r = \mathbb{E}[\mathrm{tr} R^{-1}] / n$ and
    $b = \mathbb{E}[\mathrm{tr} R^{-1} \mathrm{tr} B] / (n d)$, it is

    $$
    \mathrm{NMSE} \ge \frac{1}{N_t} \mathbb{E} \, \mathrm{tr}
    \left( r C^H C + (b + p) P + \frac{I - P}{v} \right)^{-1} .
    $$

    $p$ is the prior information of an entry in the null space. It is $1 / v$ for UR, whose channel
    is independent of $P$. For LR in the reciprocal scheme it is one over Tx's NMSE, because LR's
    channel there is Tx's Gaussian error. In the other scheme Tx aims by $H$ plus Gaussian noise
    whose rows have the covariance $S$, so $p = 1 / v + \mathbb{E}[\mathrm{tr} S^{-1}] / N_L$.
    Outside the null space, LR's channel is Tx's estimate plus an independent error, so by Stam's
    inequality its information is at most $1 / v$.

    Shapes: `channel` H is (trials, nt, n), and the projector `null` P is (trials, nt, nt).
    """
    exposed = null @ channel
    covariance = an_variance * _h(exposed) @ exposed + noise * np.eye(channel.shape[-1])
    precision = np.linalg.inv(covariance)
    return precision, slots * an_variance**2 * exposed @ precision @ _h(exposed)


def _echo_information(s: Scenario, arrays: Mapping[str, Array]) -> float:
    """Return the mean information of an entry of H in the observation that Tx aims by."""
    sent, echo, heard = (arrays[x] for x in ("sent_round_trip", "sent_echo", "received_round_trip"))
    if not (sent.any() and echo.any() and arrays["sent_reverse"].any()):
        return 0.0
    strength = np.linalg.norm(sent[0]) ** 2 / s.nt
    gain = np.linalg.norm(echo[0]) / np.linalg.norm(heard[0])
    uplink = _h(arrays["sent_reverse"]) @ arrays["received_reverse"]  # Tx's estimate, up to scale
    undo = _h(uplink) @ np.linalg.inv(arrays["channel_uplink"] @ _h(uplink))
    noise = s.noise_lr * np.eye(s.nl_total) + s.noise_tx / gain**2 * _h(undo) @ undo
    return float(strength * _trace(np.linalg.inv(noise)).mean() / s.nl_total)


def why_no_bounds(scenario: Scenario) -> str:
    """Return why the bounds do not apply to `scenario`, or nothing if they do."""
    if plan(scenario).forward.held or scenario.an_design is not None:
        return "the Cramer-Rao bounds are derived for the paper's fresh Gaussian AN only"
    if scenario.estimator != Scenario.estimator:
        return "the Cramer-Rao bounds are derived for a transmitter that estimates by LMMSE"
    return ""


def cramer_rao_bounds(scenario: Scenario, trials: int = BOUND_TRIALS) -> dict[str, float]:
    """Return lower bounds on the NMSE of any estimator that sees one forward pilot.

    They are Bayesian (Van Trees) bounds for independent Rayleigh channels and the paper's AN, for
    a receiver that is also told the null space of the AN. The keys are "nmse_lr" and "nmse_ur".
    The mean Fisher information is taken over `trials` simulated channels, or fewer if Nt is large.

    Args:
        scenario: The settings on which all roles agree.
        trials: How many channels to draw.

    Examples:
        >>> bounds = cramer_rao_bounds(Scenario(seed=1), trials=2000)
        >>> bounds["nmse_lr"] < plan(Scenario()).nmse_lr < bounds["nmse_ur"] < 0.1
        True
    """
    s, planned = scenario, plan(scenario)
    if reason := why_no_bounds(s):
        raise InputError(reason)
    drawn = simulate_arrays(s, trials=min(trials, _MOST_ENTRIES // s.nt**2), data=False)
    arrays = {name: values.astype(complex) for name, values in drawn.items()}
    basis = np.linalg.svd(arrays["estimate_tx"], full_matrices=False)[0]
    null, pilot = np.eye(s.nt) - basis @ _h(basis), arrays["pilot_forward"][0]
    # A receiver that is told the null space knows that LR's channel is small in it.
    aimed = 1 / planned.nmse_tx if s.reciprocal else 1 / s.var_hd + _echo_information(s, arrays)
    if not planned.forward.an_variance:
        aimed = 1 / s.var_hd  # with no AN there is no null space to be told of
    bounds = {}
    for node, antennas, noise, prior, null_prior in (
        ("lr", s.nl, s.noise_lr, 1 / s.var_hd, aimed),
        ("ur", s.nu_joint, s.noise_ur, 1 / s.var_g, 1 / s.var_g),
    ):
        channel = arrays[f"channel_{node}"][:, :, :antennas]
        precision, spread = fisher_factors(
            channel, null, len(pilot), planned.forward.an_variance, noise
        )
        weights = _trace(precision) / antennas
        in_null = (weights * _trace(spread)).mean() / s.null_size + null_prior - prior
        information = weights.mean() * _h(pilot) @ pilot + in_null * null + prior * np.eye(s.nt)
        bounds[f"nmse_{node}"] = float(_trace(np.linalg.inv(information)).mean() / s.nt)
    return bounds
