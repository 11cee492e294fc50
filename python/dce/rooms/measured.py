"""The channel model that plays a channel file."""

from __future__ import annotations

import math
import os
from functools import lru_cache

import numpy as np

from ..core.errors import InputError
from ..core.linalg import Array, Batch, power
from ..core.training.smoothing import delay_phases
from ..core.whereabouts import IndependentPlaces
from .channel_file import AXES, read_channel_file
from .channel_model import ChannelModel, ChannelRequest

_MOST_TONES, _MOST_ROWS = 384, 96
#: The most places that are told apart, in a file or among a model's draws.
MOST_PLACES = 4096
_MARGIN_TONES = 8  # kept beyond each edge of the band
_NOISE_SHARES = np.geomspace(1e-6, 0.1, 11)
_RECEIVERS = {"lr": "LR", "ur": "UR"}


def _spread_out(count: int, most: int) -> Array:
    """Return at most `most` indices, evenly spread from 0 to ``count - 1``."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


@lru_cache(maxsize=4)
def even_order(count: int, step: float = (5**0.5 - 1) / 2) -> Array:
    """Return 0 to ``count - 1`` in an order of which every stretch is spread over the range.

    Examples:
        >>> even_order(8).tolist()
        [0, 5, 2, 7, 4, 1, 6, 3]
    """
    return np.argsort(np.argsort(np.arange(count) * step % 1))


class PathFit:
    """A Wiener fit of closely spaced paths to one link's responses, from -`edge` to `edge` Hz.

    Each snapshot is centred on its own mean delay. The paths fill one window around that centre.
    The window and the noise level are those under which the responses are most likely. So the fit
    bridges gaps, and leaves out the noise that would otherwise act as very late echoes.

    Shapes: responses (snapshots, from, to, tones), frequencies (tones,) in Hz.
    """

    def __init__(self, responses: Array, frequencies: Array, edge: float) -> None:
        low, high = np.searchsorted(frequencies, [-edge, edge])
        near = slice(max(low - _MARGIN_TONES, 0), high + _MARGIN_TONES)
        self._responses, frequencies = responses[..., near], frequencies[near]
        sample = self._responses[_spread_out(len(responses), _MOST_ROWS)]
        step = float(np.median(np.diff(frequencies)))
        adjacent = np.abs(np.diff(frequencies) / step - 1) < 0.25
        turn = np.sum(sample[..., :-1] * sample[..., 1:].conj() * adjacent)
        self._bulk = float(np.angle(turn)) / (2 * np.pi * step)

        self._kept = _spread_out(len(frequencies), _MOST_TONES)
        self._tones = frequencies[self._kept]
        self._resolution = 1 / float(np.ptp(self._tones))
        # Delays that differ by the inverse of the tones' spacing cannot be told apart.
        spacing = float(np.median(np.diff(self._tones)))
        self._range = min(1 / spacing, 2 * len(self._tones) * self._resolution)
        self._circle = np.linspace(-0.5, 0.5, 4 * len(self._tones), endpoint=False)
        self._search = delay_phases(self._tones, self._bulk + self._circle * self._range).conj()

        rows = np.concatenate([self._centred(each)[1] for each in sample])
        rows = rows[np.random.default_rng(0).permutation(len(rows))[:_MOST_ROWS]]
        self._delays, self._solver = self._best_window(rows)

    def _centred(self, snapshot: Array) -> tuple[float, Array]:
        """Return a snapshot's mean delay, and its rows (from x to, tones) without that delay."""
        rows = snapshot[..., self._kept].reshape(-1, len(self._kept)).astype(complex)
        profile = power(rows @ self._search).sum(axis=0) ** 2  # squared, to discount the noise
        turn = np.angle(profile @ np.exp(2j * np.pi * self._circle)) / (2 * np.pi)
        centre = self._bulk + float(turn) * self._range
        return centre, rows * delay_phases(self._tones, -centre)

    def _best_window(self, rows: Array) -> tuple[Array, Array]:
        """Return the likeliest window's delays, and the matrix from a row to its paths' gains."""
        count, total = len(self._tones), float(power(rows).sum()) + 1e-300
        choices = []
        for width in (0.0, *np.geomspace(self._resolution / 8, self._range, 28)):
            paths = math.ceil(2 * width / self._resolution) + (3 if width else 1)
            delays = np.linspace(-width / 2, width / 2, paths)
            basis, values, _ = np.linalg.svd(delay_phases(self._tones, delays), False)
            variances = values**2 / paths + _NOISE_SHARES[:, None]  # (noise levels, basis)
            outside = count - len(values)
            volume = np.log(variances).sum(axis=1) + outside * np.log(_NOISE_SHARES)
            for shift in np.linspace(-0.45, 0.45, 13) * width:
                turned = basis.conj() * delay_phases(self._tones, -shift)[:, None]
                inside = power(rows @ turned).sum(axis=0)
                misfit = (1 / variances) @ inside + max(total - inside.sum(), 0) / _NOISE_SHARES
                cost = count * np.log(misfit) + volume
                choices.append((cost.min(), delays + shift, _NOISE_SHARES[cost.argmin()]))
        _, delays, noise = min(choices, key=lambda choice: choice[0])
        phases = delay_phases(self._tones, delays)
        gram = phases.conj().T @ phases + noise * len(delays) * np.eye(len(delays))
        return delays, np.linalg.solve(gram, phases.conj().T).T

    def paths(self, snapshots: Array) -> tuple[Array, Array]:
        """Return delays in seconds, and gains (from, to, paths, snapshots).

        The snapshots share their delays, so all of them get the mean delay of the first.
        """
        centres, rows = zip(*(self._centred(self._responses[n]) for n in snapshots), strict=True)
        gains = np.stack([each @ self._solver for each in rows], axis=-1)
        shape = (*self._responses.shape[1:3], len(self._delays), len(snapshots))
        return self._delays + centres[0], gains.reshape(shape)


