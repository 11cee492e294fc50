"""One emulated node's hardware, and what others send into its antennas."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from ..core.errors import InputError
from ..core.linalg import Array, phasors
from ..core.randomness import Randomness
from ..core.scenario import Scenario, from_db
from ..ofdm.waveform import Waveform, antennas, dac_scale, top_power
from ..protocol.subcarriers import TRACKING_TONES
from ..rooms.hardware import RadioEffects
from ..rooms.impairments import Impairments
from .chains import Amplifiers, Chains, Filters

_SLOTS = 1024  # of traffic, drawn at a time
#: Each node's share of the carrier and clock offsets: both receivers are a whole one from Tx.
_SIDES = {"tx": 0.0, "lr": 1.0, "ur": -1.0}
_BLOCK = 8192  # samples of background that are made at a time


class Tones:
    """Steady tones at one node. Each reaches every antenna equally strong, at a random phase.

    `power` is a tone's at an antenna. `carrier` is the node's offset and `speed` its clock's rate,
    both against Tx's.
    """

    def __init__(
        self,
        effects: RadioEffects,
        power: float,
        rate: float,
        carrier: float,
        speed: float,
        filters: Filters,
        nature: Randomness,
    ) -> None:
        hertz = effects.tone_hz + effects.tone_spacing_hz * np.arange(effects.tones)
        if abs(farthest := max(hertz, key=abs)) > rate / 2:
            raise InputError(
                f"tone_hz, tones and tone_spacing_hz put a tone at {farthest:g} Hz; the sample"
                f" rate carries only {-rate / 2:g} to {rate / 2:g} Hz"
            )
        self._frequencies = (hertz - carrier) / rate / speed
        gains = filters.response(self._frequencies)
        self._gains = math.sqrt(power) * gains * phasors(2 * np.pi * nature.uniform(gains.shape))
        self._waves: Array = np.zeros((effects.tones, 0), np.complex64)

    def heard(self, index: int, count: int) -> Array:
        """Return (antennas, count) samples from `index`, through the node's filters."""
        if self._waves.shape[1] != count:
            self._waves = phasors(2 * np.pi * (np.outer(self._frequencies, np.arange(count)) % 1))
        gains = self._gains * phasors(2 * np.pi * (self._frequencies * index % 1))
        parts = [gain[:, None] * wave for gain, wave in zip(gains.T, self._waves, strict=True)]
        return sum(parts[1:], parts[0])


