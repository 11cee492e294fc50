"""The channel model that plays a channel file."""

from __future__ import annotations

import os
from functools import lru_cache

import numpy as np

from ..core.errors import InputError
from ..core.linalg import Array, Batch, power
from .channel_file import AXES, read_channel_file
from .channel_model import ChannelModel, ChannelRequest
from .path_fit import PathFit

_RECEIVERS = {"lr": "LR", "ur": "UR"}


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
        snapshots, tones = np.divmod(request.snapshots, len(powers))
        chosen = values[snapshots % len(values), :, :, tones] * np.float32(powers.mean() ** -0.5)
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
