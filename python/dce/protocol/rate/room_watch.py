"""What Tx's own estimates show of its antennas' gains, and of the paths in the room.

What a frame's answer waits for is done on lists, because NumPy is slower on so few numbers.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...core.linalg import Array, Batch, power
from ...core.secrecy.fading import squared_singular_values
from ...core.training.smoothing import delay_phases
from ...core.whereabouts import Whereabouts

#: A loss against the strongest antenna, up to each of these, is planned for as the next row says.
_LOSS_EDGES_DB = (2, 4, 7, 10, 13, 17, 21, 30)
_LOSSES_DB = (0, 3, 6, 9, 12, 16, 20, 30, 60)
#: A gain is judged over this many of LR's latest places, the present one included.
_WINDOWS = np.array([1, 2, 4, 8, 16, 32])
#: How often a fade of a healthy antenna is taken for a new loss, in a room that changes.
_FALSE_ALARMS = 0.01
_JUMP = 0.4  # in a still room, a share of the power that falls this far is no fade
_WEAK = 0.12  # of the strongest antenna's power; an antenna under it is named
_SURE, _LIKELY, _FRAMES_TO_SETTLE = 1e-7, 5e-3, 8  # the chances of a fade at which it is named
_UNEQUAL = 0.05  # the chance of fades under which the gains at several places count as unequal
_MOST_TONES, _MOST_ENTRIES = 48, 2048


def smoothed_error(nmse: float, subcarriers: int, fades: float) -> float:
    """Return the error to allow for in an entry of Tx's estimate, given its NMSE before smoothing.

    Smoothing leaves a few subcarriers' worth of it for each independent fade. A flat frame has no
    other subcarriers over which its luck evens out, so it gets 1.5 times its NMSE.
    """
    return nmse * min(round(1.5 + 1.5 * fades) / subcarriers, 1.5)


def thinned(estimate: Batch) -> bytes:
    """Return as many subcarriers of `estimate` as a `Look` needs."""
    most = max(min(_MOST_TONES, _MOST_ENTRIES // estimate[:, :, 0].size), 1)
    return estimate[:, :, :: -(-estimate.shape[2] // most)].astype("<c8", copy=False).tobytes()


class Look:
    """One estimate of Tx's, shape (nt, nl, tones)."""

    def __init__(self, channel: Batch) -> None:
        self.channel, rows = channel, channel.reshape(-1, channel.shape[2])
        squares, overlaps, (nt, nl, tones) = rows * rows, rows @ rows.conj().T, channel.shape
        energies = overlaps.diagonal().real.tolist()
        gains = [sum(energies[n * nl : (n + 1) * nl]) / (nl * tones) + 1e-30 for n in range(nt)]
        total, own = sum(energies), sum(energy * energy for energy in energies)
        overlap, fourth = np.vdot(overlaps, overlaps).real, np.vdot(squares, squares).real * tones
        #: Each antenna's gain, then the terms of two ratios that measure the paths.
        self.sums = np.array([*gains, total * total - own, overlap - own, fourth, own])

    @cached_property
    def mode_gains(self) -> Array:
        """The gains of LR's modes, the strongest first, shape (nl, tones)."""
        return squared_singular_values(self.channel.swapaxes(0, 1))


@lru_cache(maxsize=2)
def _look_at(raw: bytes, nt: int, nl: int) -> Look:
    """Return the look at a `thinned` estimate. The encoder and the AN injector share the work."""
    return Look(np.frombuffer(raw, "<c8").reshape(nt, nl, -1).astype(np.complex128))


def _diversity(sums: Sequence[float]) -> float:
    """Return how many independent fades the band holds, from a sum of `Look.sums`.

    Two rows of a channel with L such fades overlap by 1 / L. Cables of unequal length would look
    the same, so the ripple of each row's power has to agree: it is 2 L / (L + 1).
    """
    apart, overlap, fourth, second = sums[-4:]
    ripple = min(fourth / (second + 1e-300), 1.99)
    return max(min(apart / (overlap + 1e-300), 2 * ripple / (2 - ripple) - 1), 1.0)


