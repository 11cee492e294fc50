"""What Tx's own estimates show of its antennas' gains, and of the paths in the room."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...core.linalg import Array, Batch, power
from ...core.secrecy.fading import squared_singular_values
from ...core.training.smoothing import delay_phases
from ...core.whereabouts import Whereabouts

#: A loss against the strongest antenna, up to each of these, is planned for as the next row says.
_LOSS_EDGES_DB = np.array([2, 4, 7, 10, 13, 17, 21, 30])
_LOSSES_DB = np.array([0, 3, 6, 9, 12, 16, 20, 30, 60])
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
    other subcarriers over which its luck evens out, so it gets twice its NMSE.
    """
    return nmse * min(round(1.5 + 1.5 * fades) / subcarriers, 2)


def thinned(estimate: Batch) -> bytes:
    """Return as many subcarriers of `estimate` as a `Look` needs."""
    most = max(min(_MOST_TONES, _MOST_ENTRIES // estimate[:, :, 0].size), 1)
    return estimate[:, :, :: -(-estimate.shape[2] // most)].astype("<c8", copy=False).tobytes()


class Look:
    """One estimate of Tx's, shape (nt, nl, tones)."""

    def __init__(self, channel: Batch) -> None:
        self.channel, rows = channel, channel.reshape(-1, channel.shape[2])
        squares = power(rows)
        energies = squares.sum(axis=1)
        gains = energies.reshape(len(channel), -1).sum(axis=1) / channel[0].size + 1e-30
        own, fourth = energies @ energies, np.vdot(squares, squares) * rows.shape[1]
        overlaps = rows @ rows.conj().T
        #: Each antenna's gain, then the terms of two ratios that measure the paths.
        self.sums = np.append(
            gains, (energies.sum() ** 2 - own, np.vdot(overlaps, overlaps).real - own, fourth, own)
        )

    @cached_property
    def mode_gains(self) -> Array:
        """The gains of LR's modes, the strongest first, shape (nl, tones)."""
        return squared_singular_values(self.channel.swapaxes(0, 1))


@lru_cache(maxsize=2)
def _look_at(raw: bytes, nt: int, nl: int) -> Look:
    """Return the look at a `thinned` estimate. The encoder and the AN injector share the work."""
    return Look(np.frombuffer(raw, "<c8").reshape(nt, nl, -1).astype(np.complex128))


def _diversity(sums: Array) -> Array:
    """Return how many independent fades the band holds, for each row of summed `Look.sums`.

    Two rows of a channel with L such fades overlap by 1 / L. Cables of unequal length would look
    the same, so the ripple of each row's power has to agree: it is 2 L / (L + 1).
    """
    apart, overlap, fourth, second = sums[..., -4:].T
    ripple = np.minimum(fourth / (second + 1e-300), 1.99)
    return np.maximum(np.minimum(apart / (overlap + 1e-300), 2 * ripple / (2 - ripple) - 1), 1)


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
        self._last: tuple[int, Array] | None = None
        self._look: Look | None = None
        self._unseen: Look | None = None
        self._still, self._frame = False, -1
        self._frames = 0
        self._forget()

    def _forget(self) -> None:
        self._places.clear()
        self._before, self._limits = np.zeros((1, 1)), np.zeros((1, 1))
        self._counts, self._most_spread = np.ones(1), 0.0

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
        self._last = place, look.sums[:nt] / look.sums[:nt].sum()
        self._places.pop(place, None)
        self._places[place] = look.sums
        if len(self._places) >= _WINDOWS[-1]:
            del self._places[next(iter(self._places))]
        totals = np.cumsum([0 * look.sums, *reversed(self._places.values())], axis=0)
        self._counts = np.minimum(_WINDOWS, len(totals))
        self._before = totals[self._counts - 1]
        fades = self._counts * nl * _diversity(totals[-1])
        # Bartlett's test of equal variances, which these gains are.
        self._most_spread = chdtri(nt - 1, _UNEQUAL) / (2 * fades[-1] * nt)
        self._most_spread *= len(self._places) > 1
        self._limits = betaincinv(fades, fades * (nt - 1), _FALSE_ALARMS / _WINDOWS)[:, None]

    def see(self, frame: int, estimate: bytes, nt: int, nl: int) -> Look:
        """Take a frame's `thinned` estimate, of which the other methods then tell."""
        look = _look_at(estimate, nt, nl)
        if look is self._look and frame == self._frame:
            return look
        self.catch_up()
        if self._still and self._last:
            gains = look.sums[:nt]
            if (gains < _JUMP * gains.sum() * self._last[1]).any():
                self._forget()
        self._look, self._unseen, self._frame = look, look, frame
        self._sums, self._seen = self._before + look.sums, self._counts
        self._frames += 1
        usual = self._sums[-1, :nt]
        shares = self._sums[:, :nt] / usual
        shares /= shares.sum(axis=1, keepdims=True)
        fallen = shares < self._limits
        if math.log(mean := usual.sum() / nt) - np.log(usual).sum() / nt < self._most_spread:
            usual = np.full(nt, mean)
        if fallen.any():
            drops = shares * (nt - 1) / np.maximum(1 - shares, 1e-30)
            usual = usual * np.where(fallen, drops, 1).min(axis=0)
        self._gains, self._fades = usual / self._counts[-1], _diversity(self._sums)
        return look

    def paths(self, most: int, frequencies: tuple[float, ...], lately: bool = True) -> int:
        """Return `most` if LR's channel may well have so many paths, and else as many as it shows.

        With `lately`, the latest few places have to agree too.
        """
        if most == 1 or len(frequencies) == 1 or self._look is None:
            return 1
        rows, expected = self._look.channel[:, :, 0].size, diversities(frequencies, most)
        # Chance takes this share off the excess diversity about once in a hundred times.
        slack = np.minimum(0.07 + 2.6 / np.sqrt(self._seen * rows * (rows - 1)), 0.9)
        slack[-1] = min(slack[-1], 0.55)  # too little evidence in all is no reason to believe it
        short = self._fades - 1 < (expected[-1] - 1) * (1 - slack)
        if not (short.any() if lately else short[-1]):
            return most
        shown = self._fades[np.flatnonzero(short)[-1]]
        return 1 + int(np.count_nonzero(expected[1:-1] <= 1.1 * shown))

    def room(self, most: int, frequencies: tuple[float, ...], nmse: float) -> tuple[Room, float]:
        """Return the room to plan for, with at `most` so many paths, and Tx's `smoothed_error`."""
        assert self._look is not None
        # A dead antenna's estimate is noise, so no gain under twice the error is believed.
        error = smoothed_error(nmse, len(frequencies), self._fades[-1])
        now = self._look.sums[: len(self._gains)]
        gains = np.where(np.minimum(self._gains, now) > 2 * error, self._gains - error, 1e-40)
        steps = np.searchsorted(_LOSS_EDGES_DB, 10 * np.log10(max(gains.max(), 1e-30) / gains))
        losses = tuple(sorted(_LOSSES_DB[steps].tolist())) if steps.any() else ()
        return Room(self.paths(most, frequencies), losses), error

    def weak_antennas(self, certain: bool = True) -> str:
        """Return a sentence that names the weak antennas, if there are any.

        With `certain`, an antenna is left out if a fade may well explain it.
        """
        from scipy.special import betainc

        if self._look is None or not (weak := self._gains < _WEAK * self._gains.max()).any():
            return ""
        if certain:
            nt, nl, _ = self._look.channel.shape
            gains, fades = self._sums[:, :nt], self._seen[:, None] * nl * self._fades[-1]
            shares, shape = gains / gains.sum(axis=1, keepdims=True), (fades, fades * (nt - 1))
            shares[gains > _WEAK * gains.max(axis=1, keepdims=True)] = 1
            chances = betainc(*shape, np.minimum(shares / _JUMP, 1))  # of more than a usual spread
            lasting = chances[-1] if len(self._places) > 1 else betainc(*shape, shares)[-1]
            weak &= (self.settled and lasting < _LIKELY) | (chances < _SURE).any(axis=0)
        losses = 10 * np.log10(self._gains.max() / self._gains)
        named = [f"antenna {n} is {losses[n]:.0f} dB weak" for n in np.flatnonzero(weak)]
        if not named:
            return ""
        fade = ", or move LR out of a fade" if self._still or len(self._places) < 2 else ""
        return f"Tx's {' and '.join(named)} (the first is 0); check its cable and amplifier{fade}."
