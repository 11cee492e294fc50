"""Allocation with held AN. It uses neither UR's path loss nor its noise."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..data.ostbc import SpaceTimeCode, code_for
from ..data.qam import symbol_error_rate
from ..errors import InputError
from ..linalg import adjoint, multiply, solve_positive
from ..randomness import Randomness
from ..scenario import Scenario
from ..training.lmmse import uplink_estimator
from ..training.nullspace import NullSpace
from .allocation import Allocation
from .condensation import RoundTripProgram
from .geometric import solve
from .reciprocal import line_search

#: The floor is set this far above gamma, so that a finite measurement stays above gamma too.
FLOOR_MARGIN = 1.2
#: And this much higher in the non-reciprocal scheme, where the echo gives part of it away. That
#: helps against a UR who hears the echo while LR stands still; no angle does once LR moves.
ECHO_MARGIN = 3.0
#: The transmitter's estimation error shakes the null from frame to frame, in a way that shows a
#: quiet UR which side of it is LR's. Dither in all directions, of this share of that shaking's
#: scale, hides it as thermal noise would, wherever UR stands.
DITHER = 0.15
#: A UR who hears the null shake both little and much, as it does across a change of power, sees
#: through that. So beyond this error the share grows in proportion, up to this many times.
_SMALL_ERROR, _MOST_DITHER = 0.012, 8.0
#: Under this SER, UR is taken to read the data.
LEAST_SER = 1e-2


def held_floor(scenario: Scenario) -> float:
    r"""Return the share of var_g left to a noiseless UR who averages forward pilots for ever.

    With the margin $m$, which is 1.2 in the reciprocal scheme and 3.6 in the other, it is

    $$ \sin^2 \frac{\theta}{2} = \min \left( m \gamma, \frac{1 + \gamma}{2} \right) . $$

    $\theta$ is the angle of the held AN, which is not in the paper.
    """
    margin = FLOOR_MARGIN * (1 if scenario.reciprocal else ECHO_MARGIN)
    return min(margin * scenario.gamma, (1 + scenario.gamma) / 2)


def held_rotation(scenario: Scenario) -> complex:
    """Return the t of the held AN.

    Averaged over LR's channels the pilot acts as ``1 - rho + rho t``, whose angle UR cannot undo:
    its squared sine is UR's floor. |t| is 1, so that AN costs no energy, wherever that reaches the
    angle; a narrow null space needs more.
    """
    angle, share = math.asin(math.sqrt(held_floor(scenario))), scenario.null_share
    across = (1 - share) * math.sin(angle)
    length = (1 - share) * math.cos(angle) + math.sqrt(max(0.0, share**2 - across**2))
    return (cmath.rect(length, angle) - (1 - share)) / share


@lru_cache(maxsize=32)
def _data_an_share(code: SpaceTimeCode, nl: int, nu: int, target: float) -> float:
    """Return the AN's share of the data power that holds the best UR to an SER of `target`.

    That UR has no thermal noise, knows G and whitens the AN. Its SER is averaged over a fixed set
    of channels: a quadrature rule, the same in every run.
    """
    from scipy.optimize import brentq

    guessing = 1 - 2.0**-code.bits
    if target >= guessing:
        raise InputError(
            f"target_ser_ur is {target:g}; it must be below {guessing:g}, a guesser's SER"
        )
    nt, nodes = code.nt, Randomness(0, "quadrature")
    count = max(256, min(16384, 2**20 // (nt * nu * max(nu, nl))))
    channel = nodes.normal((nt, nu, count)).astype(complex)
    null = NullSpace(nodes.normal((nt, nl, count)).astype(complex))
    heard = adjoint(code.effective(channel))
    whitened = solve_positive(multiply(null.project(adjoint(channel)), channel), heard)
    gains = (heard.conj() * whitened).real.sum(axis=(0, 1)) * code.amplitude(1.0) ** 2 * (nt - nl)

    def excess(log_ratio: float) -> float:
        return float(symbol_error_rate(gains * math.exp(log_ratio), code.bits).mean()) - target

    return 1 / (1 + math.exp(brentq(excess, -80, 80)))


def data_an_share(scenario: Scenario) -> float:
    """Return the share of the data phase's power that goes to fresh AN."""
    if scenario.data_an_share is not None or scenario.target_ser_ur == 0:
        return scenario.data_an_share or 0.0
    # With more antennas than the null space has dimensions, no share is enough.
    nu = min(scenario.nu_joint, scenario.null_size)
    return _data_an_share(code_for(scenario), scenario.nl_total, nu, scenario.target_ser_ur)


