"""The emulated radios and the paths between them, at sample level."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..core.linalg import Array
from ..core.options import Settings, option
from ..core.randomness import Randomness
from ..core.smoothing import delay_phases
from ..phy.ofdm import phasors

_HALF_KERNEL = 12  # of the fractional delay: flat to 0.41 of the sample rate
_SEGMENT = 512
_RAYS = 16
#: Each node's share of the carrier and clock offsets: both receivers are a whole one from Tx.
_SIDES = {"tx": 0.0, "lr": 1.0, "ur": -1.0}


@dataclass(frozen=True)
class Impairments(Settings):
    """What the emulated air does to the OFDM link, beyond the scenario's fading and noise."""

    taps: int = option(4, "Equal paths, a sample apart.", low=1, high=128)
    fading: str = option(
        "block",
        "New channels each frame, none, or new ones to LR only.",
        words=("block", "static", "lr-moves"),
    )
    doppler_hz: float = option(
        0.0, "Largest Doppler shift; if set, it replaces fading.", low=0, high=1e4, unit="Hz"
    )
    path_loss_db: float = option(0.0, "Loss that no role is told of.", low=-40, high=60, unit="dB")
    cfo_hz: float = option(
        0.0, "Carrier offset of LR, and oppositely of UR.", low=-1e7, high=1e7, unit="Hz"
    )
    clock_ppm: float = option(
        0.0, "Clock offset of LR, and oppositely of UR.", low=-100, high=100, unit="ppm"
    )
    rf_mismatch: bool = option(False, "Random phase and 1 dB of gain error in each RF chain.")
    phase_noise_hz: float = option(0.0, "Linewidth of each oscillator.", low=0, high=1e4, unit="Hz")
    adc_bits: int = option(14, "Bits of the converters, which clip at full scale.", low=2, high=24)
    rx_headroom_db: float = option(
        20.0, "Full scale over the mean level of the strongest burst.", low=-20, high=80, unit="dB"
    )


class Radio:
    """One node's clock, oscillator and RF chains. Air time is in nominal samples."""

    def __init__(self, node: str, antennas: int, impairments: Impairments, rate: float, seed: int):
        self.antennas, self._impairments = antennas, impairments
        self._nature = Randomness(seed, "radio", node)
        self._speed = 1 + 1e-6 * impairments.clock_ppm * _SIDES[node]
        self._zero = float(self._nature.uniform((1,))[0]) * rate  # its clock at air time 0
        self._carrier = 2 * np.pi * impairments.cfo_hz * _SIDES[node] / rate
        self._wander = math.sqrt(2 * np.pi * impairments.phase_noise_hz / rate)
        self.power_up()

    def power_up(self) -> None:
        """Give the RF chains new gains and phases, as a restart does."""
        chains = np.ones((2, self.antennas), complex)
        if self._impairments.rf_mismatch:
            decibels = self._nature.normal(chains.shape, 2.0).real
            chains = 10 ** (decibels / 20) * np.exp(2j * np.pi * self._nature.uniform(chains.shape))
            chains /= np.sqrt(np.mean(np.abs(chains) ** 2, axis=1, keepdims=True))
        self.transmit_chains, self.receive_chains = chains.astype(np.complex64)

    def index_at(self, time: float) -> float:
        return self._zero + self._speed * time

    def time_of(self, index: float) -> float:
        return (index - self._zero) / self._speed

    def oscillator(self, index: int, count: int, nature: Randomness) -> Array:
        """Return the carrier's phase for `count` samples from `index`."""
        phase = (self._carrier * self.time_of(index)) % (2 * np.pi)
        phases = phase + self._carrier / self._speed * np.arange(count)
        if self._wander:
            phases += np.cumsum(nature.normal((count,), 2 * self._wander**2).real)
        return phases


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

    def __init__(self, samples: Array, sender: Radio, index: int, taps: int, nature: Randomness):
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
        self, receiver: Radio, path: Path, reverse: bool, delay: float, nature: Randomness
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


def response(path: Path, sender: Radio, receiver: Radio, time: float, frequencies: Array) -> Array:
    """Return the true channel, (from, to, frequencies), through both nodes' RF chains."""
    taps = path.taps(np.array([time]))[0][0]
    chains = np.outer(sender.transmit_chains, receiver.receive_chains)[:, :, None]
    spectrum = delay_phases(frequencies, np.arange(taps.shape[2])).T
    return ((taps * chains) @ spectrum).astype(np.complex64)
