"""From a burst of symbols to the samples that a radio sends."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..core.linalg import Array, phasors
from ..core.made_ahead import MadeAhead
from ..core.randomness import Randomness
from ..core.scenario import Scenario
from ..core.training.pilots import public_pilot
from ..protocol.burst import FRAME_NUMBERS, SENDERS, Burst, BurstError
from ..protocol.burst_types import AirBurst, ForwardBurst
from ..protocol.subcarriers import TRACKING_TONES
from . import header as headers
from .transforms import ofdm_for, peak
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
_BINS_AHEAD = 4096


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
        self._ready: list[tuple[Array, Array]] = []
        self._last: tuple[Scenario, ForwardBurst, int] | None = None
        self._opened: MadeAhead[tuple[Array, Array, float]] = MadeAhead()
        self._one_sample = phasors(-2 * np.pi * self._ofdm.frequencies)

    def _preambles(self, secrets: Randomness, count: int) -> list[tuple[Array, Array]]:
        """Return `count` new beams, (antennas, bins), each with its short field.

        A beam is two directions a sample apart, so that no flat channel fades at all frequencies.
        """
        pairs = secrets.orthonormal(self._antennas, min(2, self._antennas), count).transpose(
            2, 0, 1
        )
        if self._antennas == 1:
            beams = pairs * np.full(len(self._one_sample), self._sync, np.float32)
        else:
            pairs = pairs * (self._sync * math.sqrt(0.5))
            beams = pairs[:, :, :1] + pairs[:, :, 1:] * self._one_sample
        fields = self._ofdm.short_field(beams.reshape(count * self._antennas, -1))
        return list(zip(beams, fields.reshape(count, self._antennas, -1), strict=True))

    def prepare(self) -> None:
        """Draw many beams at once, and make the head that the next forward burst may have."""
        count = max(1, _BINS_AHEAD // (self._antennas * self._waveform.fft_size))
        self._ready = self._ready or self._preambles(Randomness(), count)
        if self._last is not None:
            (scenario, burst, slots), self._last = self._last, None
            burst = burst.but(frame=(burst.frame + 1) % FRAME_NUMBERS)
            header = headers.pack(headers.Header(burst), scenario)
            self._opened.put((header, slots), self._open(scenario, burst, header, slots))

    def _as_sent(self, scenario: Scenario, burst: Burst) -> AirBurst:
        """Return `burst`, checked and with the header's flags."""
        if SENDERS.get(burst.stage) != self._node:
            raise BurstError(f"{self._node} does not send bursts of stage {burst.stage!r:.40}")
        if burst.batch != self._waveform.used:
            raise BurstError(f"the burst has {burst.batch} subcarriers, not {self._waveform.used}")
        sealed = burst.expect(AirBurst).seal is not None
        full, bare = (
            stage_slots(scenario, burst.stage, data, False, sealed) for data in (True, False)
        )
        slots = len(burst.checked(self._antennas, full, bare))
        if not isinstance(burst, ForwardBurst):
            return burst.expect(AirBurst)
        return burst.but(data=slots > bare, sounding=self._waveform.sounding)

    def _write_head(self, header: bytes, beam: Array, samples: Array) -> float:
        """Modulate the long field and the header into `samples`, and return their peak."""
        used, count = self._waveform.used, self._waveform.head_symbols
        points = np.ones((count, 1, used + TRACKING_TONES), np.complex64)
        coded = headers.to_points(header, (count - LONG_SYMBOLS) * used)
        points[LONG_SYMBOLS:, 0, :used] = coded.reshape(-1, used)
        return peak(self._ofdm.modulate(points * beam, 0, self._place(0, count, samples)))

    def _open(
        self, scenario: Scenario, burst: AirBurst, header: bytes, slots: int
    ) -> tuple[Array, Array, float]:
        """Return a new beam, a burst's samples with all but its `slots` made, and their peak."""
        if self._ready and scenario.seed is None:
            beam, short = self._ready.pop()
        else:
            secrets = Randomness(scenario.seed, "beam", burst.stage, burst.frame)
            ((beam, short),) = self._preambles(secrets, 1)
        w = self._waveform
        samples = np.empty((self._antennas, w.burst_samples(slots)), np.complex64)
        samples[:, : w.guard] = samples[:, -w.guard :] = 0
        samples[:, w.guard : w.guard + w.short_field] = short
        return beam, samples, max(peak(short), self._write_head(header, beam, samples))

    def _place(self, first: int, count: int, samples: Array) -> Array:
        """Return the part of a burst's `samples` that holds `count` symbols from number `first`."""
        w = self._waveform
        start = w.guard + w.short_field + first * w.symbol
        return samples[:, start : start + count * w.symbol]

    def modulate(self, scenario: Scenario, burst: Burst) -> tuple[Array, int]:
        """Return the samples, (antennas, time), within full scale, and their back-off in steps."""
        w, sent = self._waveform, self._as_sent(scenario, burst)
        symbols = sent.samples
        if isinstance(sent, ForwardBurst) and sent.sounding:
            clean = np.repeat(sounding_pilot(scenario, sent.levels.data_power), w.used, axis=2)
            symbols = np.concatenate([symbols, clean])
        header, slots = headers.pack(headers.Header(sent), scenario), len(symbols)
        open_now = partial(self._open, scenario, sent, header, slots)
        beam, samples, top = self._opened.take((header, slots), open_now)
        if isinstance(sent, ForwardBurst):
            self._last = scenario, sent, slots
        place, tones = self._place(w.head_symbols, slots, samples), beam[:, w.used :]
        body = peak(self._ofdm.modulate(symbols, w.head_symbols, place, self._scale, tones))
        if not math.isfinite(body):
            raise BurstError("the forward burst holds NaN or infinite samples")
        if max(body, top) <= _FULL_SCALE:
            return samples, 0
        short = samples[:, w.guard : w.guard + w.short_field]
        return samples, self._back_off(scenario, sent, beam, samples, max(body, peak(short)))

    def _back_off(
        self, scenario: Scenario, burst: AirBurst, beam: Array, samples: Array, rest: float
    ) -> int:
        """Weaken a whole burst whose peak outside the head is `rest`, and return the steps."""
        backoff, top = 0, rest
        while True:  # the header names the back-off and has peaks of its own
            excess = 20 * math.log10(top / _FULL_SCALE) / headers.BACKOFF_STEP_DB
            backoff = max(backoff, math.ceil(excess))
            if backoff > 255:
                raise BurstError("the burst is too strong to send, even backed off")
            header = headers.Header(burst, backoff)
            top = max(rest, self._write_head(headers.pack(header, scenario), beam, samples))
            if top * header.gain <= 1:
                samples *= header.gain
                return backoff
