"""The paths between the emulated nodes, at sample level."""

from __future__ import annotations

import copy

import numpy as np
from scipy import fft
from scipy.special import i0

from ..core.linalg import Array, phasors
from ..core.randomness import Randomness
from ..core.training.smoothing import delay_phases
from ..rooms.world import Multipath
from .front_end import FrontEnd

_HALF_KERNEL = 12  # of the fractional delay: flat to 0.41 of the sample rate
_HALF_PATH_KERNEL = 16  # of a path that lies between samples: flat to 0.43 of the sample rate
_LEAST_SEGMENT = 512
#: The independent draws that add up to one moving channel.
RAYS = 32


def _interpolator(lags: Array, half: int) -> Array:
    """Return a sinc under a Kaiser window, which is zero from ``half + 1`` samples on."""
    inside = np.maximum(1 - (lags / (half + 1)) ** 2, 0)
    return np.asarray(np.sinc(lags) * i0(5.5 * np.sqrt(inside)) / i0(5.5) * (inside > 0))


class Path:
    """One link's channel as a filter, constant or moving by Clarke's model.

    The first path arrives at once: a delay that all paths share only moves the burst in time.
    With a `doppler` shift (cycles a sample), the batch of `drawn` holds the rays. A ray's shift
    and phase are the same at all antennas, so their correlation lasts. The line of sight has
    `direct_doppler` of that shift, or else a random share as any ray.
    """

    def __init__(
        self,
        drawn: Multipath,
        doppler: float,
        nature: Randomness,
        direct_doppler: float | None = None,
    ) -> None:
        delays, gains = drawn.delays, drawn.scattered
        if doppler:
            gains = gains * np.float32(gains.shape[3] ** -0.5)
        if drawn.direct is not None:  # a single ray, which turns but does not fade
            direct = drawn.direct * (np.arange(gains.shape[3]) == 0)
            delays, gains = np.append(delays, delays.min()), np.concatenate([gains, direct], axis=2)
        lags = delays - delays.min()
        whole = np.abs(lags - np.rint(lags)).max() <= 1e-6
        #: The taps that come before the first path.
        self.lead = 0 if whole else _HALF_PATH_KERNEL
        self.length = round(lags.max()) + 2 * self.lead + 1
        places = np.arange(self.length) - self.lead
        self._tap_delays = places + delays.min()
        offsets = places - lags[:, None]
        kernel = np.abs(offsets) < 0.5 if whole else _interpolator(offsets, self.lead)
        self._kernel, self._gains = kernel.astype(np.complex64), gains
        self._shifts = self._phases = None
        if doppler:
            angles, self._phases = 2 * np.pi * nature.uniform((2, *gains.shape[2:]))
            self._shifts = 2 * np.pi * doppler * np.cos(angles)
            if drawn.direct is not None and direct_doppler is not None:
                self._shifts[-1] = 2 * np.pi * doppler * direct_doppler

    def reversed(self) -> Path:
        """Return the same paths, from the receiver to the sender."""
        back = copy.copy(self)
        back._gains = self._gains.swapaxes(0, 1)
        return back

    def taps(self, times: Array) -> tuple[Array, Array | None]:
        """Return the taps (times, from, to, taps) and their rates of change; if still, one set."""
        if self._shifts is None:
            return self._gains[None, ..., 0] @ self._kernel, None
        turns = phasors((np.multiply.outer(times, self._shifts) + self._phases) % (2 * np.pi))
        taps, change = (
            np.einsum("mnpr,tpr->tmnp", self._gains, each) @ self._kernel
            for each in (turns, turns * (1j * self._shifts).astype(np.complex64))
        )
        return taps, change

    def response(self, time: float, frequencies: Array) -> Array:
        """Return the filter's response, (from, to, frequencies), with the model's own delays."""
        return self.taps(np.array([time]))[0][0] @ delay_phases(frequencies, self._tap_delays).T


class Emission:
    """A burst in the air, cut into overlapping segments whose spectra all receivers share."""

    def __init__(self, samples: Array, sender: FrontEnd, index: int, taps: int, nature: Randomness):
        self._sender, self._index = sender, index
        self._overlap = 2 * _HALF_KERNEL + taps + 8
        self._size = max(_LEAST_SEGMENT, 1 << (3 * self._overlap).bit_length())
        self._hop = self._size - self._overlap
        antennas, length = samples.shape
        self._count = -(-(length + self._overlap) // self._hop)
        padded = np.zeros((antennas, self._count * self._hop + self._overlap), np.complex64)
        carrier = phasors(sender.oscillator(index, length, nature) % (2 * np.pi))
        padded[:, self._overlap : self._overlap + length] = samples * carrier
        windows = np.lib.stride_tricks.sliding_window_view(padded, self._size, axis=1)[
            :, :: self._hop
        ]
        self._spectra = fft.fft(windows)  # (antennas, segments, bins)

    def heard_by(
        self, receiver: FrontEnd, path: Path, delay: float, nature: Randomness
    ) -> tuple[int, Array]:
        """Return the receiver's first sample index, and the samples that it gets, with no noise.

        Each segment gets the fractional delay that the two clocks have at its middle.
        """
        starts = np.arange(self._count) * self._hop
        times = np.array([self._sender.time_of(self._index + n + self._hop / 2) for n in starts])
        places = np.array([receiver.index_at(t + delay) for t in times]) - self._hop / 2 - starts
        whole = np.round(places).astype(int)
        lags = np.arange(2 * _HALF_KERNEL + 1) - _HALF_KERNEL - (places - whole)[:, None]
        kernels = fft.fft(_interpolator(lags, _HALF_KERNEL).astype(np.complex64), self._size)
        chains = np.outer(self._sender.transmit_chains, receiver.receive_chains)[:, :, None]

        def through(taps: Array) -> Array:
            response = fft.fft(taps * chains, self._size)
            mixed = sum(
                x * h.swapaxes(0, 1)
                for x, h in zip(self._spectra, response.swapaxes(0, 1), strict=True)
            )
            return fft.ifft(mixed * kernels, overwrite_x=True)[:, :, self._overlap - 4 :]

        taps, change = path.taps(times)
        pieces = through(taps)
        if change is not None:
            pieces += through(change) * (
                np.arange(self._hop + 4, dtype=np.float32) - 4 - self._hop / 2
            )
        # Each piece starts four samples early, which covers a sample that the clocks slip.
        first = int(whole[0]) - 4
        heard = np.zeros(
            (len(pieces), int(whole[-1]) + self._count * self._hop - first), np.complex64
        )
        for segment, place in enumerate((whole + starts - 4 - first).tolist()):
            heard[:, place : place + self._hop + 4] = pieces[:, segment]
        first -= _HALF_KERNEL + path.lead
        heard *= phasors(-receiver.oscillator(first, heard.shape[1], nature) % (2 * np.pi))
        return first, heard


def response(
    path: Path, sender: FrontEnd, receiver: FrontEnd, time: float, frequencies: Array
) -> Array:
    """Return the true channel, (from, to, frequencies), through both nodes' RF chains."""
    chains = np.outer(sender.transmit_chains, receiver.receive_chains)[:, :, None]
    return (path.response(time, frequencies) * chains).astype(np.complex64)
