"""The OFDM Burst Transmitter block."""

from __future__ import annotations

import contextlib
import queue
import threading
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ...core.linalg import Array
from ...core.scenario import Scenario
from ...ofdm.modulator import Modulator
from ...ofdm.waveform import SOUNDING_WARNING, LeadTime, Waveform
from ...protocol.burst import Burst
from ...protocol.instant import Instant
from ..framework import runtime
from ..framework.antenna_streams import (
    ASYNC_KEY,
    EVENT_CODE,
    LENGTH_TAG,
    TX_TIME,
    StreamBlock,
    partners,
    ring_samples,
    time_to_pmt,
)
from ..framework.ports import DONE, SYSTEM

_MAX_QUEUED = 8
#: Zeros that push a burst's end through other blocks. GNU Radio's default buffer holds as many.
_FLUSH = 8192
#: How long the block waits in `work` for a direct call, and the receiver for the block.
_WAIT_SECONDS = 0.02
_LENGTH = pmt.intern(LENGTH_TAG)
_ADVICE = {
    "underflow": ("underflows", "the radio ran out of samples mid-burst; lower sample_rate"),
    "seq_error": ("lost_packets", "packets to the radio were lost; check its network link and MTU"),
}


class _Bell:
    """Wakes one waiting thread, in a fraction of the time that a `threading.Event` takes."""

    def __init__(self) -> None:
        self._rings: queue.SimpleQueue[None] = queue.SimpleQueue()

    def clear(self) -> None:
        if not self._rings.empty():
            with contextlib.suppress(queue.Empty):
                self._rings.get_nowait()

    def ring(self) -> None:
        if self._rings.empty():
            self._rings.put(None)

    def wait(self) -> None:
        with contextlib.suppress(queue.Empty):
            self._rings.get(timeout=_WAIT_SECONDS)


