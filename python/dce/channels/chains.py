"""The RF chains of one direction of an emulated node: oscillators, filters and amplifiers."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from ..core.linalg import Array, phasors
from ..core.randomness import Randomness
from ..rooms.hardware import RadioEffects

_KNOTS = 4096  # drawn at a time
_JITTER_SECONDS = 5e-6  # between independent values: a loop bandwidth of about 100 kHz
_DRIFT_SECONDS = 1e-3
_DROOP_EDGE = 0.4  # cycles a sample
_ECHO_DELAYS = (1.25, 2.5)  # samples: one to two periods of ripple over the default band
_FILTER_TAIL = 64  # samples of padding, so that a burst's end does not wrap round to its start
_KEPT_SPECTRA = 8
_NEPERS_PER_DB = math.log(10) / 20


class _Track:
    """Random curves, straight between knots. Any stretch can be had, in any order.

    The knots are independent Gaussians or, with `walk`, their running sum.
    """

    def __init__(
        self, draw: Callable[[int], Randomness], rows: int, step: int, variance: float, walk: bool
    ) -> None:
        self._draw, self._rows, self._step = draw, rows, step
        self._variance, self._walk = variance, walk
        along = np.arange(step, dtype=np.float32) / step
        self._weights = np.stack([1 - along, along])
        self._starts = [np.zeros((rows, 1))]  # where the walk stands before each block
        self._last: tuple[int, Array] = (-1, np.zeros(0))

    def _steps(self, block: int) -> Array:
        pairs = self._draw(block).normal((self._rows, _KNOTS // 2), 2 * self._variance)
        return pairs.view(np.float32)

    def _knots(self, block: int) -> Array:
        if self._last[0] != block:
            knots = self._steps(block)
            if self._walk:
                while len(self._starts) <= block:
                    steps = self._steps(len(self._starts) - 1)
                    self._starts.append(self._starts[-1] + steps.sum(1, float, keepdims=True))
                knots = self._starts[block] + np.cumsum(knots, 1, float)
            self._last = block, knots
        return self._last[1]

    def values(self, index: int, count: int) -> Array:
        """Return (rows, count) float32 values from sample `index` on."""
        low, skip = divmod(max(index, 0), self._step)
        high = low + (skip + count - 1) // self._step + 2
        pieces = [
            self._knots(block)[:, max(low - block * _KNOTS, 0) : high - block * _KNOTS]
            for block in range(low // _KNOTS, (high - 1) // _KNOTS + 1)
        ]
        knots = np.concatenate(pieces, axis=1).astype(np.float32)
        lines = np.stack([knots[:, :-1], knots[:, 1:]], axis=2) @ self._weights
        return lines.reshape(self._rows, -1)[:, skip : skip + count]


class Oscillators:
    """The synthesisers of one direction of one node. All are locked to the node's reference."""

    def __init__(
        self, antennas: int, effects: RadioEffects, rate: float, seed: int, *labels: str
    ) -> None:
        self._sharing = int(effects.effect("chains_per_oscillator")) or antennas
        self._of_chain = np.arange(antennas) // self._sharing
        self._count = int(self._of_chain[-1]) + 1

        def track(name: str, step: int, variance: float, walk: bool) -> _Track:
            def draw(block: int) -> Randomness:
                return Randomness(seed, name, *labels, block)

            return _Track(draw, self._count, step, variance, walk)

        self._jitter = self._drift = None
        if jitter := math.radians(effects.effect("phase_jitter_deg")):
            step = max(1, round(_JITTER_SECONDS * rate))
            kept = (2 + step**-2) / 3  # the share of the knots' variance that lines between keep
            self._jitter = track("jitter", step, jitter**2 / kept, walk=False)
        if drift := math.radians(effects.effect("phase_drift_deg")):
            step = min(max(1, round(_DRIFT_SECONDS * rate)), 4096)
            self._drift = track("drift", step, drift**2 * step / rate, walk=True)

    def lock(self, nature: Randomness) -> Array:
        """Return each chain's phasor after a restart, against the first oscillator's."""
        turns = np.concatenate([[0], nature.uniform((self._count - 1,))])
        return phasors(2 * np.pi * turns)[self._of_chain]

    def drift(self, index: int) -> Array:
        """Return the phasor by which each chain has drifted at sample `index`."""
        angles = self._drift.values(index, 1)[:, 0] if self._drift else np.zeros(self._count)
        return phasors(angles)[self._of_chain]

    def mix(self, samples: Array, index: int) -> None:
        """Turn samples (antennas, time), which begin at `index`, in place."""
        tracks = [t.values(index, samples.shape[1]) for t in (self._jitter, self._drift) if t]
        if tracks:
            for number, turn in enumerate(phasors(sum(tracks[1:], tracks[0]))):
                samples[number * self._sharing : (number + 1) * self._sharing] *= turn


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
