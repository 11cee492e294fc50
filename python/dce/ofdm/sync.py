"""Finding bursts in a sample stream: detection, carrier offset, timing and the header."""

from __future__ import annotations

import cmath
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..core.errors import PeerMismatch
from ..core.linalg import Array, mean_power
from ..core.scenario import Scenario
from ..protocol.advice import ADVICE
from ..protocol.burst import SENDERS, BurstError
from ..protocol.burst_types import ForwardBurst
from . import header as headers
from .ambient import QUIET_BLOCKS, Ambient, ImageCanceller, InterfererLog, listen
from .sample_buffer import SampleBuffer
from .tracking import correction
from .training_fields import BEFORE, WINDOW, LongFieldFinder, ShortFieldDetector, read_head
from .transforms import clips, ofdm_for
from .unread_headers import UnreadHeaders
from .waveform import Waveform, antennas, stage_slots

_REPETITION = 0.42**2
_MAX_DEAF = 4
_MAX_STEP = 1 << 17
# In blocks of half a symbol: how far back tones are fitted for a long burst and for a short one,
# and how far beyond a long burst.
_LONG_HISTORY, _SHORT_HISTORY, _AFTER = 128, 32, 6
# Also in blocks: when to listen for new tones if no burst comes, after a burst and from then on.
_LISTEN_SOON, _LISTEN_IDLE = 512, 2048
_LOUDER = 1.3
# The short field repeats, so it shows the carrier offset only up to whole turns. These are tried
# now and then while no header can be read.
_TURNS, _FIRST_TRY, _TRY_EVERY = (1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6), 3, 8
_LONG_BURST = 32  # symbols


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
    clipped: bool  #: whether the long field or header is, which go at the sender's top power
    thermal: float  #: variance on a subcarrier in the quiet before it; NaN if there was none
    hit: Array  #: for each of `rows`, whether other traffic hit it


@dataclass(frozen=True)
class _Lock:
    """A burst whose header has been read. Places are sample indices."""

    header: headers.Header
    begin: int  # of the long field
    count: int  # symbols from there
    offset: float
    noise: float
    ambient: Ambient
    quiet_end: int
    end: int  # of the samples that its capture needs


@dataclass
class _Incoming:
    """A burst that is still coming in. Each of its `steps` yields the position that it awaits."""

    steps: Generator[int, None, _Lock | None]
    quiet_end: int
    awaited: int = 0
    locked: bool = False