class FileChannel(ChannelModel):
    """A file's snapshots, round and round. It has no link from LR to UR, so that is Rayleigh."""

    refuses = ("taps", "delay_spread", "doppler_hz", "k_factor_db", "correlation", "ur_similarity")

    def __init__(self, path: str) -> None:
        self._path, content = path, read_channel_file(path)
        self._links, self._frequencies = content.links, content.frequencies
        self.reciprocal = "uplink" not in self._links
        self._powers = {
            key: power(values).mean(axis=0, dtype=float) for key, values in self._links.items()
        }
        self._fits: dict[tuple[str, int, int, float], PathFit] = {}
        self._places: dict[tuple[int, int], Array] = {}

    @property
    def snapshots(self) -> int:
        return len(self._links["ur"])

    @property
    def half_band(self) -> float:
        """How far the file reaches on both sides of the carrier, in Hz."""
        tones = self._frequencies
        return math.inf if tones is None else abs(float(min(-tones[0], tones[-1]))) or math.inf

    def places(self, senders: int, receivers: int) -> Array:
        """Return the number of UR's place in each snapshot, for the antennas in use."""
        if (key := (senders, receivers)) not in self._places:
            seen, chosen = IndependentPlaces(MOST_PLACES), _spread_out(self.snapshots, MOST_PLACES)
            found = [seen.place(self._links["ur"][n, :senders, :receivers]) for n in chosen]
            self._places[key] = np.repeat(found, np.diff(chosen, append=self.snapshots))
        return self._places[key]

    def _error(self, text: str) -> InputError:
        return InputError(f"channel file {self._path}: {text}")

    def _used(self, request: ChannelRequest) -> tuple[Array, Array]:
        """Return the responses (snapshots, from, to, tones) in use, and each tone's mean power."""
        key, wanted = request.link, (request.senders, request.receivers)
        values, powers = self._links[key], self._powers[key]
        if key == "uplink":  # it has the shape of lr, which is drawn and so checked first
            values, powers = values.swapaxes(1, 2), powers.swapaxes(0, 1)
        if values.shape[1] < wanted[0] or values.shape[2] < wanted[1]:
            fits_swapped = values.shape[2] >= wanted[0] and values.shape[1] >= wanted[1]
            raise self._error(
                f"too few antennas: {key} has {values.shape[1]} at Tx and {values.shape[2]} at"
                f" {_RECEIVERS[key]}, and the scenario needs {wanted[0]} and {wanted[1]};"
                f"{' the two axes may be swapped;' * fits_swapped} its shape {values.shape} is"
                f" read as {AXES}"
            )
        powers = powers[: wanted[0], : wanted[1]].mean(axis=(0, 1))
        if not powers.all():
            raise self._error(f"{key} has a frequency at which the antennas in use are all zeros")
        return values[:, : wanted[0], : wanted[1]], powers

    def flat(self, request: ChannelRequest) -> Batch:
        if request.link == "lr_to_ur":
            return request.random.normal((request.senders, request.receivers, request.batch))
        values, powers = self._used(request)
        laps, snapshots = np.divmod(request.snapshots, len(values))
        # Another step than the trials have, or a snapshot's place would fix its part of the band.
        tones = even_order(len(powers), 2**0.5)[(laps + snapshots) % len(powers)]
        chosen = values[snapshots, :, :, tones] * np.float32(powers.mean() ** -0.5)
        return np.ascontiguousarray(chosen.transpose(1, 2, 0))

    def _check_band(self, tones: Array, low: float, high: float) -> None:
        slack = 1e-6 * (high - low)  # for frequencies in single precision
        if tones[0] > low + slack or tones[-1] < high - slack:
            advice = "lower sample_rate or subcarriers, or " * bool(tones[0] < 0 < tones[-1])
            raise self._error(
                f"its band, {tones[0]:g} to {tones[-1]:g} Hz, is too narrow or off centre: it does"
                f" not cover the waveform's, {low:g} to {high:g} Hz; {advice}check that"
                " frequencies are in Hz from the carrier"
            )
        gaps = np.diff(np.clip(tones, low, high))
        if gaps.max() > max(8 * np.median(np.diff(tones)), (high - low) / 4):
            start, end = tones[gaps.argmax() :][:2]
            raise self._error(f"its band has a gap from {start:g} to {end:g} Hz, too wide to fill")

    def paths(self, request: ChannelRequest) -> tuple[Array, Array]:
        if request.link == "lr_to_ur" or self._frequencies is None:  # the same over the whole band
            return np.zeros(1), self.flat(request)[:, :, None]
        (values, powers), band = self._used(request), np.array(request.frequencies)
        self._check_band(self._frequencies, band.min(), band.max())
        key = (request.link, request.senders, request.receivers, request.sample_rate)
        if key not in self._fits:
            self._fits[key] = PathFit(values, self._frequencies, request.sample_rate / 2)
        delays, gains = self._fits[key].paths(request.snapshots % len(values))
        return delays, gains * np.interp(band, self._frequencies, powers).mean() ** -0.5


@lru_cache(maxsize=2)
def _opened(path: str, *identity: int) -> FileChannel:
    return FileChannel(path)


def measured(path: str) -> FileChannel:
    """Return the model of a channel file, which is read again only if it has changed."""
    path = os.path.expanduser(path)
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return FileChannel(path)  # the reader names the cause
    return _opened(path, status.st_ino, status.st_size, status.st_mtime_ns)
