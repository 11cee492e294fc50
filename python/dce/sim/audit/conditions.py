"""The conditions of an audit: who moves, and how many looks UR gets."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ...core.errors import InputError
from ...core.options import Settings, option, unknown_name
from ...core.scenario import Scenario
from ...protocol.profiles.profile import Profile
from ...rooms.impairments import Impairments

#: The grid of the frequency-selective condition: the OFDM link's default.
FFT_SIZE, SUBCARRIERS, PREFIX = 64, 48, 16
#: The looks whose data the listeners get. So many bring UR close to the genie.
DATA_LOOKS = 16


@dataclass(frozen=True)
class AuditSettings(Settings):
    """How hard the audit looks.

    Examples:
        >>> AuditSettings(looks=64, trials=20).looks
        64
    """

    taps: int = option(
        4, "Taps, of equal power, of the frequency-selective condition.", low=1, high=PREFIX
    )
    looks: int = option(256, "Looks (frames x subcarriers) that UR combines.", low=1, high=4096)
    trials: int | None = option(
        None,
        "Independent trials a condition (default: from 100, until the verdict is clear).",
        int,
        low=2,
        high=10**6,
    )
    retune: str = option(
        "", "Also change these live settings half-way through, as in gamma=0.2,p_lr_db=10."
    )
    places: int | None = option(
        None,
        "Places of UR at which the leak is measured (default: 20 a trial, and at most 2000).",
        int,
        low=2,
        high=10**6,
    )
    drift: float = option(
        0.05, "Doppler shift x frame period of a slowly moving LR; 0 leaves it out.", low=0, high=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _changes(self.retune)

    def place_count(self, usual_trials: int) -> int:
        """Return the number of places, for an audit that has `usual_trials` by default."""
        return self.places or min(20 * (self.trials or usual_trials), 2000)


def _changes(text: str) -> list[tuple[str, Any]]:
    """Return each NAME=VALUE of a list with commas, checked."""
    changes, known = [], Scenario.options()
    for item in filter(str.strip, text.split(",")):
        key, _, value = item.partition("=")
        name = key.strip().lstrip("-").lower().replace("-", "_")
        if name not in Profile.live:
            raise InputError(f"retune: {unknown_name('live setting', name, Profile.live)}")
        changes.append((name, known[name].convert(f"retune: {name}", value)))
    return changes


@dataclass(frozen=True)
class Condition:
    """A node that moves has an independent channel in each frame; the others keep theirs.

    Attributes:
        name: What the report calls it.
        frames: How many frames UR hears in one trial.
        lr_moves: Whether LR has a new channel in each frame.
        ur_moves: The same for UR.
        subcarriers: How many subcarriers a frame has.
        taps: The Rayleigh paths of each channel, one sample apart.
        retune: Settings that change half-way through, as pairs of name and value.

    Examples:
        >>> Condition("LR walks", frames=32, lr_moves=True).ur_moves
        False
    """

    name: str
    frames: int
    lr_moves: bool = False
    ur_moves: bool = False
    subcarriers: int = 1
    taps: int = 1
    #: Live settings that change, as pairs of name and value, after half of the frames.
    retune: tuple[tuple[str, Any], ...] = ()
    #: If LR moves slowly instead: its highest Doppler shift times the frame period.
    drift: float = 0.0

    @property
    def data_frames(self) -> int:
        """How many frames carry data."""
        return min(self.frames, -(-DATA_LOOKS // self.subcarriers))


def _can_drift(room: Impairments) -> bool:
    """Return whether a sum of the room's draws, as of rays, is again a channel of that room."""
    plain = room.k_factor_db is None and not room.ur_similarity
    return plain and room.channel in ("rayleigh", "tdl-a", "tdl-b", "tdl-c")


def conditions(settings: AuditSettings, room: Impairments | None = None) -> list[Condition]:
    """Return the conditions of the flat link. The first gives LR's headline figures."""
    looks = settings.looks
    flat = [
        Condition("lr-moves", looks, lr_moves=True),
        Condition("static", looks),
        Condition("both-move", looks, lr_moves=True, ur_moves=True),
    ]
    for name, value in _changes(settings.retune):
        flat += [
            replace(c, name=f"{c.name}, {name}={value}", retune=((name, value),)) for c in flat[:2]
        ]
    if settings.drift and _can_drift(room or Impairments()):
        flat.append(Condition("lr-drifts", looks, drift=settings.drift))
    if looks < SUBCARRIERS:
        return flat
    frames = looks // SUBCARRIERS
    return [*flat, Condition("selective", frames, subcarriers=SUBCARRIERS, taps=settings.taps)]
