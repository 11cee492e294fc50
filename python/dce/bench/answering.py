"""Timing Tx's answers: from offering it a reverse pilot until a stock sink has the samples."""

from __future__ import annotations

import os
import queue
import socket
import struct
import time
from collections.abc import Callable, Generator, Sequence
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.framework import runtime
from ..blocks.framework.base import Block
from ..blocks.framework.shortcuts import SO_TIMESTAMPNS
from ..blocks.radio.burst_receiver import burst_receiver
from ..core.errors import RunError
from ..core.linalg import Array
from ..core.scenario import Scenario
from ..ofdm.demodulator import Demodulator
from ..ofdm.waveform import Waveform, stage_slots
from .feeding import fed_role, payload_for, receiver_of, record
from .schedule import Answer

ANSWER_SECONDS = 30
PAUSE_SECONDS = 0.004
#: The part of the pilot that is offered last, as if it were the last packet from a radio.
LAST_PACKET = 256
_STEP = 8  # samples: how closely the moment is found at which a burst can be detected
_TIMESPEC = struct.Struct("ll")
_MOST_ITEMS = 1 << 14  # of one datagram


class Feeder(Block):
    """A source that gives out each piece when it is handed one."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, outputs=scenario.nt)
        self.pieces: queue.SimpleQueue[Array] = queue.SimpleQueue()
        self._rest: Array | None = None
        self.set_blkd_input_timer_value(1)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        try:
            piece = self.pieces.get(timeout=0.1) if self._rest is None else self._rest
        except queue.Empty:
            return 0
        count = min(piece.shape[1], len(outputs[0]))
        self._rest = piece[:, count:] if count < piece.shape[1] else None
        for output, row in zip(outputs, piece, strict=True):
            output[:count] = row[:count]
        return int(count)


class StampingSink(gr.hier_block2):
    """Stock blocks that need no interpreter, like a USRP Sink.

    The first channel goes into a socket pair, where the kernel stamps each write with its time.
    """

    def __init__(self, channels: int) -> None:
        super().__init__("sink", gr.io_signature(channels, channels, 8), gr.io_signature(0, 0, 0))
        near, self.far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
        near.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 22)
        self.far.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.far.settimeout(ANSWER_SECONDS)
        self._first, self._others = (
            blocks.file_descriptor_sink(8, near.detach()),
            blocks.null_sink(8),
        )
        self._first.set_max_noutput_items(_MOST_ITEMS)
        self.connect((self, 0), self._first)
        for index in range(1, channels):
            self.connect((self, index), (self._others, index - 1))

    def take(self, length: int, since_ns: int) -> Answer:
        """Wait for `length` samples, and return when they came."""
        times, sizes = [], [0]
        while sum(sizes) < length:
            try:
                data, ((_, _, stamp),), _, _ = self.far.recvmsg(8 * _MOST_ITEMS, 64)
            except TimeoutError:
                raise RunError("Tx did not answer a reverse pilot") from None
            seconds, nanoseconds = _TIMESPEC.unpack(stamp)
            times.append((seconds * 10**9 + nanoseconds - since_ns) * 1e-9)
            sizes.append(len(data) // 8)
        return Answer(np.array(times), np.array(sizes[1:]))


def at_real_time_priority(start: Callable[[], Any] = lambda: None) -> bool:
    """Call `start`, whose new threads keep the priority. Returns whether that was granted."""
    before = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        if granted := gr.enable_realtime_scheduling() == gr.RT_OK:
            start()
    finally:
        os.sched_setscheduler(0, *before)
    return bool(granted)


def timed_answer(feeder: Feeder, sink: StampingSink, samples: Array, length: int) -> Answer:
    """Offer `samples` to an idle flowgraph, and return when the `length` of its answer came."""
    time.sleep(PAUSE_SECONDS)
    offered = time.time_ns()
    feeder.pieces.put(samples)
    time.sleep(PAUSE_SECONDS)  # so that reading the times does not disturb Tx
    return sink.take(length, offered)


def _cuts(scenario: Scenario, waveform: Waveform, stream: Array) -> list[tuple[int, int, int, int]]:
    """Each burst's start, where it is found, how long after its end, and its answer's length."""
    scout, receiver = (Demodulator(scenario, waveform, "tx", lambda *_: None) for _ in range(2))
    cuts: list[tuple[int, int, int, int]] = []
    for heard in scout.feed(list(stream)):
        found = end = heard.capture.start + heard.capture.length
        while not receiver.feed(list(stream[:, receiver.position : found])):
            if (found := found + _STEP) > stream.shape[1]:
                return cuts
        last = scenario.reciprocal or heard.burst.stage == "echo"
        stage = "forward" if last else "round_trip"
        if scenario.link_key and not cuts:  # LR's greeting
            stage = "notice"
        slots = stage_slots(scenario, stage, True, waveform.sounding, bool(scenario.link_key))
        cuts.append((heard.capture.start, found, found - end, waveform.burst_samples(slots)))
    return cuts


def _wait_for(receiver: burst_receiver, samples: int) -> None:
    with runtime.PROGRESS:
        if not runtime.PROGRESS.wait_for(lambda: receiver.consumed >= samples, ANSWER_SECONDS):
            raise RunError("Tx did not take the samples before a reverse pilot")


def answers(
    scenario: Scenario,
    waveform: Waveform,
    frames: int,
    room: str = "new",
    at_once: bool = False,
    realtime: bool = False,
    seeded: bool = False,
) -> Generator[Answer, None, None]:
    """Run Tx's flowgraph, and yield the times of each forward burst.

    The clock starts when the last samples of the burst that it answers are offered to the source.
    Those are its last packet, or with `at_once` all of it, so that Tx has had no head start.
    Samples that detection needs after that burst's end are added at the waveform's rate.
    With a link key Tx must be `seeded`, or it would refuse the recorded pilots as replays.
    In the secret profile the frames carry bytes, which LR acknowledges.
    """
    payload = payload_for(scenario, frames)
    stream = record(scenario, waveform, frames, ["tx"], room, payload)["tx"]
    cuts, previous = _cuts(scenario, waveform, stream), 0
    feeder, sink = Feeder(scenario), StampingSink(scenario.nt)
    role = fed_role(scenario, waveform, "tx", feeder, sink, seeded, payload)
    receiver = receiver_of(role)
    if realtime:
        at_real_time_priority(role.start)
    else:
        role.start()
    try:
        for number, (start, cut, wait, length) in enumerate(cuts):
            split = start if at_once else cut - LAST_PACKET
            feeder.pieces.put(stream[:, previous:split])
            previous = cut
            _wait_for(receiver, split)  # by then Tx has done its work between the frames
            times, sizes = timed_answer(feeder, sink, stream[:, split:cut], length)
            if scenario.reciprocal or number % 2:
                yield Answer(times + wait / waveform.sample_rate, sizes)
    finally:
        role.stop()
        role.wait()
        sink.far.close()