@lru_cache(maxsize=16)
def diversities(frequencies: tuple[float, ...], most: int) -> Array:
    """Return what `_diversity` finds for 1 to `most` paths of equal power, a sample apart."""
    gaps = np.subtract.outer(
        frequencies[:_MOST_ENTRIES], frequencies[:: 1 + len(frequencies) // 64]
    )
    likeness = np.cumsum(delay_phases(gaps.ravel(), np.arange(most)), axis=1)
    return np.asarray(np.arange(1, most + 1) ** 2 / power(likeness).mean(axis=0))


@dataclass(frozen=True)
class Room:
    """What a frame is planned for."""

    taps: int = 1  #: the paths that UR's channel is taken to have
    losses_db: tuple[int, ...] = ()  #: of the antennas, in rising order; none if all are equal


class RoomWatch:
    """Follows Tx's estimates from place to place of LR.

    One place cannot tell a weak antenna from a fade, so its gains are taken as they are. More
    places average the fades out. The latest few have the last word if chance hardly explains them.
    """

    def __init__(self) -> None:
        self._whereabouts, self._places = Whereabouts(_WINDOWS[-1]), dict[int, Array]()
        self._last: tuple[int, list[float]] | None = None
        self._look: Look | None = None
        self._unseen: Look | None = None
        self._still, self._frame = False, -1
        self._frames = 0
        self._forget()

    def _forget(self) -> None:
        self._places.clear()
        self._before, self._limits = np.zeros((1, 1)), [0.0]
        self._counts, self._most_spread = [1], 0.0

    @property
    def settled(self) -> bool:
        """Whether it has seen enough frames to say more than the obvious."""
        return self._frames >= _FRAMES_TO_SETTLE

    def catch_up(self) -> None:
        """Take the latest look into the history. That is best done between two frames."""
        from scipy.special import betaincinv, chdtri

        look, self._unseen = self._unseen, None
        if look is None:
            return
        place, (nt, nl, _) = self._whereabouts.place(look.channel), look.channel.shape
        self._still = self._last is not None and self._last[0] == place
        self._last = place, (look.sums[:nt] / look.sums[:nt].sum()).tolist()
        self._places.pop(place, None)
        self._places[place] = look.sums
        if len(self._places) >= _WINDOWS[-1]:
            del self._places[next(iter(self._places))]
        totals = np.cumsum([0 * look.sums, *reversed(self._places.values())], axis=0)
        counts = np.minimum(_WINDOWS, len(totals))
        self._before, self._counts = totals[counts - 1], counts.tolist()
        fades = counts * nl * _diversity(totals[-1])
        # Bartlett's test of equal variances, which these gains are.
        self._most_spread = chdtri(nt - 1, _UNEQUAL) / (2 * fades[-1] * nt)
        self._most_spread *= len(self._places) > 1
        self._limits = betaincinv(fades, fades * (nt - 1), _FALSE_ALARMS / _WINDOWS).tolist()

    def see(self, frame: int, estimate: bytes, nt: int, nl: int) -> Look:
        """Take a frame's `thinned` estimate, of which the other methods then tell."""
        look = _look_at(estimate, nt, nl)
        if look is self._look and frame == self._frame:
            return look
        self.catch_up()
        self._now = now = look.sums[:nt].tolist()
        if self._still and self._last:
            least = _JUMP * sum(now)
            if any(gain < least * share for gain, share in zip(now, self._last[1], strict=True)):
                self._forget()
        self._look, self._unseen, self._frame = look, look, frame
        self._sums, self._seen = (self._before + look.sums).tolist(), self._counts
        self._frames += 1
        usual, drops = self._sums[-1][:nt], [1.0] * nt
        for sums, limit in zip(self._sums, self._limits, strict=True):
            total = sum(ratios := [sums[n] / usual[n] for n in range(nt)])
            for n, ratio in enumerate(ratios):
                if ratio < limit * total:
                    drops[n] = min(drops[n], ratio * (nt - 1) / (total - ratio))
        if math.log(mean := sum(usual) / nt) - sum(map(math.log, usual)) / nt < self._most_spread:
            usual = [mean] * nt
        self._gains = [usual[n] * drops[n] / self._counts[-1] for n in range(nt)]
        self._fades = [_diversity(sums) for sums in self._sums]
        return look

    def paths(self, most: int, frequencies: tuple[float, ...], lately: bool = True) -> int:
        """Return `most` if LR's channel may well have so many paths, and else as many as it shows.

        With `lately`, the latest few places have to agree too.
        """
        if most == 1 or len(frequencies) == 1 or self._look is None:
            return 1
        rows, expected = self._look.channel[:, :, 0].size, diversities(frequencies, most)
        # Chance takes this share off the excess diversity about once in a hundred times.
        slacks = [min(0.07 + 2.6 / math.sqrt(n * rows * (rows - 1)), 0.9) for n in self._seen]
        slacks[-1] = min(slacks[-1], 0.55)  # too little evidence in all is no reason to believe it
        windows = list(zip(self._fades, slacks, strict=True))[0 if lately else -1 :]
        short = [fades for fades, slack in windows if fades - 1 < (expected[-1] - 1) * (1 - slack)]
        if not short:
            return most
        return 1 + int(np.count_nonzero(expected[1:-1] <= 1.1 * short[-1]))

    def room(self, most: int, frequencies: tuple[float, ...], nmse: float) -> tuple[Room, float]:
        """Return the room to plan for, with at `most` so many paths, and Tx's `smoothed_error`."""
        assert self._look is not None
        # A dead antenna's estimate is noise, so no gain under three times the error is believed.
        error = smoothed_error(nmse, len(frequencies), self._fades[-1])
        pairs = zip(self._gains, self._now, strict=True)
        gains = [gain - error if min(gain, now) > 3 * error else 1e-40 for gain, now in pairs]
        top = max(*gains, 1e-30)
        steps = sorted(bisect_left(_LOSS_EDGES_DB, 10 * math.log10(top / gain)) for gain in gains)
        losses = tuple(_LOSSES_DB[step] for step in steps) if any(steps) else ()
        return Room(self.paths(most, frequencies), losses), error

    def weak_antennas(self, certain: bool = True) -> str:
        """Return a sentence that names the weak antennas, if there are any.

        With `certain`, an antenna is left out if a fade may well explain it.
        """
        from scipy.special import betainc

        if self._look is None or not min(self._gains) < _WEAK * max(self._gains):
            return ""
        levels = np.array(self._gains) / max(self._gains)
        weak = levels < _WEAK
        if certain:
            nt, nl, _ = self._look.channel.shape
            gains, fades = np.array(self._sums)[:, :nt], np.c_[self._seen] * nl * self._fades[-1]
            shares, shape = gains / gains.sum(axis=1, keepdims=True), (fades, fades * (nt - 1))
            shares[gains > _WEAK * gains.max(axis=1, keepdims=True)] = 1
            chances = betainc(*shape, np.minimum(shares / _JUMP, 1))  # of more than a usual spread
            lasting = chances[-1] if len(self._places) > 1 else betainc(*shape, shares)[-1]
            weak &= (self.settled and lasting < _LIKELY) | (chances < _SURE).any(axis=0)
        states = [f"{db:.0f} dB weak" if db < 60 else "dead" for db in -10 * np.log10(levels)]
        named = [f"antenna {n} is {states[n]}" for n in np.flatnonzero(weak)]
        if not named:
            return ""
        fade = ", or move LR out of a fade" if self._still or len(self._places) < 2 else ""
        return f"Tx's {' and '.join(named)} (the first is 0); check its cable and amplifier{fade}."