class Traffic:
    """Other traffic at one node: noise-like bursts that fill the band, each from a new direction.

    Air time is cut into slots of a burst's length, and each slot is busy or not by chance. The
    same slots are busy at all nodes.
    """

    def __init__(
        self,
        effects: RadioEffects,
        power: float,
        rate: float,
        filters: Filters,
        seed: int,
        node: str,
    ) -> None:
        self._length, self._share = max(1.0, effects.traffic_time * rate), effects.traffic_share
        self._power, self._filters, self._seed, self._node = power, filters, seed, node
        self._last: tuple[int, Array] = (-1, np.zeros(0))

    def _gains(self, group: int, antennas: int) -> Array:
        """Return each antenna's gain in a group of slots: a phasor, or 0 if the slot is idle."""
        if self._last[0] != group:
            busy = Randomness(self._seed, "busy", group).uniform((_SLOTS,)) < self._share
            turns = Randomness(self._seed, "bearings", self._node, group).uniform(
                (antennas, _SLOTS)
            )
            self._last = group, phasors(2 * np.pi * turns) * busy
        return self._last[1]

    def heard(self, index: int, times: Array) -> Array | None:
        """Return the samples (antennas, time) from `index`, taken at air `times`; None if idle."""
        spectrum = self._filters.spectrum(len(times))
        slots = (np.maximum(times, 0) / self._length).astype(int)
        groups = range(slots[0] // _SLOTS, slots[-1] // _SLOTS + 1)
        table = np.concatenate([self._gains(group, len(spectrum)) for group in groups], axis=1)
        slots -= groups[0] * _SLOTS
        if not table[0, slots[0] : slots[-1] + 1].any():
            return None
        wave = Randomness(self._seed, "traffic", self._node, index).normal(times.shape, self._power)
        if not self._filters.flat:
            wave = fft.ifft(wave * spectrum, norm="ortho")
        return table.take(slots, axis=1) * wave


def _burst_power(scenario: Scenario, waveform: Waveform, sender: str) -> float:
    """Return the mean power of a sender's samples, over all antennas, in the scenario's units."""
    top = top_power(scenario, sender)  # at which the tracking tones are sent
    data = min(top, from_db(scenario.p_ave_db))
    return (waveform.used * data + TRACKING_TONES * top) / waveform.fft_size


class FrontEnd:
    """One node's clock, oscillators and RF chains. Air time is in nominal samples.

    `adc_scale` takes the scenario's units to the receiving converter's. The paths apply the
    carrier and each chain's flat gain; `send` comes before them and `receive` after.
    """

    def __init__(
        self,
        node: str,
        scenario: Scenario,
        waveform: Waveform,
        impairments: Impairments,
        adc_scale: float,
        seed: int,
    ) -> None:
        s, rate, effect = scenario, waveform.sample_rate, impairments.effect
        self.antennas = count = antennas(s, node)
        self._node, self._impairments, self._seed = node, impairments, seed
        self._nature = Randomness(seed, "radio", node)
        self._speed = 1 + 1e-6 * impairments.clock_ppm * _SIDES[node]
        self._zero = float(self._nature.uniform((1,))[0]) * rate  # its clock at air time 0
        carrier = impairments.cfo_hz * _SIDES[node]
        self._carrier = 2 * np.pi * carrier / rate
        self._wander = math.sqrt(2 * np.pi * impairments.phase_noise_hz / rate)

        # The levels' references: a burst's power at one antenna, in the converters' units.
        peer, variance, noise = {
            "tx": ("lr", s.var_uplink, s.noise_tx),
            "lr": ("tx", s.var_hd, s.noise_lr),
            "ur": ("tx", s.var_g, s.noise_ur),
        }[node]
        sent = _burst_power(s, waveform, node) / count * dac_scale(s, waveform, node) ** 2
        heard = _burst_power(s, waveform, peer) * variance * adc_scale**2
        self._noise = noise * adc_scale**2

        def chains(direction: str, offset: float) -> Chains:
            image = effect(f"{direction}_image_db")
            return Chains(count, impairments, rate, seed, (node, direction), image, offset)

        self._out = chains("tx", effect("lo_leakage_db") * sent)
        self._in = chains("rx", effect("dc_offset_db") * heard)
        self._amplifiers = Amplifiers(
            count,
            effect("amplifier_backoff_db") * sent,
            effect("settling_time") * rate,
            Randomness(seed, "amplifiers", node),
        )
        self._tones = self._traffic = None
        filters = self._in.filters
        if power := effect("tone_db") * heard:
            nature = Randomness(seed, "tones", node)
            self._tones = Tones(impairments, power, rate, carrier, self._speed, filters, nature)
        if power := effect("traffic_db") * heard:
            self._traffic = Traffic(impairments, power, rate, filters, seed, node)
        self._noise_shape = None
        if filters.order:
            self._noise_shape = filters.droop(fft.fftfreq(_BLOCK)).astype(np.float32)
        self.power_up()

    def power_up(self) -> None:
        """Draw new gains and phases, as a restart does. Delays, ripple and droop stay."""
        chains = np.ones((2, self.antennas), complex)
        if self._impairments.rf_mismatch:
            decibels = self._nature.normal(chains.shape, 2.0).real
            chains = 10 ** (decibels / 20) * np.exp(2j * np.pi * self._nature.uniform(chains.shape))
            chains /= np.sqrt(np.mean(np.abs(chains) ** 2, axis=1, keepdims=True))
        chains *= [self._out.power_up(), self._in.power_up()]
        self.transmit_chains, self.receive_chains = chains.astype(np.complex64)
        self._last: tuple[int, Array] | None = None

    def index_at(self, time: float) -> float:
        return self._zero + self._speed * time

    def time_of(self, index: float) -> float:
        return (index - self._zero) / self._speed

    def oscillator(self, index: int, count: int, nature: Randomness) -> Array:
        """Return the phase of the carrier that all chains share, for `count` samples."""
        phase = (self._carrier * self.time_of(index)) % (2 * np.pi)
        phases = phase + self._carrier / self._speed * np.arange(count)
        if self._wander:
            phases += np.cumsum(nature.normal((count,), 2 * self._wander**2).real)
        return phases

    def send(self, index: int, samples: Array) -> Array:
        """Return what the chains make of a burst (antennas, time). It may overwrite `samples`."""
        samples = self._out.filters.apply(samples)
        self._out.add_image(samples)
        self._out.add_offset(samples)
        self._out.oscillators.mix(samples, index)
        self._amplifiers.apply(samples)
        return samples

    def receive(self, index: int, samples: Array) -> Array:
        """The same for a burst that has arrived, and has this node's carrier taken off."""
        self._in.oscillators.mix(samples, index)
        samples = self._in.filters.apply(samples)
        self._in.add_image(samples)
        return samples

    def response_to(
        self, receiver: FrontEnd, index: int, elapsed: float, frequencies: Array
    ) -> Array:
        """Return the linear part of `send` and the receiver's `receive`, (from, to, frequencies).

        It holds `elapsed` samples into the last burst, which was sent at `index`.
        """
        there = receiver.index_at(self.time_of(index + elapsed))
        shift = (self._carrier - receiver._carrier) / (2 * np.pi)
        out = self._out.response(frequencies, int(index + elapsed))
        out *= self._amplifiers.gains(elapsed)
        return out[:, None] * receiver._in.response(frequencies + shift, int(there))

    def _block(self, block: int) -> Array:
        if self._last is not None and self._last[0] == block:
            return self._last[1]
        nature, index = Randomness(self._seed, "noise", self._node, block), block * _BLOCK
        samples = nature.normal((self.antennas, _BLOCK), self._noise)
        if self._noise_shape is not None:  # white noise is its own spectrum
            samples *= self._noise_shape
            samples = fft.ifft(samples, norm="ortho", overwrite_x=True)
        if self._tones:
            tones = self._tones.heard(index, _BLOCK)
            self._in.oscillators.mix(tones, index)
            samples += tones * self.receive_chains[:, None]
        if self._traffic:
            times = self.time_of(index) + np.arange(_BLOCK) / self._speed
            if (traffic := self._traffic.heard(index, times)) is not None:
                samples += traffic * self.receive_chains[:, None]
        if self._tones or self._traffic:  # the image of noise alone is lost in that noise
            self._in.add_image(samples)
        self._in.add_offset(samples)
        self._last = block, samples
        return samples

    def background(self, start: int, end: int) -> Array:
        """Return the noise, tones, traffic and DC from sample `start` up to `end`.

        They are made in fixed blocks, so they do not depend on how the stream is cut into reads.
        """
        pieces = [
            self._block(block)[:, max(start - block * _BLOCK, 0) : end - block * _BLOCK]
            for block in range(start // _BLOCK, (end - 1) // _BLOCK + 1)
        ]
        return np.concatenate(pieces, axis=1)
