"""The choice of beams, modulation, code rate and AN share that gives the most secret bytes."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...core.linalg import Array
from ...core.scenario import Scenario, from_db
from ...core.secrecy.layout import (
    CODE_RATES,
    MAX_BEAMS,
    MAX_MESSAGE_BYTES,
    SEGMENT_OVERHEAD,
    SYMBOL_BITS,
    Coding,
    Layout,
    word_bits,
)
from ...core.secrecy.leakage import AN_SHARES
from ...core.secrecy.reliability import confusions, decodable
from .assumed_rooms import Threat, needed_bits, places_of_lr, threat_of
from .room_watch import Look, Room, diversities, smoothed_error

#: The AN's share for which the training is planned, and which a frame has if no rate is safe.
USUAL_AN_SHARE = 0.8
#: Tx keeps the last frame's rate, for which it has worked ahead, unless another has this much more.
_WORTH_A_CHANGE = 1.04
#: A channel whose gains are within this share of those last planned for is not planned for again.
_UNCHANGED = 0.06
_MODES = tuple(itertools.product(SYMBOL_BITS, CODE_RATES))


@dataclass(frozen=True)
class SecretRate:
    """What a frame carries, and how. Its `coding.room` is 0 if no rate is safe."""

    coding: Coding
    an_share: float
    #: The table, the margin and the antennas' gains for which it was last found to do.
    basis: tuple[RateTable, float, list[float]] | None = field(
        default=None, compare=False, repr=False
    )


def _mode(coding: Coding) -> int:
    return _MODES.index((coding.bits_per_symbol, coding.code_rate))


@lru_cache(maxsize=256)
def _column(an_share: float) -> int:
    """Return the place in `AN_SHARES` of the largest that `an_share` reaches, or -1."""
    return int(np.searchsorted(AN_SHARES, an_share * (1 + 1e-6), side="right")) - 1


@lru_cache(maxsize=512)
def _safe_bytes(t: Threat, layout: Layout, room: Room, beams: int) -> Array:
    """Return the longest secret message by `_MODES` and `AN_SHARES`, with a last column for none.

    Each size needs a hash of its own, so the sizes are rounded down to six binary digits.
    """
    sizes = np.zeros((len(_MODES), len(AN_SHARES) + 1), int)
    if t.nu * t.urs <= t.nt - beams:  # otherwise UR can null all the AN
        words = [[word_bits(layout.coded_uses * beams * bits, rate)] for bits, rate in _MODES]
        needed = needed_bits(t, layout, room, beams).repeat(len(CODE_RATES), axis=0)
        sizes[:, :-1] = np.clip((words - needed) // 8, 0, MAX_MESSAGE_BYTES)
    spare = np.maximum(np.frexp(sizes)[1] - 6, 0)
    return np.asarray(np.where(sizes > SEGMENT_OVERHEAD, sizes >> spare << spare, 0))


def safe_bytes(s: Scenario, layout: Layout, room: Room, coding: Coding, an_share: float) -> int:
    """Return the longest message that a frame of `coding` keeps secret in `room`."""
    sizes = _safe_bytes(threat_of(s), layout, room, coding.beams)
    return int(sizes[_mode(coding), _column(an_share)])


def _most_beams(s: Scenario, layout: Layout) -> int:
    """Return the most beams that leave UR more directions of AN than it can null.

    Where OFDM symbols meet, a UR with several paths sees a few more mixtures of the AN than its
    subcarriers show. So further beams must leave a direction of AN to spare.
    """
    free = s.nt - s.nu_joint
    if len(layout.frequencies) > 1 and free > 1:
        free -= 1
    return max(min(s.nl_total, free, MAX_BEAMS), 1)


@lru_cache(maxsize=32)
def _confusions(s: Scenario, error: float, beams: int) -> Array:
    """Return LR's `confusions` at each share of AN that Tx may choose."""
    shares = AN_SHARES if s.data_an_share is None else np.array([s.data_an_share])
    disturbance = s.noise_lr / from_db(s.p_ave_db) + shares * error
    return confusions((1 - shares) / beams * s.var_hd / disturbance)