class Synchroniser:
    """Turns a multi-antenna stream into captures, whatever the chunks in which it comes.

    Every burst is acquired afresh, so there is no lock to lose. `count` is told of each
    "bad_header", "mismatched" peer and interferer. Bursts of stages not in `wanted` are skipped.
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
        self._count, self._wanted, self._node = count, wanted, node
        self._block = waveform.fft_size // 2
        self._finder = LongFieldFinder(self._ofdm)
        self._detector = ShortFieldDetector(self._block)
        self._history = (_LONG_HISTORY if "forward" in wanted else _SHORT_HISTORY) * self._block
        # The sender's LO may leak all through the guard, so the quiet ends before that.
        self._lead_in = self._whole_blocks(waveform.guard + self._block)
        self._buffer = SampleBuffer(antennas(scenario, node), BEFORE * self._block, 4 * _MAX_STEP)
        self._image = ImageCanceller(antennas(scenario, node))
        self._interferers = InterfererLog(waveform, count)
        self._unread = UnreadHeaders(scenario, wanted, count)
        self._pending: _Incoming | None = None
        self._damaged = 0  # headers in a row
        #: Samples a second, as the radio really takes them.
        self.rate = waveform.sample_rate
        self.restart()

    @property
    def position(self) -> int:
        """Samples taken so far."""
        return self._buffer.position

    def restart(self) -> bool:
        """Forget the past, as after a gap, and count from 0. Returns whether a burst was cut."""
        cut, self._pending = bool(self._pending and self._pending.locked), None
        self._buffer.restart()
        self._deaf: deque[range] = deque(maxlen=_MAX_DEAF)
        self._cursor = 0  # the first window not yet tested; a multiple of the block
        self._listen_at = 0  # the window before which to listen for tones
        self._calm = 0.0  # the power when that last found none
        return cut

    def ignore(self, start: int, length: int) -> None:
        """Do not look at a burst that this node will send itself, from sample `start`."""
        self._deaf.append(range(start - WINDOW * self._block, start + length))

    def feed(self, channels: Sequence[Array]) -> list[Capture]:
        """Take the next samples of each antenna, and return the bursts that they complete."""
        return list(self.captures(channels))

    def captures(self, channels: Sequence[Array]) -> Iterator[Capture]:
        """As `feed`, but yield each burst before anything else is done. Run it to its end."""
        for start in range(0, len(channels[0]), _MAX_STEP):
            keep = self._pending.quiet_end if self._pending else self._cursor - self._lead_in
            self._buffer.append(
                [channel[start : start + _MAX_STEP] for channel in channels],
                min(keep, self.position) - self._history,
            )
            while found := self._next_capture():
                yield found[0]
                with np.errstate(all="ignore"):
                    self._image.learn(found[1])

    def _next_capture(self) -> tuple[Capture, Array] | None:
        with np.errstate(all="ignore"):  # NaN and overflow fail the tests below
            while (
                pending := self._pending or self._acquire()
            ) and pending.awaited <= self.position:
                try:
                    pending.awaited = next(pending.steps)
                except StopIteration as end:
                    self._pending = None
                    if end.value:
                        return self._capture(end.value)
            return None

    def _whole_blocks(self, samples: int) -> int:
        return -(-samples // self._block) * self._block

    def _blocks(self, start: int, count: int) -> Array:
        return self._buffer.view(start, start + count * self._block)

    def _acquire(self) -> _Incoming | None:
        """Search on from the cursor until a short field is found, or the samples run out."""
        block = self._block
        lookahead = max(2 * WINDOW + 1, QUIET_BLOCKS) * block
        while not self._pending and self._cursor + lookahead <= self.position:
            if own := [span for span in self._deaf if self._cursor in span]:
                self._cursor = self._whole_blocks(own[0].stop)
                self._listen_at = max(self._listen_at, self._cursor + 2 * QUIET_BLOCKS * block)
                continue
            if self._cursor >= self._listen_at:
                self._listen_in_passing()
            deaf = (span.start - 1 for span in self._deaf if span.start > self._cursor)
            last = min(self.position - lookahead, self._listen_at - block, *deaf)
            self._search((last - self._cursor) // block + 1)
        return self._pending

    def _listen_in_passing(self) -> None:
        """Look for new tones between bursts, unless there were none and it is as quiet as then."""
        samples = self._blocks(max(self._cursor - QUIET_BLOCKS * self._block, 0), QUIET_BLOCKS)
        if not (level := mean_power(samples)) < _LOUDER * self._calm or level < self._calm / 2:
            ambient = listen(self._waveform, samples)
            self._detector.adapt(ambient)
            self._interferers.note(ambient, self.rate)
            self._calm = 0.0 if ambient.frequencies else level
        self._listen_at = self._cursor + _LISTEN_IDLE * self._block

    def _search(self, windows: int) -> None:
        """Test `windows` from the cursor on, but stop at the first that holds a short field."""
        origin, block, detector = self._cursor, self._block, self._detector
        stretch = self._blocks(origin - BEFORE * block, BEFORE + windows + WINDOW - 1)
        for index in map(int, detector.rises(stretch)):
            start = origin + index * block
            if start < self._cursor:
                continue
            tested = self._blocks(start, 2 * WINDOW + 1)
            correlation, share = detector.repetition(tested)
            best = int(share.argmax())
            if share[best] <= _REPETITION or best == len(share) - 1:  # or it may rise further
                self._cursor = start + (len(share) - 1) * block
                continue
            window = start + best * block
            quiet_end = max(window - self._lead_in, 0)
            quiet = self._buffer.view(max(quiet_end - self._history, 0), quiet_end)
            ambient = listen(self._waveform, quiet)
            if detector.adapt(ambient):
                correlation = detector.repetition(tested)[0]
            offset = cmath.phase(correlation[best]) / block
            steps = self._lock(window, share[best], offset, ambient, quiet_end)
            self._pending = _Incoming(steps, quiet_end)
            return
        self._cursor = max(self._cursor, origin + windows * block)

    def _give_up(self, window: int, share: float, error: Exception) -> None:
        """Go on after a window that repeats itself but leads to no header of ours."""
        self._cursor = window + 2 * WINDOW * self._block
        if isinstance(error, PeerMismatch):
            self._count("mismatched", f"error: {error}")
        elif self._detector.is_tone(self._blocks(window, WINDOW), share):
            # A tone has come on. It may be the LO leakage of a sender whose burst follows.
            self._cursor = window + self._block
            self._listen_at = min(self._listen_at, window + (QUIET_BLOCKS + WINDOW) * self._block)
        else:
            self._unread.failed()
            self._listen_at = min(self._listen_at, self._cursor + QUIET_BLOCKS * self._block)

    def tell_of_offset(self, offset: float) -> None:
        """Count a burst whose carrier `offset`, in radians a sample, is too large."""
        hertz = offset * self.rate / (2 * np.pi)
        self._count("offset_bursts", f"at {hertz:+.0f} Hz, {ADVICE['offset_bursts']}")

    def _try_offsets(self, head: Array, offset: float) -> None:
        """Say so if `head` is one of our bursts, with more carrier offset than can be followed."""
        for larger in offset + np.array(_TURNS) * (2 * np.pi / self._block):
            raw = read_head(self._ofdm, head[:, self._finder.delay(head, larger) :], larger)[0]
            with suppress(PeerMismatch, BurstError):
                if headers.unpack(raw, self._scenario).burst.stage in self._wanted:
                    self.tell_of_offset(larger)
                return

    def _cleaned(self, ambient: Ambient, quiet_end: int, start: int, end: int) -> Array:
        """Return the samples from `start` up to `end`, less DC and tones."""
        if not ambient.frequencies:
            return ambient.remove(self._buffer.view(start, end), self._block, 0)
        first = max(quiet_end - self._history, 0)
        samples = self._buffer.view(first, self._whole_blocks(end))
        long = end - start > _LONG_BURST * self._waveform.symbol
        cleaned = ambient.remove(samples, self._block, (quiet_end - first) // self._block, long)
        return cleaned[:, start - first : end - first]

    def _lock(
        self, window: int, share: float, offset: float, ambient: Ambient, quiet_end: int
    ) -> Generator[int, None, _Lock | None]:
        """Read the header after the short field at `window`, and skip or await its burst.

        Each step is taken as soon as its samples are in, which leaves less for the burst's end.
        """
        w, finder = self._waveform, self._finder
        earliest = window + (WINDOW - 1) * self._block - w.prefix_size
        whole = w.head_symbols * w.symbol
        # Tones are slow to remove, so with them all the steps wait for the whole header.
        latest = earliest + (finder.span + whole if ambient.frequencies else finder.length)
        yield self._whole_blocks(latest)
        head = self._cleaned(ambient, quiet_end, earliest, latest)
        begin = earliest + finder.delay(head, offset)
        head = head[:, begin - earliest :]
        # The header's first copy is enough unless the link is poor.
        for size in (whole,) if ambient.frequencies else (w.first_copy_symbols * w.symbol, whole):
            if size > head.shape[1]:
                yield begin + size
                head = self._cleaned(ambient, quiet_end, begin, begin + size)
            raw, noise, better = read_head(self._ofdm, head, offset)
            if headers.is_intact(raw):
                break
        self._damaged = 0 if headers.is_intact(raw) else self._damaged + 1
        try:
            header, offset = headers.unpack(raw, self._scenario, self._node == "tx"), better
        except (PeerMismatch, BurstError) as error:
            self._give_up(window, share, error)
            if self._damaged % _TRY_EVERY == _FIRST_TRY:
                end = earliest + finder.span + whole
                yield self._whole_blocks(end)
                self._try_offsets(self._cleaned(ambient, quiet_end, earliest, end), offset)
            return None
        burst = header.burst
        self._unread.passed(burst)
        flags = (burst.data, burst.sounding) if isinstance(burst, ForwardBurst) else (None, None)
        count = w.head_symbols + stage_slots(
            self._scenario, burst.stage, *map(bool, (*flags, burst.seal))
        )
        end = begin + count * w.symbol
        self._cursor = self._whole_blocks(end)
        self._listen_at = self._cursor + _LISTEN_SOON * self._block
        if ambient.frequencies:  # the quiet after a long burst pins their frequencies down
            end = self._cursor + _AFTER * self._block * (count > _LONG_BURST)
        if burst.stage not in self._wanted or self._pending is None:
            return None
        self._interferers.note(ambient, self.rate, offset)
        self._pending.locked = True
        yield end
        return _Lock(header, begin, count, offset, noise, ambient, quiet_end, end)

    def _capture(self, lock: _Lock) -> tuple[Capture, Array]:
        """Return the burst, and samples from which the image canceller has yet to learn."""
        w, frequencies, begin = self._waveform, self._ofdm.frequencies, lock.begin
        samples = self._cleaned(lock.ambient, lock.quiet_end, begin, lock.end)
        head = w.head_symbols * w.symbol
        # A public pilot is the same in every burst, so its square need not average out.
        lesson = samples[:, :head]
        if lock.count > _LONG_BURST:  # nobody waits for an answer to it
            self._image.learn(samples)
            lesson = lesson[:, :0]
        rows = self._ofdm.demodulate(self._image.remove(samples), lock.count, lock.offset)
        factors, drift, hit = correction(rows[:, :, w.used :], frequencies[w.used :], frequencies)
        rows *= factors[:, None]
        capture = Capture(
            lock.header,
            start=begin - w.short_field - w.guard,
            length=w.burst_samples(lock.count - w.head_symbols),
            rows=rows,
            noise=lock.noise,
            offset=lock.offset,
            drift=drift / w.symbol,
            clipped=clips(self._buffer.view(begin, begin + head)),
            thermal=lock.ambient.noise,
            hit=hit,
        )
        return capture, lesson
