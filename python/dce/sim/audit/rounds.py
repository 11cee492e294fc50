"""The audit of a scenario on the flat link."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...core.data.ostbc import code_for
from ...core.errors import InputError
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform
from ...protocol.profiles.profile import profile_of
from ...rooms.impairments import Impairments
from ...rooms.world import World
from ..eavesdroppers import Eavesdropper
from .conditions import AuditSettings, Condition, conditions
from .flat import FlatLink
from .places import Flaws, places_in
from .report import Report
from .scoreboard import Scoreboard
from .secrecy import Secrecy

#: Without a set number, trials come in rounds until the verdict is clear, up to a limit.
ROUND, MOST_TRIALS = 100, 600
#: The listeners solve for all of G's entries at once, and hold a trial's samples in memory.
MOST_ENTRIES, MOST_SAMPLES = 128, 2**22
_ENTRIES_AT_ONCE = 2**16  # places x subcarriers x Nt^2
_POWER_STEPS = (-15, -10, -5, 0, 5)


def check_size(scenario: Scenario, chosen: Sequence[Condition]) -> None:
    """Refuse a scenario whose trials would not fit in memory, or take hours."""
    s = scenario
    if s.nt * s.nu_joint > MOST_ENTRIES:
        raise InputError(
            f"nt x nu is {s.nt * s.nu_joint}; for an audit it must be at most {MOST_ENTRIES}"
        )
    width = max(s.nt, s.nu_joint)
    for c in chosen:
        training = c.frames * max(s.tx_slots + s.lr_slots, width * c.taps)
        data = c.data_frames * s.codewords * code_for(s).slots
        if (samples := (training + data) * c.subcarriers * width) > MOST_SAMPLES:
            raise InputError(
                f"a trial has {samples} samples; for an audit it must have at most {MOST_SAMPLES}:"
                " use fewer codewords or looks, or shorter pilots"
            )


def _secrecy(
    s: Scenario, room: Condition, count: int, impairments: Impairments | None, rate: float
) -> Secrecy:
    """Return the leak at `count` places, in a room with the subcarriers and taps of `room`."""
    most = max(1, _ENTRIES_AT_ONCE // (room.subcarriers * s.nt**2))
    moving = Condition("places", most, True, True, room.subcarriers, room.taps)
    link, places = FlatLink(s, moving, impairments, rate), []
    for first in range(0, count, most):
        frames, paths = link.frames(min(most, count - first))
        places += places_in(link.scenario, frames, Flaws(paths))
    return Secrecy.of(places, s, room.subcarriers)


def _as_on_flat_link(s: Scenario, stated: Collection[str]) -> Scenario:
    """Return `s` with the flat link's defaults, in place of those that were left alone."""
    usual: Mapping[str, Any] = profile_of(s).flat_defaults
    alone = [k for k in usual if k not in stated and getattr(s, k) == getattr(Scenario, k)]
    return replace(s, **{name: usual[name] for name in alone})


def audit(
    scenario: Scenario,
    listeners: Sequence[Eavesdropper] | None = None,
    settings: AuditSettings | None = None,
    *,
    under: Sequence[Condition] | None = None,
    progress: Callable[[int, str], None] | None = None,
    impairments: Impairments | None = None,
    sample_rate: float = Waveform.sample_rate,
    stated: Collection[str] = (),
) -> Report:
    """Run `listeners` (default: the built-in ones) under each condition (default: all).

    `progress` is called after each trial with the count so far and the condition's name.
    `impairments` chooses the channels; who moves is up to each condition. `sample_rate`, in samples
    a second, sets the band of a condition that has subcarriers.

    Args:
        scenario: The settings on which all roles agree.
        listeners: The eavesdroppers to run.
        settings: How hard to look.
        under: The conditions.
        progress: A function of the trials so far and the condition's name.
        impairments: The channel model.
        sample_rate: The band of a condition with subcarriers, in samples a second.
        stated: The settings that keep their values on the flat link, even if they are defaults.

    Examples:
        >>> from gnuradio import dce
        >>> from gnuradio.dce.sim.audit import AuditSettings, Condition, audit
        >>> still = [Condition("still", frames=32)]
        >>> report = audit(dce.Scenario(seed=1), settings=AuditSettings(trials=3), under=still)
        >>> min(r.best("nmse").value for r in report.rows if r.uses == "training") < 0.02
        True
    """
    settings = settings or AuditSettings()
    chosen = conditions(settings, impairments) if under is None else under
    check_size(scenario, chosen)
    board = Scoreboard(scenario, listeners)
    links = {c.name: FlatLink(scenario, c, impairments, sample_rate) for c in chosen}
    pending = list(links)
    while pending:
        for name in pending:
            for _ in range(settings.trials or ROUND):
                if trial := links[name].trial():
                    board.add(name, *trial)
                if progress:
                    progress(sum(board.trials.values()), name)
        if settings.trials:
            break
        report = board.report()
        unclear = set().union(*(claim.open_conditions for claim in report.claims.values()))
        # More trials do not help once they only come back to places that they have seen.
        pending = [
            name
            for name in links
            if name in unclear
            and board.trials[name] < min(MOST_TRIALS, 2 * report.lr_conditions[name].trials)
        ]
    secrecy = {}
    rooms = {"selective" if c.subcarriers > 1 else "flat": c for c in chosen}
    for name, room in rooms.items() if scenario.codewords else ():
        planned = _as_on_flat_link(scenario, stated) if name == "flat" else scenario
        count = settings.place_count(ROUND)
        secrecy[name] = _secrecy(planned, room, count, impairments, sample_rate)
    return replace(board.report(), secrecy=secrecy)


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
        # The plot ends where an audit would be too large, or a file has no more antennas.
        with suppress(InputError):
            point = replace(s, nu=nu, urs=1)
            check_size(point, conditions(settings))
            World(point, impairments).checked()
            points["nu"].append(point)
    return points
