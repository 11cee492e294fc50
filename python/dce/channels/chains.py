"""The RF chains of one direction of an emulated node: filters, mixers and amplifiers."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from ..core.linalg import Array
from ..core.randomness import Randomness
from ..ofdm.transforms import phasors
from .hardware import RadioEffects
from .oscillators import Oscillators

_DROOP_EDGE = 0.4  # cycles a sample
_ECHO_DELAYS = (1.25, 2.5)  # samples: one to two periods of ripple over the default band
_FILTER_TAIL = 64  # samples of padding, so that a burst's end does not wrap round to its start
_KEPT_SPECTRA = 8
_NEPERS_PER_DB = math.log(10) / 20


class Filters:
    """The responses of a node's chains, which no restart changes.

    Chain i has ``H(f) = sinc(f)^p exp(-2j pi f d_i) exp(a exp(j phi_i - 2j pi f tau_i))`` at f
    cycles a sample. The first factor is a CIC filter's droop. The last is a weak echo, which gives
    a cosine of ripple in decibels together with the phase ripple that causality demands.
    """

    def __init__(self, antennas: int, effects: RadioEffects, nature: Randomness) -> None:
        places, echoes, turns = nature.uniform((3, antennas, 1))
        span = np.ptp(places)
        places = (places - places.min()) / span - 0.5 if span else 0 * places
        self._delays = effects.effect("chain_delay") * places
        self._echoes = _ECHO_DELAYS[0] + echoes * (_ECHO_DELAYS[1] - _ECHO_DELAYS[0])
        self._ripple = (
            effects.effect("chain_ripple_db") * _NEPERS_PER_DB * np.exp(2j * np.pi * turns)
        )
        self.order = effects.effect("droop_db") / 2 / (-20 * math.log10(np.sinc(_DROOP_EDGE)))
        self.flat = not (self.order or self._delays.any() or self._ripple.any())
        self._spectra: dict[int, Array] = {}

    def droop(self, frequencies: Array) -> Array:
        """Return the gain that all chains share. Like any digital filter's, it is periodic."""
        return np.sinc(frequencies - np.round(frequencies)) ** self.order

    def response(self, frequencies: Array) -> Array:
        """Return (antennas, frequencies) gains."""
        angles = -2j * np.pi * np.asarray(frequencies, float)
        exponent = angles * self._delays + self._ripple * np.exp(angles * self._echoes)
        return (self.droop(frequencies) * np.exp(exponent)).astype(np.complex64)

    def spectrum(self, size: int) -> Array:
        """Return the response at the bins of an FFT."""
        if size not in self._spectra:
            if len(self._spectra) == _KEPT_SPECTRA:
                self._spectra.clear()
            self._spectra[size] = self.response(fft.fftfreq(size))
        return self._spectra[size]

    def apply(self, samples: Array) -> Array:
        """Return a burst (antennas, time) filtered. Its guards take up the filters' tails."""
        if self.flat:
            return samples
        length = samples.shape[1]
        size = 256 * fft.next_fast_len(-(-(length + _FILTER_TAIL) // 256), real=True)
        spectra = fft.fft(samples, size)
        spectra *= self.spectrum(size)
        return fft.ifft(spectra, overwrite_x=True)[:, :length]


class Chains:
    """What both directions have: filters, oscillators, and mixers with an image and an offset.

    `image` and `offset` are powers: the first against the signal, the second in converter units.
    """

    def __init__(
        self,
        antennas: int,
        effects: RadioEffects,
        rate: float,
        seed: int,
        labels: tuple[str, str],
        image: float,
        offset: float,
    ) -> None:
        self.filters = Filters(antennas, effects, Randomness(seed, "filters", *labels))
        self.oscillators = Oscillators(antennas, effects, rate, seed, *labels)
        self._antennas, self._image, self._offset = antennas, image, offset
        self._restarts = Randomness(seed, "restarts", *labels)

    def power_up(self) -> Array:
        """Draw what a restart changes, and return the phasors at which the oscillators lock."""
        images, offsets = phasors(2 * np.pi * self._restarts.uniform((2, self._antennas, 1)))
        self._images = math.sqrt(self._image) * images
        self._offsets = math.sqrt(self._offset) * offsets
        return self.oscillators.lock(self._restarts)

    def add_image(self, samples: Array) -> None:
        if self._image:
            mirrored = samples.conj()
            mirrored *= self._images
            samples += mirrored

    def add_offset(self, samples: Array) -> None:
        if self._offset:
            samples += self._offsets

    def response(self, frequencies: Array, index: int) -> Array:
        """Return the (antennas, frequencies) gains of the filters and the drift at `index`."""
        return self.filters.response(frequencies) * self.oscillators.drift(index)[:, None]


class Amplifiers:
    """A node's transmit amplifiers, which compress and take time to settle.

    A sample x becomes ``x / sqrt(1 + |x|^2 / saturation)``: Rapp's model with a smoothness of 1,
    whose third-order intercept lies 9 dB over its 1 dB compression point.
    """

    def __init__(
        self, antennas: int, saturation: float, settling: float, nature: Randomness
    ) -> None:
        """`saturation` is a power in converter units and `settling` is in samples; 0 is off."""
        self._saturation, self._settling = saturation, settling
        # The gain's error dies away while it turns, at a rate of each chain's own.
        self._poles = -math.log(100) * (1 + 1j * (2 * nature.uniform((antennas, 1)) - 1))
        self._compression = np.ones((antennas, 1), np.float32)
        self._ramp: Array = np.ones((antennas, 0), np.complex64)

    def _settled(self, elapsed: Array) -> Array:
        return (1 - np.exp(self._poles * elapsed / self._settling)).astype(np.complex64)

    def apply(self, samples: Array) -> None:
        """Amplify a burst (antennas, time) in place."""
        if self._saturation:
            power = np.square(samples.real) + np.square(samples.imag)
            gains = 1 / np.sqrt(1 + power * np.float32(1 / self._saturation))
            total = power.sum(axis=1, keepdims=True)
            kept = (power * gains).sum(axis=1, keepdims=True)
            self._compression = np.divide(kept, total, out=np.ones_like(total), where=total > 0)
            samples *= gains
        if self._settling:
            count = min(samples.shape[1], math.ceil(4 * self._settling))  # then within 1e-8
            if self._ramp.shape[1] < count:
                self._ramp = self._settled(np.arange(count))
            samples[:, :count] *= self._ramp[:, :count]

    def gains(self, elapsed: float) -> Array:
        """Return the linear part of the gains, (antennas, 1), `elapsed` into the last burst."""
        return self._compression * (self._settled(np.array(elapsed)) if self._settling else 1)
