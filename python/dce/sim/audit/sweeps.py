"""The audit repeated against power and against UR's antennas."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from ...core.errors import InputError
from ...core.scenario import Scenario
from ...rooms.impairments import Impairments
from ...rooms.world import World
from ..eavesdroppers import Eavesdropper
from .conditions import AuditSettings, conditions
from .report import Report
from .rounds import audit, check_size

#: Trials a condition at each point, unless the settings name a number.
SWEEP_TRIALS = 50
_SWEEP_PLACES = 100  # the plots do not show the leak
_POWER_STEPS = (-15, -10, -5, 0, 5)


def sweep_points(
    scenario: Scenario, settings: AuditSettings, impairments: Impairments
) -> dict[str, list[Scenario]]:
    """Return the scenarios along "p_ave_db" and "nu". NU goes to two past the null space's size."""
    s = scenario
    powers = [s.p_ave_db + step for step in _POWER_STEPS if abs(s.p_ave_db + step) <= 150]
    antennas = sorted({1, s.nu_joint, *range(max(1, s.null_size - 1), s.null_size + 3)})
    check_size(s, conditions(settings))
    points = {"p_ave_db": [replace(s, p_ave_db=level) for level in powers], "nu": []}
    for nu in antennas:
        with suppress(
            InputError
        ):  # the plot ends where an audit would be too large, or a file has no more
            point = replace(s, nu=nu, urs=1)
            check_size(point, conditions(settings))
            World(point, impairments).checked()
            points["nu"].append(point)
    return points


def sweep(
    points: Sequence[Scenario],
    listeners: Sequence[Eavesdropper] | None,
    settings: AuditSettings,
    impairments: Impairments,
    sample_rate: float,
    progress: Callable[[int, str], None] | None = None,
) -> list[Report]:
    """Return the audit of each point."""
    settings = replace(settings, trials=settings.trials or SWEEP_TRIALS)
    settings = replace(settings, places=settings.places or _SWEEP_PLACES)
    return [
        audit(
            point,
            listeners,
            settings,
            progress=progress,
            impairments=impairments,
            sample_rate=sample_rate,
        )
        for point in points
    ]