class burst_transmitter(StreamBlock):
    """Turns the bursts on `in` into timed, tagged bursts of samples, one stream an antenna.

    Each goes out a lead time after the `time` of what caused it. One that is already late is not
    sent. A USRP Sink's events, on `async_msgs`, are counted; after a late burst the lead time
    grows, up to the waveform's `max_lead_time`. `report` gives the counters.

    If other blocks stand between it and an Emulated Air Sink, each burst gets zeros at both ends,
    into which a filter may move it, and untagged zeros follow it.

    Args:
        scenario: The settings on which all roles agree.
        waveform: The OFDM grid and the timing of frames.
        node: "tx" or "lr". The block has one complex output for each of its antennas.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, w, top = dce.Scenario(), dce.Waveform(), gr.top_block()
        >>> top.msg_connect(dce.an_injector(s), "out", dce.burst_transmitter(s, w, "tx"), "in")
    """

    job = "transmitter"
    direct = True

    def __init__(self, scenario: Scenario, waveform: Waveform, node: str = "tx") -> None:
        super().__init__(scenario, waveform, node, ("tx", "lr"), source=True)
        self._modulator = Modulator(scenario, waveform, self.node)
        self._queue: deque[tuple[Instant, Array]] = deque()
        #: Bursts that the Emulated Air Sink, if there is one, has yet to deal with.
        self.unconfirmed: deque[tuple[Instant, Array]] = deque()
        self._written = 0
        self._last_late = -1
        self.lead = LeadTime(waveform)
        #: Bursts put into the streams, or queued for them.
        self.bursts = 0
        #: The time and the samples of the last of them.
        self.latest: tuple[Instant, int] | None = None
        #: The frame of the latest notice, from which the receiver must learn nothing.
        self.refused: tuple[int, int] | None = None
        #: Whether a burst is late once the receiver's samples have passed its time.
        self.follows_receiver = True
        self.sink: Any = None
        self._receiver: Any = None
        self._ring = self._flush = 0
        self._queued, self._emptied = _Bell(), _Bell()
        #: The scheduler's thread for this block, and whether the last burst came on another.
        self._own_thread, self._called_directly = 0, False
        self.listen("in", self._on_burst)
        self.listen_raw("async_msgs", self._on_event)
        self.offer("report")

    def begin(self) -> None:
        self._own_thread = threading.get_ident()
        self.sink = next(iter(self.readers("sink")), None)
        receivers = [r for r, t in partners(self) if t is self and self.follows_receiver]
        self._receiver = next(iter(receivers), None)
        self._ring = self._flush = self._written = 0
        if self.sink is None:
            self.unconfirmed.clear()
        elif not self.reaches_directly(self.sink):
            self._ring, self._flush = ring_samples(self.waveform), _FLUSH
        self._queue = deque(self.unconfirmed)  # a stop may have cut them; virtual time has waited
        if self.waveform.sounding and self.node == "tx":
            runtime.log(f"warning: {SOUNDING_WARNING}")

    @property
    def lead_time(self) -> float:
        """The lead time in use, in seconds."""
        return self.lead.seconds

    @property
    def idle(self) -> bool:
        return not self._queue

    def wait_until_idle(self) -> None:
        """Wait, but only a moment, until all bursts are in the streams."""
        self._emptied.clear()
        if self._queue:
            self._emptied.wait()

    def prepare(self) -> None:
        self._modulator.prepare()

    def _late(self) -> None:
        advice = "raise lead_time, or let it grow with max_lead_time"
        if self.lead.grow():
            advice = f"lead time is now {self.lead_time * 1e3:.3g} ms"
        self.count("late_bursts", f"a burst was late, so its frame is void; {advice}")
        self.report(self.node)

    def _on_burst(self, burst: Burst) -> None:
        if burst.stage == "notice":
            self.refused = burst.key
        time = burst.instant + self.lead.seconds
        samples, backoff = self._modulator.modulate(self.scenario, burst)
        if backoff:
            self.count("backed_off", "a burst was weakened so as not to clip; raise headroom_db")
        now = self._receiver.now if self._receiver else None
        if (now is not None and time <= now) or len(self._queue) >= _MAX_QUEUED:
            self._late()
        else:
            if self.sink is not None:
                self.unconfirmed.append((time, samples))
            self._queue.append((time, samples))
            self.bursts, self.latest = self.bursts + 1, (time, samples.shape[1])
            self._wake()

    def _wake(self) -> None:
        """Get `process` called. After a direct call it waits for the next, which is quickest."""
        direct = threading.get_ident() != self._own_thread
        if direct != self._called_directly:
            self._called_directly = direct
            self.set_blkd_input_timer_value(0 if direct else 250)
            self.post(SYSTEM, pmt.cons(DONE, pmt.from_long(0)))  # "not done" only wakes it
        self._queued.ring()

    def _on_event(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.eq(pmt.car(message), ASYNC_KEY)):
            return
        facts = pmt.cdr(message)
        codes = pmt.dict_ref(facts, EVENT_CODE, pmt.PMT_NIL)
        for code in (pmt.symbol_to_string(pmt.nth(n, codes)) for n in range(pmt.length(codes))):
            if code == "time_error":
                # Every channel and packet of one late burst may report it.
                if self._last_late != self.bursts:
                    self._last_late = self.bursts
                    self._late()
            elif advice := _ADVICE.get(code.removesuffix("_in_packet").removesuffix("_in_burst")):
                self.count(*advice)
                self.report(self.node)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        self._queued.clear()
        if not self._queue and self._called_directly:
            self._queued.wait()
        if not self._queue:
            return 0
        time, samples = self._queue[0]
        if self._ring:
            samples = np.pad(samples, ((0, 0), (self._ring, self._ring)))
        if not self._written:
            offset = self.nitems_written(0)
            self.add_item_tag(0, offset, _LENGTH, pmt.from_long(samples.shape[1]))
            self.add_item_tag(0, offset, TX_TIME, time_to_pmt(time))
        rest = samples.shape[1] + self._flush - self._written
        count = _fill(outputs, samples[:, self._written :], min(rest, len(outputs[0])))
        self._written += count
        if count == rest:
            self._queue.popleft()
            self._written = 0
            if not self._queue:
                self._emptied.ring()
        return count


def _fill(outputs: Sequence[Array], samples: Array, count: int) -> int:
    """Write `count` items to each output: its row of `samples`, then zeros."""
    for output, row in zip(outputs, samples[:, :count], strict=True):
        output[: len(row)] = row
        if len(row) < count:
            output[len(row) : count] = 0
    return count
