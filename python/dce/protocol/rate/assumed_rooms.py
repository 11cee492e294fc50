"""The rooms for which Tx plans, drawn from the air's own channel models, and what leaks in them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.linalg import Array, Batch, adjoint, multiply, power, range_basis
from ...core.randomness import Randomness
from ...core.scenario import Scenario
from ...core.secrecy.fading import evenly, squared_singular_values
from ...core.secrecy.layout import Layout
from ...core.secrecy.leakage import allowances, draws_for
from ...core.training.nullspace import NullSpace
from ...rooms.impairments import Impairments
from ...rooms.measured import FileChannel
from ...rooms.world import ChannelTurn, World, model_of
from .room_watch import Room

#: What `indoor` covers beyond Rayleigh fading: each of these, one at a time.
_CORRELATION, _K_FACTOR_DB, _IMBALANCE_DB = 0.5, 6.0, 3
_WORK = 8192  # subcarriers x Nt x NU^2 for one draw; larger arrays are drawn on fewer subcarriers
_CHUNK, _MOST_SNAPSHOTS, _PLACES_OF_LR = 2000, 512, 1000


@dataclass(frozen=True)
class Threat:
    """The UR that a plan assumes: `urs` receivers who pool `nu` antennas each."""

    nt: int
    nl: int
    nu: int
    urs: int
    outage: float
    assumed_room: Any


@lru_cache(maxsize=256)
def threat_of(s: Scenario) -> Threat:
    """Return the UR that the scenario guards against."""
    room = s.assumed_room or ("rayleigh" if s.ur_taps > 1 else "indoor")
    return Threat(s.nt, s.nl_total, s.nu, s.urs if s.pool_urs else 1, s.outage, room)


def _rooms(t: Threat, room: Room) -> Iterator[Impairments]:
    """Yield the settings of each room in which the bound must hold."""
    plain = Impairments(taps=room.taps, tx_antenna_loss_db=room.losses_db or "")
    yield plain
    if t.assumed_room == "indoor":
        yield replace(plain, correlation=_CORRELATION)
        yield replace(plain, k_factor_db=_K_FACTOR_DB)
        if not room.losses_db:  # otherwise the gains are the measured ones
            yield replace(
                plain, tx_antenna_loss_db=np.resize([0, 2 * _IMBALANCE_DB], t.nt).tolist()
            )
    elif t.assumed_room != "rayleigh":
        yield replace(plain, taps=Impairments.taps, channel=t.assumed_room)


def _beams(to_lr: Batch, beams: int) -> Batch:
    """Return orthonormal columns on the strongest modes of each channel."""
    if beams == 1:  # squaring is many times faster than a singular value decomposition
        gram = multiply(adjoint(to_lr), to_lr)
        for _ in range(4 * (len(gram) > 1)):
            gram = gram / (np.trace(gram).real + 1e-30)
            gram = multiply(gram, gram)
        to_lr = multiply(to_lr, gram[:, :1])
    elif beams < to_lr.shape[1]:
        return adjoint(NullSpace(to_lr).modes[:beams])
    return range_basis(to_lr)[0]


class _Drawn:
    """One room's channels, on some of a layout's subcarriers. They are the same in every run."""

    def __init__(self, t: Threat, settings: Impairments, layout: Layout) -> None:
        self._built_in, model = settings.channel == "rayleigh", model_of(settings)
        flat = len(layout.frequencies) == 1 or (self._built_in and settings.taps == 1)
        tones = max(12, 3 * settings.taps) if self._built_in else 24
        tones = min(tones, _WORK // (t.nt * (t.nu * t.urs) ** 2))
        self._tones = np.zeros(1) if flat else evenly(layout.frequencies, tones)
        self.count, rate = draws_for(t.outage), layout.sample_rate or 1e6
        if isinstance(model, FileChannel) and not flat:
            self.count = min(model.snapshots, _MOST_SNAPSHOTS)
            if not layout.sample_rate:
                rate = min(rate, model.half_band / max(map(abs, layout.frequencies)))
        self._stride = max(getattr(model, "snapshots", 0) / self.count, 1)
        sizes = Scenario(nt=t.nt, nl=t.nl, nu=t.nu, urs=t.urs)
        band = None if flat else np.array(layout.frequencies)
        self._world = World(sizes, settings, rate, band)
        if not self._built_in:
            self._world.checked()

    def _links(self, first: int, count: int) -> dict[str, Any]:
        snapshots = ((first + np.arange(count)) * self._stride).astype(int)
        return self._world.draw(ChannelTurn(Randomness(0, "assumed room", first), snapshots))

    def mode_gains(self) -> Array:
        """Return the gains of LR's modes, shape (nl, places, tones)."""
        to_lr = self._links(0, min(self.count, _PLACES_OF_LR))["lr"].response(self._tones)
        gains = squared_singular_values(to_lr.swapaxes(0, 1).reshape(*to_lr.shape[1::-1], -1))
        return gains.reshape(len(gains), *to_lr.shape[2:])

    def overlaps(self, beams: int) -> Iterator[Array]:
        """Yield the q of `leakage` for some places at a time, shape (places, beams x tones).

        A strong channel to LR gets the highest rates, and often goes with a large leak. So our own
        models give only the strongest quarter of LR's places.
        """
        for first in range(0, self.count, _CHUNK):
            count = min(_CHUNK, self.count - first)
            links = self._links(first, count * (4 if self._built_in else 1))
            to_lr = links["lr"].response(self._tones)
            kept = np.argpartition(power(to_lr).sum(axis=(0, 1, 3)), -count)[-count:]
            to_ur = links["ur"].mapped(lambda gains, at=kept: gains[..., at]).response(self._tones)
            aimed = _beams(to_lr[:, :, kept].reshape(*to_lr.shape[:2], -1), beams)
            span = range_basis(to_ur.reshape(*to_ur.shape[:2], -1))[0]
            found = squared_singular_values(multiply(adjoint(aimed), span))
            yield found.reshape(beams, count, -1).swapaxes(0, 1).reshape(count, -1)


def _drawn(t: Threat, settings: Impairments, layout: Layout) -> _Drawn:
    try:
        return _Drawn(t, settings, layout)
    except InputError as error:
        raise InputError(f"assumed_room: {error}") from None


@lru_cache(maxsize=16)
def places_of_lr(t: Threat, layout: Layout, taps: int) -> Array:
    """Return the gains of LR's modes, (nl, places, tones), in a user's room or else Rayleigh's."""
    rooms = list(_rooms(t, Room(taps)))
    return _drawn(t, rooms[0 if t.assumed_room == "indoor" else -1], layout).mode_gains()


@lru_cache(maxsize=512)
def needed_bits(t: Threat, layout: Layout, room: Room, beams: int) -> Array:
    """Return the random bits that a codeword needs in all of the rooms, as `allowances` does."""
    found = [needed_bits(t, layout, Room(room.taps), beams)] if room.losses_db else []
    for settings in _rooms(t, room):
        drawn = _drawn(t, settings, layout)
        found.append(allowances(drawn.overlaps(beams), drawn.count, t.outage, t.nt, beams, layout))
    return np.asarray(np.max(found, axis=0))
