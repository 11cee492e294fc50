"""From a burst of symbols to the samples that a radio sends."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..core.linalg import Array
from ..core.pilots import public_pilot
from ..core.randomness import Randomness
from ..core.scenario import Scenario
from ..protocol.burst import SENDERS, Burst, BurstError
from ..protocol.burst_types import AirBurst, ForwardBurst
from ..protocol.subcarriers import TRACKING_TONES
from . import header as headers
from .transforms import ofdm_for, peak, phasors
from .waveform import (
    LONG_SYMBOLS,
    Waveform,
    antennas,
    dac_scale,
    sounding_slots,
    stage_slots,
    top_power,
)

_FULL_SCALE = 0.99


def sounding_pilot(scenario: Scenario, data_power: float) -> Array:
    """Return the clean pilot that ends a frame when sounding is on, shape (slots, nt, 1)."""
    slots = sounding_slots(scenario)
    return public_pilot(slots, scenario.nt, data_power * slots)


class Modulator:
    """Builds one node's bursts: guard, preamble, header, the stage's symbols, guard.

    All that synchronises goes along a secret beam, drawn anew for each burst, so that it shows UR
    no more of her channel than its power does. Everything is scaled by one factor, which the
    starting scenario fixes; a burst that would clip is backed off whole, and says by how much.
    """

    def __init__(self, scenario: Scenario, waveform: Waveform, node: str) -> None:
        self._waveform, self._node, self._ofdm = waveform, node, ofdm_for(waveform)
        self._antennas = antennas(scenario, node)
        self._scale = dac_scale(scenario, waveform, node)
        self._sync = self._scale * math.sqrt(top_power(scenario, node))
        self._ready: tuple[Array, Array] | None = None
        self._one_sample = phasors(-2 * np.pi * self._ofdm.frequencies)

    def _beam(self, secrets: Randomness) -> Array:
        """Two beams a sample apart, so that no flat channel fades at all frequencies at once."""
        pair = secrets.orthonormal(self._antennas, min(2, self._antennas), 1)[:, :, 0]
        if self._antennas == 1:
            return pair * np.full(len(self._one_sample), self._sync, np.float32)
        return (pair[:, :1] + pair[:, 1:] * self._one_sample) * (self._sync * math.sqrt(0.5))

    def _preamble(self, secrets: Randomness) -> tuple[Array, Array]:
        beam = self._beam(secrets)
        return beam, self._ofdm.short_field(beam)

    def prepare(self) -> None:
        """Draw the next burst's beam ahead."""
        self._ready = self._ready or self._preamble(Randomness())

    def _as_sent(self, scenario: Scenario, burst: Burst) -> AirBurst:
        """Return `burst` checked, with the header's flags and any sounding pilot added."""
        if SENDERS.get(burst.stage) != self._node:
            raise BurstError(f"{self._node} does not send bursts of stage {burst.stage!r:.40}")
        if burst.batch != self._waveform.used:
            raise BurstError(f"the burst has {burst.batch} subcarriers, not {self._waveform.used}")
        full, bare = (stage_slots(scenario, burst.stage, data) for data in (True, False))
        symbols = burst.checked(self._antennas, full, bare)
        if not isinstance(burst, ForwardBurst):
            return burst.expect(AirBurst)
        data, sounding = len(symbols) > bare, self._waveform.sounding
        if sounding:
            clean = sounding_pilot(scenario, burst.levels.data_power)
            symbols = np.concatenate([symbols, np.repeat(clean, burst.batch, axis=2)])
        return replace(burst, samples=symbols, data=data, sounding=sounding)

    def modulate(self, scenario: Scenario, burst: Burst) -> tuple[Array, int]:
        """Return the samples, (antennas, time), within full scale, and their back-off in steps."""
        w, ofdm, used = self._waveform, self._ofdm, self._waveform.used
        burst = self._as_sent(scenario, burst)
        symbols = burst.samples
        ready, self._ready = self._ready, None
        if ready is None or scenario.seed is not None:
            ready = self._preamble(Randomness(scenario.seed, "beam", burst.stage, burst.frame))
        beam, short = ready
        samples = np.empty((self._antennas, w.burst_samples(len(symbols))), np.complex64)
        long_start = w.guard + w.short_field
        body_start = long_start + w.head_symbols * w.symbol
        samples[:, :body_start] = samples[:, -w.guard :] = 0
        samples[:, w.guard : long_start] = short

        rows = np.empty((len(symbols), self._antennas, used + TRACKING_TONES), np.complex64)
        np.multiply(symbols, self._scale, out=rows[:, :, :used])
        rows[:, :, used:] = beam[:, used:]
        ofdm.modulate(rows, w.head_symbols, samples[:, body_start : -w.guard])
        rest = peak(samples)

        # The header names the back-off and has peaks of its own, so it may take a second go.
        points = np.ones((w.head_symbols, 1, used + TRACKING_TONES), np.complex64)
        backoff, top = 0, rest
        while True:
            excess = 20 * math.log10(top / _FULL_SCALE) / headers.BACKOFF_STEP_DB
            backoff = max(backoff, math.ceil(excess))
            if backoff > 255:
                raise BurstError("the burst is too strong to send, even backed off")
            header = headers.Header(burst, backoff)
            coded = headers.to_points(
                headers.pack(header, scenario), (len(points) - LONG_SYMBOLS) * used
            )
            points[LONG_SYMBOLS:, 0, :used] = coded.reshape(-1, used)
            head = ofdm.modulate(points * beam, 0, samples[:, long_start:body_start])
            top = max(rest, peak(head))
            if top * header.gain <= 1:
                break
        if backoff:
            samples *= header.gain
        return samples, backoff