class RateTable:
    """The bytes of every coding and AN share in one room, if Tx's estimate has this `error`.

    A row is a number of beams and one of `_MODES`. A column is a share, or last, none.
    """

    def __init__(self, s: Scenario, layout: Layout, room: Room, error: float) -> None:
        self._s, self._layout, self._error, fixed = s, layout, error, s.data_an_share
        self._beams = range(1, _most_beams(s, layout) + 1)
        sizes = np.concatenate([_safe_bytes(threat_of(s), layout, room, b) for b in self._beams])
        self._shares, self._sizes = AN_SHARES, sizes * s.artificial_noise
        if fixed is not None:
            self._shares, self._sizes = np.array([fixed]), self._sizes[:, [_column(fixed), -1]]
        idle = USUAL_AN_SHARE if fixed is None else fixed
        self._idle = SecretRate(Coding(1, 2, "1/2", 0), idle * s.artificial_noise)

    def _offers(self, gains: Array, margin_db: float) -> tuple[Array, Array]:
        """Return each row's last column that LR decodes, and its bytes, both (places, rows)."""
        s, gains = self._s, gains / self._s.var_hd
        counts = [
            decodable(gains[:beams], _confusions(s, self._error, beams), self._layout, margin_db)
            for beams in self._beams
        ]
        columns = np.concatenate(counts, axis=1) - 1
        return columns, self._sizes[np.arange(len(self._sizes)), columns]

    def _rate(self, columns: Array, sizes: Array) -> SecretRate:
        if not sizes[row := int(sizes.argmax())]:
            return self._idle
        beams, mode = divmod(row, len(_MODES))
        coding = Coding(beams + 1, *_MODES[mode], int(sizes[row]))
        return SecretRate(coding, float(self._shares[columns[row]]))

    def best(
        self, look: Look, margin_db: float = 0.0, last: SecretRate | None = None
    ) -> SecretRate:
        """Return the rate for one frame's estimate. It is `last` if that will do.

        What is safe depends on the table alone, so skipping the search can only cost a frame.
        """
        gains = look.sums[: len(look.channel)].tolist()
        if last and last.basis and last.basis[:2] == (self, margin_db):
            change = max(abs(now - then) for now, then in zip(gains, last.basis[2], strict=True))
            if change <= _UNCHANGED * sum(gains) / len(gains):
                return last
        rate = self._search(look.mode_gains, margin_db, last)
        return SecretRate(rate.coding, rate.an_share, (self, margin_db, gains))

    def _search(self, gains: Array, margin_db: float, last: SecretRate | None) -> SecretRate:
        (columns,), (sizes,) = self._offers(gains[:, None], margin_db)
        if last and _WORTH_A_CHANGE * last.coding.message_bytes >= sizes.max() > 0:
            row = (last.coding.beams - 1) * len(_MODES) + _mode(last.coding)
            usable, size = slice(columns[row] + 1), last.coding.message_bytes
            if (self._sizes[row, usable][self._shares[usable] == last.an_share] >= size).any():
                return last
        return self._rate(columns, sizes)

    def median(self, gains: Array, margin_db: float) -> tuple[SecretRate, Array]:
        """Return the rate of the median place of those with bytes, and each place's bytes."""
        columns, sizes = self._offers(gains, margin_db)
        rooms = np.maximum(sizes.max(axis=1) - SEGMENT_OVERHEAD, 0)
        first = 0 if 2 * np.count_nonzero(rooms) > len(rooms) else np.count_nonzero(rooms == 0) - 1
        middle = np.argsort(rooms, kind="stable")[(first + len(rooms)) // 2]
        return self._rate(columns[middle], sizes[middle]), rooms


rate_table = lru_cache(maxsize=256)(RateTable)


@dataclass(frozen=True)
class RatePlan:
    """The rates over LR's places, for healthy antennas."""

    median: SecretRate
    #: The keys that ``gr_dce plan --json`` adds. The user's bytes and bits are means.
    figures: dict[str, Any]


@lru_cache(maxsize=256)
def plan_rates(s: Scenario, layout: Layout, tx_error: float, margin_db: float = 0.0) -> RatePlan:
    """Return the plan for a room in which LR's channel has as many paths as UR's."""
    room, t = Room(s.ur_taps if len(layout.frequencies) > 1 else 1), threat_of(s)
    gains = places_of_lr(t, layout, room.taps) * s.var_hd
    fades = diversities(layout.frequencies, room.taps)[-1]
    error = smoothed_error(tx_error, len(layout.frequencies), fades)
    rate, rooms = rate_table(s, layout, room, error).median(gains, margin_db)
    coding, (top, bottom) = rate.coding, rate.coding.code_rate.split("/")
    random_bits = coding.word_bits(layout.coded_uses) - 8 * coding.message_bytes
    figures = {
        "data_an_share": rate.an_share,
        "beams": coding.beams,
        "bits_per_symbol": coding.bits_per_symbol,
        "code_rate": int(top) / int(bottom),
        "leak_bits_per_use": random_bits / layout.coded_uses,
        "secret_bits_per_use": 8 * float(rooms.mean()) / layout.uses,
        "secret_bytes_per_frame": math.ceil(rooms.mean()),
    }
    return RatePlan(rate, figures)


def why_unsafe(s: Scenario, layout: Layout, tx_error: float) -> str:
    """Return in one sentence why no rate is safe, and what to change."""
    if not s.artificial_noise:
        why = "AN is switched off"
    elif s.nu_joint >= s.nt:
        why = f"NU = {s.nu_joint} is not under Nt = {s.nt}, so UR can null all the AN"
    elif s.data_an_share is not None:
        why = f"data_an_share is {s.data_an_share:g}; leave it out, so that Tx can choose"
    elif (longer := _long_enough(s, layout, tx_error)) is not None:
        why = f"a frame of {layout.uses} uses is too short; raise codewords to {longer}"
    else:
        flat = len(layout.frequencies) > 1 and s.ur_taps == 1
        paths = ", state UR's paths with ur_taps" if flat else ""
        why = (
            "UR may learn as much as LR can decode; raise the powers or the outage"
            f"{paths}, or give Tx more antennas"
        )
    return f"No rate is safe, so no byte is sent: {why}."


def _long_enough(s: Scenario, layout: Layout, tx_error: float) -> int | None:
    """Return a number of codewords at which a short frame would be safe, if there is one."""
    factor = min(math.ceil(4096 / layout.uses), 4096 // s.codewords)
    if factor < 2 or plan_rates(s, layout, tx_error).median.coding.room:
        return None
    longer = replace(layout, slots=factor * layout.slots)
    return factor * s.codewords if plan_rates(s, longer, tx_error).median.coding.room else None