def _stage_cost(scenario: Scenario, turn: complex) -> float:
    """Return the forward stage's energy for a unit of pilot, without the dither."""
    return 1 - scenario.null_share + scenario.null_share * abs(turn) ** 2


def with_held_an(scenario: Scenario, allocation: Allocation, tx_error: float) -> Allocation:
    """Return `allocation` with its forward stage split into the pilot, held AN and dither."""
    s, turn, rho = scenario, held_rotation(scenario), scenario.null_share
    error = min(tx_error / s.var_hd, 1.0)
    dither = DITHER * min(max(error / _SMALL_ERROR, 1.0), _MOST_DITHER) * abs(turn - 1) ** 2 * error
    pilot = allocation.forward_stage(s) / (_stage_cost(s, turn) + dither)
    if pilot <= 0:
        raise InputError("the allocation gives the forward stage no energy, which held AN needs")
    return replace(
        allocation,
        pilot_rank=s.nt,
        forward=pilot * (1 - rho + rho * turn.real**2),
        an_variance=pilot * (rho * turn.imag**2 + dither) / (s.null_size * s.forward_slots),
        rotation=turn,
        dither=dither,
    )


def allocate_held(scenario: Scenario, share: float) -> Allocation:
    """Return the allocation that leaves LR's detector the least noise.

    That noise is LR's estimation error plus the leak of the data's AN, both for a unit of signal.
    The AN has `share` of the data's power.
    All of the forward stage's energy is given as `forward`, for `with_held_an` to split.
    """
    s, turn = scenario, held_rotation(scenario)
    leak = (s.null_share + DITHER) * abs(turn - 1) ** 2 + (
        share / (1 - share) if s.codewords else 0.0
    )
    thermal = s.nt * s.noise_lr * _stage_cost(s, turn)
    round_trip = echo = 0.0
    if s.reciprocal:

        def left_by(reverse: float) -> float:
            return min(s.tx_budget, s.total_budget - reverse)

        most = min(s.lr_budget, s.total_budget * (1 - 1e-9))
        reverse = line_search(
            lambda energy: leak * uplink_estimator(s, energy).nmse + thermal / left_by(energy),
            min(most, max(s.total_budget - s.tx_budget, _LEAST_LEARNING * s.total_budget)),
            most,
        )
        stage = left_by(reverse)
    else:
        round_trip, echo, reverse, stage = _split_round_trip(s, leak, thermal)
    return Allocation(s.nt, stage, 0.0, reverse, round_trip, echo, data_an_share=share)


# The transmitter sends nothing without an estimate, so each learning stage keeps this share of
# its sender's budget even where the optimum would be none.
_LEAST_LEARNING = 0.01


def _split_round_trip(
    s: Scenario, leak: float, thermal: float
) -> tuple[float, float, float, float]:
    p = RoundTripProgram(s)
    least_lr = _LEAST_LEARNING * min(s.lr_budget, s.total_budget)
    limits = [
        *p.limits(p.forward),
        _LEAST_LEARNING * s.forward_budget / p.round_trip,
        least_lr / p.echo,
        least_lr / p.reverse,
    ]
    point = p.start(0.3)
    for _ in range(100):
        previous, point = point, solve(leak * p.error(point) + thermal / p.forward, limits, point)
        if np.abs(point - previous).max() < 1e-4:
            break
    return p.energies(point)
