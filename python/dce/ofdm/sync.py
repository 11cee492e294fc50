"""Finding bursts in a sample stream: detection, carrier offset, timing and the header."""

from __future__ import annotations

import cmath
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..core.errors import PeerMismatch
from ..core.linalg import Array, mean_power, power, total_power
from ..core.scenario import Scenario
from ..protocol.burst import SENDERS, BurstError
from ..protocol.burst_types import ForwardBurst
from . import header as headers
from .tracking import correction
from .transforms import Ofdm, ofdm_for, peak, phasors
from .waveform import LONG_SYMBOLS, SHORT_HALVES, Waveform, antennas, stage_slots

# Detection works on blocks of half a symbol. A window of blocks that fits in the short field
# wherever that begins must be louder than the quiet before it, and repeat itself.
_WINDOW = SHORT_HALVES - 1
_BEFORE = 2 * _WINDOW + 1  # from the quiet window's first block to the loud one's
_RISE = 1.5
_REPETITION = 0.42**2
# Sums over the pairs of blocks in each of the windows that a rise has tested together.
_SUMS = np.array(
    [[0 <= b - w < _WINDOW - 1 for b in range(2 * _WINDOW + 1)] for w in range(_WINDOW + 3)], float
)
_ONES = np.ones(_WINDOW)
_MAX_DEAF = 4
_MAX_STEP = 1 << 17


@dataclass(frozen=True)
class Capture:
    """A burst as it was found, in the converter's units."""

    header: headers.Header
    start: int  #: of its leading guard, in samples since the stream's anchor
    length: int
    rows: Array  #: (symbols, antennas, bins), from the long field on, phase and drift removed
    noise: float  #: variance on a subcarrier
    offset: float  #: of the carrier, radians a sample
    drift: float  #: of the sample clock, as a ratio
    peak: float  #: of I and Q in the preamble and header, which go at the sender's top power


def read_head(ofdm: Ofdm, samples: Array, offset: float = 0.0) -> tuple[bytes, float, float]:
    """Return the header's bytes, the noise variance and a better carrier offset.

    `samples` (antennas, time) begins with the long field.
    """
    w = ofdm.waveform
    rows = ofdm.demodulate(samples, w.head_symbols, offset)
    turn = cmath.phase(np.vdot(rows[0], rows[1]))
    first = rows[0] * cmath.exp(1j * turn)
    noise, beam = mean_power(rows[1] - first) / 2, (rows[1] + first).conj()
    matched = (rows[LONG_SYMBOLS:] * beam).sum(axis=1)
    tones = matched[:, w.used :].sum(axis=1, keepdims=True)  # they give each symbol's phase
    matched = matched[:, : w.used] * (tones.conj() / np.maximum(np.abs(tones), 1e-30))
    # The short and the long field measure the offset about equally well.
    return headers.from_points(matched.ravel()), noise, offset + turn / 2 / w.symbol


