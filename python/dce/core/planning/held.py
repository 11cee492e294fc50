"""Allocation for the hardened profile. It uses neither UR's path loss nor her noise."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache

import numpy as np

from ..allocation import Allocation
from ..errors import InputError
from ..linalg import adjoint, multiply, solve_positive
from ..lmmse import uplink_estimator
from ..nmse import nmse_tx
from ..nullspace import NullSpace
from ..ostbc import SpaceTimeCode, code_for
from ..qam import symbol_error_rate
from ..randomness import Randomness
from ..scenario import Scenario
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
#: scale, hides it as thermal noise would, wherever she stands.
DITHER = 0.15


def held_floor(scenario: Scenario) -> float:
    """Return the share of var_g left to a noiseless UR who averages forward pilots for ever."""
    margin = FLOOR_MARGIN * (1 if scenario.reciprocal else ECHO_MARGIN)
    return min(margin * scenario.gamma, (1 + scenario.gamma) / 2)


def held_rotation(scenario: Scenario) -> complex:
    """Return the t of the held AN.

    Averaged over LR's channels the pilot acts as ``1 - rho + rho t``, whose angle UR cannot undo:
    its squared sine is her floor. |t| is 1, so that AN costs no energy, wherever that reaches the
    angle; a narrow null space needs more.
    """
    angle, share = math.asin(math.sqrt(held_floor(scenario))), scenario.null_share
    across = (1 - share) * math.sin(angle)
    length = (1 - share) * math.cos(angle) + math.sqrt(max(0.0, share**2 - across**2))
    return (cmath.rect(length, angle) - (1 - share)) / share


def held_warnings(scenario: Scenario) -> list[str]:
    """Return the known ways under the held AN's floor that this scenario's own choices open."""
    s, warnings = scenario, []
    if not (s.hardened and s.artificial_noise):
        return []
    if not s.reciprocal:
        warnings.append(
            "A UR who hears the round trip and the echo while LR moves gets under gamma: in the"
            " non-reciprocal scheme, rely only on the SER floor."
        )
    if s.nt != 2 * s.nl_total:
        warnings.append(
            f"Nt = {s.nt} is not 2 x NL = {2 * s.nl_total}: a UR who stands still while LR moves"
            " can get under gamma."
        )
    if s.hold_frames:
        warnings.append(
            f"hold_frames is {s.hold_frames}: a UR who averages over renewals of the held AN gets"
            " under gamma."
        )
    return warnings


@lru_cache(maxsize=32)
def _data_an_share(code: SpaceTimeCode, nl: int, nu: int, target: float) -> float:
    """Return the AN's share of the data power that holds the best UR to an SER of `target`.

    She has no thermal noise, knows G and whitens the AN. Her SER is averaged over a fixed set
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
    if scenario.target_ser_ur == 0:
        return 0.0
    # With more antennas than the null space has dimensions, no share is enough.
    nu = min(scenario.nu_joint, scenario.null_size)
    return _data_an_share(code_for(scenario), scenario.nl_total, nu, scenario.target_ser_ur)


def allocate_hardened(scenario: Scenario) -> Allocation:
    """Return the allocation that leaves LR's detector the least noise.

    That noise is LR's estimation error plus the leak of the data's AN, both for a unit of signal.
    """
    s, turn, share = scenario, held_rotation(scenario), data_an_share(scenario)
    rho = s.null_share
    cost = 1 - rho + rho * abs(turn) ** 2  # the stage's energy for a unit of pilot
    leak = (rho + DITHER) * abs(turn - 1) ** 2 + (share / (1 - share) if s.codewords else 0.0)
    thermal = s.nt * s.noise_lr * cost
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
    error = nmse_tx(s, Allocation(s.nt, 0.0, 0.0, reverse, round_trip, echo))
    dither = DITHER * abs(turn - 1) ** 2 * error / s.var_hd
    pilot = stage / (cost + dither)
    return Allocation(
        pilot_rank=s.nt,
        forward=pilot * (1 - rho + rho * turn.real**2),
        an_variance=pilot * (rho * turn.imag**2 + dither) / (s.null_size * s.forward_slots),
        reverse=reverse,
        round_trip=round_trip,
        echo=echo,
        rotation=turn,
        data_an_share=share,
        dither=dither,
    )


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
