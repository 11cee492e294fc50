"""The paths between the emulated nodes, at sample level."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..core.linalg import Array
from ..core.randomness import Randomness
from ..core.smoothing import delay_phases
from ..ofdm.transforms import phasors
from .front_end import FrontEnd
from .impairments import Impairments

_HALF_KERNEL = 12  # of the fractional delay: flat to 0.41 of the sample rate
_SEGMENT = 512
_RAYS = 16


class Path:
    """Rayleigh taps between two nodes' antennas, constant or moving by Clarke's model."""

    def __init__(
        self, shape: tuple[int, int], variance: float, impairments: Impairments, rate: float
    ):
        self._shape, self._variance = (*shape, impairments.taps), variance / impairments.taps
        self._doppler = 2 * np.pi * impairments.doppler_hz / rate

    def draw(self, nature: Randomness) -> None:
        rays = _RAYS if self._doppler else 1
        self._gains = nature.normal((*self._shape, rays), self._variance / rays)
        self._shifts = self._doppler * np.cos(2 * np.pi * nature.uniform(self._gains.shape))

    def taps(self, times: Array) -> tuple[Array, Array | None]:
        """Return the taps (times, from, to, taps) and their rates of change; if still, one set."""
        if not self._doppler:
            return self._gains[None, ..., 0], None
        rays = self._gains * phasors(np.multiply.outer(times, self._shifts) % (2 * np.pi))
        return rays.sum(axis=-1), (rays * (1j * self._shifts).astype(np.complex64)).sum(axis=-1)


class Emission:
    """A burst in the air, cut into overlapping segments whose spectra all receivers share."""

    def __init__(self, samples: Array, sender: FrontEnd, index: int, taps: int, nature: Randomness):
        self._sender, self._index = sender, index
        self._overlap = 2 * _HALF_KERNEL + taps + 8
        self._hop = _SEGMENT - self._overlap
        antennas, length = samples.shape
        self._count = -(-(length + self._overlap) // self._hop)
        padded = np.zeros((antennas, self._count * self._hop + self._overlap), np.complex64)
        carrier = phasors(sender.oscillator(index, length, nature) % (2 * np.pi))
        padded[:, self._overlap : self._overlap + length] = samples * carrier
        windows = np.lib.stride_tricks.sliding_window_view(padded, _SEGMENT, axis=1)[
            :, :: self._hop
        ]
        self._spectra = fft.fft(windows)  # (antennas, segments, bins)

    def heard_by(
        self, receiver: FrontEnd, path: Path, reverse: bool, delay: float, nature: Randomness
    ) -> tuple[int, Array]:
        """Return the receiver's first sample index, and the samples that it gets, with no noise.

        Each segment gets the fractional delay that the two clocks have at its middle.
        """
        starts = np.arange(self._count) * self._hop
        times = np.array([self._sender.time_of(self._index + n + self._hop / 2) for n in starts])
        places = np.array([receiver.index_at(t + delay) for t in times]) - self._hop / 2 - starts
        whole = np.round(places).astype(int)
        lags = np.arange(2 * _HALF_KERNEL + 1) - _HALF_KERNEL - (places - whole)[:, None]
        window = np.i0(5.5 * np.sqrt(np.clip(1 - (lags / (_HALF_KERNEL + 1)) ** 2, 0, 1))) / np.i0(
            5.5
        )
        kernels = fft.fft((np.sinc(lags) * window).astype(np.complex64), _SEGMENT)
        chains = np.outer(self._sender.transmit_chains, receiver.receive_chains)[:, :, None]

        def through(taps: Array) -> Array:
            response = fft.fft((taps.swapaxes(1, 2) if reverse else taps) * chains, _SEGMENT)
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
        first -= _HALF_KERNEL
        heard *= phasors(-receiver.oscillator(first, heard.shape[1], nature) % (2 * np.pi))
        return first, heard


def response(
    path: Path, sender: FrontEnd, receiver: FrontEnd, time: float, frequencies: Array
) -> Array:
    """Return the true channel, (from, to, frequencies), through both nodes' RF chains."""
    taps = path.taps(np.array([time]))[0][0]
    chains = np.outer(sender.transmit_chains, receiver.receive_chains)[:, :, None]
    spectrum = delay_phases(frequencies, np.arange(taps.shape[2])).T
    return ((taps * chains) @ spectrum).astype(np.complex64)