class Synchroniser:
    """Turns a multi-antenna stream into captures, whatever the chunks in which it comes.

    Every burst is acquired afresh, so there is no lock to lose. `count` is told of each
    "bad_header" and "mismatched" peer. Bursts of stages not in `wanted` are skipped.
    """

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform,
        node: str,
        count: Callable[[str, str], None],
        wanted: Sequence[str] = tuple(SENDERS),
    ) -> None:
        self._scenario, self._waveform, self._ofdm = scenario, waveform, ofdm_for(waveform)
        self._count, self._wanted = count, wanted
        self._block = waveform.fft_size // 2
        self._span = 4 * self._block + 2 * waveform.prefix_size  # where the long field may begin
        self._averager = np.full((self._block, 1), 1 / self._block, np.complex64)
        size = fft.next_fast_len(self._span + len(self._ofdm.long))
        self._filter = fft.fft(self._ofdm.long, size).conj()
        self._buffer = np.zeros((antennas(scenario, node), 4 * _MAX_STEP), np.complex64)
        self.restart()

    def restart(self) -> bool:
        """Forget the past, as after a gap, and count from 0. Returns whether a burst was cut."""
        cut = getattr(self, "_pending", None) is not None
        past = (_BEFORE + 1) * self._block
        self._buffer[:, :past] = 0
        self._first = -past  # the stream index of the buffer's first column
        self.position = 0  #: samples taken so far
        self._deaf: deque[range] = deque(maxlen=_MAX_DEAF)
        self._cursor = 0  # the first window not yet tested; a multiple of the block
        self._pending: tuple[headers.Header, int, int, float, float] | None = None
        return cut

    def ignore(self, start: int, length: int) -> None:
        """Do not look at a burst that this node will send itself, from sample `start`."""
        self._deaf.append(range(start - _WINDOW * self._block, start + length))

    def feed(self, channels: Sequence[Array]) -> list[Capture]:
        """Take the next samples of each antenna, and return the bursts that they complete."""
        captures = []
        for start in range(0, len(channels[0]), _MAX_STEP):
            self._append([channel[start : start + _MAX_STEP] for channel in channels])
            with np.errstate(all="ignore"):  # NaN and overflow fail the tests below
                while self._pending or self._acquire():
                    assert self._pending is not None
                    header, begin, count, offset, noise = self._pending
                    if begin + count * self._waveform.symbol > self.position:
                        break
                    self._pending = None
                    captures.append(self._capture(header, begin, count, offset, noise))
        return captures

    def _append(self, channels: Sequence[Array]) -> None:
        size, filled = len(channels[0]), self.position - self._first
        keep = self._pending[1] if self._pending else self._cursor
        keep = min(keep, self.position) - (_BEFORE + 1) * self._block
        # Moving a short tail to the front keeps the buffer in the processor's cache.
        if self.position - keep < filled // 8 or filled + size > self._buffer.shape[1]:
            tail = self._view(max(keep, self._first), self.position).copy()
            filled, self._first = tail.shape[1], self.position - tail.shape[1]
            if filled + size > self._buffer.shape[1]:
                self._buffer = np.empty((len(tail), 2 * (filled + size)), np.complex64)
            self._buffer[:, :filled] = tail
        for row, channel in zip(self._buffer, channels, strict=True):
            row[filled : filled + size] = channel
        self.position += size

    def _view(self, start: int, end: int) -> Array:
        return self._buffer[:, start - self._first : end - self._first]

    def _repetition(self, start: int) -> tuple[Array, Array]:
        """For the windows from `start`: their correlation a block later, and that as a share."""
        samples = self._view(start, start + (2 * _WINDOW + 1) * self._block)
        blocks: Array = samples.reshape(len(samples), -1, self._block)
        blocks = blocks - blocks @ self._averager  # a DC offset repeats too
        conjugates = blocks.conj()
        correlation = _SUMS[:-1, :-1] @ np.einsum("abk,abk->b", blocks[:, 1:], conjugates[:, :-1])
        energy = _SUMS @ np.einsum("abk,abk->b", blocks, conjugates).real
        return correlation, np.fmax(power(correlation) / (energy[1:] * energy[:-1]), 0)

    def _rises(self, windows: int) -> Array:
        """The windows, counted from the cursor, that are louder than the quiet before them."""
        start = self._cursor - _BEFORE * self._block - self._first
        end = start + (_BEFORE + windows + _WINDOW - 1) * self._block
        parts = self._buffer.view(np.float32)[:, 2 * start : 2 * end]
        parts = parts.reshape(len(parts), -1, 2 * self._block)
        energy = np.einsum("abk,abk->b", parts, parts)
        loudness = np.correlate(energy, _ONES)
        return np.flatnonzero(loudness[_BEFORE:] > _RISE * loudness[:-_BEFORE])

    def _acquire(self) -> bool:
        """Search on from the cursor until a wanted burst is pending, or the samples run out."""
        w, block = self._waveform, self._block
        lookahead = (2 * _WINDOW - 1) * block + self._span + w.head_symbols * w.symbol
        windows = (self.position - lookahead - self._cursor) // block
        if windows <= 0:
            return False
        origin = self._cursor
        for index in map(int, self._rises(windows)):
            start = origin + index * block
            if start < self._cursor or any(start in span for span in self._deaf):
                continue
            correlation, share = self._repetition(start)
            best = int(share.argmax())
            if share[best] <= _REPETITION or best == len(share) - 1:  # or it may rise further
                self._cursor = start + (len(share) - 1) * block
                continue
            self._cursor = start + (best + 2 * _WINDOW) * block
            if self._lock(start + best * block, cmath.phase(correlation[best]) / block):
                return True
        self._cursor = max(self._cursor, origin + windows * block)
        return False

    def _timing(self, earliest: int, offset: float) -> int:
        """Return where the long field begins, taking the centre of its paths."""
        samples = self._view(earliest, earliest + self._span + len(self._ofdm.long))
        samples = samples * phasors(-offset * np.arange(samples.shape[1]))
        matched = fft.ifft(fft.fft(samples, len(self._filter)) * self._filter)
        profile = total_power(matched)[: self._span].astype(float)
        paths = np.fmax(profile - 0.1 * profile.max(), 0)  # fmax makes NaN 0
        width = self._waveform.prefix_size + 1
        first = int(np.correlate(paths, np.ones(width)).argmax())
        inside = paths[first : first + width] + 1e-300
        return earliest + first + round(float(inside @ np.arange(width) / inside.sum()))

    def _lock(self, window: int, offset: float) -> bool:
        w = self._waveform
        begin = self._timing(window + (_WINDOW - 1) * self._block - w.prefix_size, offset)
        head = self._view(begin, begin + w.head_symbols * w.symbol)
        raw, noise, offset = read_head(self._ofdm, head, offset)
        try:
            header = headers.unpack(raw, self._scenario)
        except PeerMismatch as error:
            self._count("mismatched", f"error: {error}")
            return False
        except BurstError:
            self._count("bad_headers", "")
            return False
        burst = header.burst
        flags = (burst.data, burst.sounding) if isinstance(burst, ForwardBurst) else ()
        count = w.head_symbols + stage_slots(self._scenario, burst.stage, *map(bool, flags))
        self._cursor = -(-(begin + count * w.symbol) // self._block) * self._block
        if burst.stage in self._wanted:
            self._pending = header, begin, count, offset, noise
        return self._pending is not None

    def _capture(
        self, header: headers.Header, begin: int, count: int, offset: float, noise: float
    ) -> Capture:
        w, frequencies = self._waveform, self._ofdm.frequencies
        rows = self._ofdm.demodulate(self._view(begin, begin + count * w.symbol), count, offset)
        factors, drift = correction(rows[:, :, w.used :], frequencies[w.used :], frequencies)
        rows *= factors[:, None]
        start, length = begin - w.short_field - w.guard, w.burst_samples(count - w.head_symbols)
        top = peak(self._view(begin, begin + w.head_symbols * w.symbol))
        return Capture(header, start, length, rows, noise, offset, drift / w.symbol, top)
