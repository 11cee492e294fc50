"""Finding what is no channel in a capture. Arrays are (snapshots, Tx, receiver, frequencies)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.linalg import Array, power

_MOST_SNAPSHOTS = 256  # that are looked at for junk
#: A tone's mean power over that of the median tone, beyond which the tone holds no channel.
_FAINT, _LOUD = 0.003, 10.0
#: Where many tones correlate with the next by the first value, one under the second is noise.
_SMOOTH, _UNRELATED = 0.9, 0.5
_LEAST_ROWS = 8  # fewer responses cannot show a correlation
_BLANK = 1e-7  # of the peak's amplitude: a ray tracer's floor for "no path" lies far under this
_UNEVEN_DB, _WEAK_DB = 10, 25
_MOSTLY_OFFSET = 0.8  # the share of the power that lies in the mean of all values
_USUAL_ANTENNAS = {1: 64, 2: 8}  # at most, by the axis


def _unrelated(values: Array, frequencies: Array) -> Array:
    """Return which tones resemble neither neighbour, if the channel is smooth enough to tell."""
    found, steps = np.zeros(len(frequencies), bool), np.diff(frequencies)
    if len(steps) < 2 or values[..., 0].size < _LEAST_ROWS:
        return found
    products = np.sum(values[..., :-1] * values[..., 1:].conj(), axis=(1, 2))
    delays = np.exp(1j * np.angle(products)).sum(axis=1)  # each snapshot has its own
    sizes = np.sqrt(power(values).sum(axis=(0, 1, 2)))
    likeness = np.abs(np.exp(-1j * np.angle(delays)) @ products) / (sizes[:-1] * sizes[1:])
    if np.quantile(likeness, 0.8) < _SMOOTH:
        return found
    beside = np.pad(np.where(steps < 1.5 * np.median(steps), likeness, -1), 1, constant_values=-1)
    best = np.maximum(beside[:-1], beside[1:])
    return (best >= 0) & (best < _UNRELATED)


def junk_tones(values: Array, frequencies: Array) -> Array:
    """Return which tones hold no channel, as the guard bands and the carrier of a capture do."""
    rows = np.flatnonzero(values.any(axis=(1, 2, 3)))
    values = values[rows[:: 1 + len(rows) // _MOST_SNAPSHOTS]].astype(complex)
    levels = power(values).sum(axis=(0, 1, 2))
    good = (values != values[0]).any(axis=(0, 1, 2))  # a constant among tones that change is junk
    good = good & (levels > 0) if good.any() else levels > 0
    good[good] = ~_unrelated(values[..., good], frequencies[good])
    levels = levels / np.median(levels[good])
    loud = good & (levels > _LOUD)
    if loud.sum() < good.sum() / 4:  # more than that are a pass band
        good &= ~loud
    good &= levels > _FAINT
    good[1:-1] &= (frequencies[1:-1] != 0) | good[:-2] | good[2:]  # a carrier's leak, in a gap
    return ~good


def blanks(values: Array, axis: int) -> tuple[Array, Array]:
    """Return the antennas on `axis` that are mostly blank, and the snapshots that lack another.

    The values peak at 1.
    """
    heard = (np.abs(values) > _BLANK).any(axis=(3 - axis, 3))  # (snapshots, antennas)
    counts = heard.sum(axis=0)
    blank = counts < counts.max() / 2
    return blank, ~heard[:, ~blank].all(axis=1)


def _odd_levels(key: str, values: Array) -> Iterator[str]:
    """Yield each way in which the link has less to give than the scenario says."""
    levels = power(values).mean(axis=(1, 3), dtype=float) + _BLANK**2  # (snapshots, antennas)
    if (uneven := 10 * np.log10(levels.mean() / np.median(levels.mean(axis=1)))) > _UNEVEN_DB:
        yield (
            f"half of the snapshots of {key} are {uneven:.0f} dB or more under its mean power, and"
            " so under the scenario's SNR; unless that is meant, take the path loss or the gain"
            " control out of each snapshot"
        )
    under = 10 * np.log10(levels.mean(axis=0).max() / levels.mean(axis=0))
    for n, own in enumerate(np.moveaxis(values, 2, 0)):
        copied = n and np.array_equal(own, values[:, :, n - 1])
        if copied or under[n] > _WEAK_DB:
            fault = "a copy of the one before" if copied else f"{under[n]:.0f} dB under the best"
            yield (
                f"antenna {n + 1} at the receiver of {key} is {fault}; if it is in use, the figures"
                " are those of one antenna fewer"
            )
            return


def doubts(key: str, values: Array) -> Iterator[str]:
    """Yield each sign that a link was not saved as it is read."""
    if not values.imag.any():
        one_sign = values.real.min() >= 0 or values.real.max() <= 0
        likely = "magnitudes or dB values" if one_sign else "real parts or dB values"
        yield (
            f"{key} has only real values; if they are {likely}, the figures are wrong: save the"
            " complex response"
        )
    elif abs(values.mean()) ** 2 > _MOSTLY_OFFSET * power(values).mean():
        yield (
            f"the values of {key} are all alike; if they are dB values with a phase, the figures"
            " are wrong: save the complex response"
        )
    yield from _odd_levels(key, values)
    for axis, usual in _USUAL_ANTENNAS.items():
        if values.shape[axis] > max(usual, len(values)):
            yield (
                f"{key} is read as {len(values)} snapshots of {values.shape[axis]} antennas; if its"
                " axes are in another order, the figures are wrong: put the snapshots first"
            )
