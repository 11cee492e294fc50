"""How often to renew the held AN: the averaging attack against the covariance attack.

Renewing lets a UR who stands still average the secrets away. Holding lets one who moves find the
secret in its covariance. Both are measured for the hardened profile's AN and, for comparison, for
a held Gaussian matrix Z, sent as ``Z P`` and sized for the same floor.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...channels.flat_air import propagate
from ...core.errors import InputError
from ...core.linalg import Batch, mean_square
from ...core.planning.held import held_floor
from ...core.randomness import Randomness, seed_or_fresh
from ...core.scenario import Scenario
from ...core.tally import Estimate, Tally
from ...core.training.nullspace import NullSpace, draw_reflection, held_noise
from ...protocol.planner import plan
from ..eavesdroppers.pooling import whiten_rows
from .conditions import AuditSettings, Condition
from .report import FORMAT_VERSION
from .rounds import check_size

KINDS, ATTACKS = ("rotation", "gaussian"), ("averaging", "covariance")
RENEWAL_TRIALS = 400


@dataclass(frozen=True)
class Renewal:
    """UR's NMSE for each kind of held AN, attack and period. The last period is no renewal."""

    scenario: Scenario
    periods: tuple[int, ...]
    nmse: dict[tuple[str, str], list[Estimate]]
    trials: int

    def as_dict(self) -> dict[str, Any]:
        """Return what ``gr_dce audit --renewal --json`` prints."""
        curves = [
            {
                "an": kind,
                "attack": attack,
                "nmse": [point.value for point in curve],
                "nmse_stderr": [point.stderr for point in curve],
            }
            for (kind, attack), curve in self.nmse.items()
        ]
        return {
            "format_version": FORMAT_VERSION,
            "periods": list(self.periods),
            "curves": curves,
            "trials": self.trials,
            "scenario": self.scenario.public(),
        }


def _pilots(s: Scenario, kind: str, null: NullSpace, period: int, secrets: Randomness) -> Batch:
    """Return the forward pilots as they act on G, with one secret a period."""
    eye = np.eye(s.nt, dtype=np.complex64)[:, :, None]
    which = np.arange(null.batch) // period
    count = int(which[-1]) + 1
    if kind == "rotation":
        secret = draw_reflection(s.nt, count, secrets)[:, :, which]
        return eye + held_noise(eye, null, secret, plan(s).forward.rotation)
    floor = held_floor(s)
    variance = floor / (1 - floor) / (s.nt * s.null_share**2)
    return eye + null.project(secrets.normal((s.nt, s.nt, count), variance)[:, :, which])


def _attack(attack: str, looks: Batch, period: int) -> Batch:
    if attack == "averaging":
        return looks.mean(axis=2, keepdims=True)
    if period < 4:  # too few channels for a covariance
        return looks
    runs = (looks[:, :, first : first + period, None] for first in range(0, looks.shape[2], period))
    return np.concatenate([whiten_rows(run)[..., 0] for run in runs], axis=2)


def _least_error(moments: list[tuple[float, float, float]]) -> Estimate:
    """Return the NMSE at the one scale that suits all trials best: it knows the statistics."""
    own, cross, true = np.array(moments).T
    scale = cross.sum() / own.sum()
    return Tally.of(scale**2 * own - 2 * scale * cross + true).mean()


def measure_renewal(
    scenario: Scenario, settings: AuditSettings, progress: Callable[[int], None] | None = None
) -> Renewal:
    """Measure both attacks over `settings.looks` frames, with LR's channel new in each.

    UR stands still to average, and moves for the covariance. The transmitter's null is exact.
    """
    s, frames = replace(scenario, hold_frames=0), settings.looks
    if not plan(s).forward.held:
        raise InputError("--renewal measures the held AN; it needs --profile hardened, with AN on")
    check_size(replace(s, codewords=0), [Condition("renewal", frames)])
    periods = (*(4**k for k in range(7) if 4**k < frames), frames)
    nature, secrets = Randomness(seed_or_fresh(s.seed), "renewal"), Randomness(s.seed, "held")
    noise = s.noise_ur * s.nt / plan(s).forward.pilot_energy
    trials = settings.trials or RENEWAL_TRIALS
    moments: dict[tuple[str, str, int], list[tuple[float, float, float]]] = {}
    for trial in range(trials):
        null = NullSpace(nature.normal((s.nt, s.nl_total, frames)))
        moving = nature.normal((s.nt, s.nu_joint, frames), s.var_g).astype(complex)
        for kind in KINDS:
            for period in periods:
                pilots = _pilots(s, kind, null, period, secrets)
                for attack, channel in zip(ATTACKS, (moving[:, :, :1], moving), strict=True):
                    found = _attack(attack, propagate(pilots, channel, noise, nature), period)
                    cross = (found.conj() * channel).real.mean()
                    moments.setdefault((kind, attack, period), []).append(
                        (mean_square(found).mean(), cross, mean_square(channel).mean())
                    )
        if progress:
            progress(trial + 1)
    nmse = {
        (kind, attack): [_least_error(moments[kind, attack, period]) for period in periods]
        for kind in KINDS
        for attack in ATTACKS
    }
    return Renewal(s, periods, nmse, trials)
