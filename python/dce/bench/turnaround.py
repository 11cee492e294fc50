"""The transmitter's turnaround, against the round trip of stock ZMQ message blocks."""

from __future__ import annotations

import queue
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr, zeromq

from ..blocks.base import Block
from ..core.linalg import Array
from ..core.scenario import Scenario
from ..ofdm.demodulator import Demodulator
from ..ofdm.waveform import Waveform, stage_slots
from ..roles.process import logs_to_stderr
from . import BenchSettings, Table
from .feeding import fed_role, record

_ANSWER_SECONDS = 30
_PAUSE_SECONDS = 0.004


class _Feeder(Block):
    """A source that gives out each piece when it is handed one, at the time `given`."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, outputs=scenario.nt)
        self.pieces: queue.SimpleQueue[Array] = queue.SimpleQueue()
        self.set_blkd_input_timer_value(1)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        try:
            piece = self.pieces.get(timeout=0.1)
        except queue.Empty:
            return 0
        for output, row in zip(outputs, piece, strict=True):
            output[: len(row)] = row
        self.given = time.perf_counter()
        return int(piece.shape[1])


class _Stopwatch(Block):
    """Notes when each whole burst of `length` samples, or each message, has arrived."""

    def __init__(self, scenario: Scenario, length: int = 0) -> None:
        super().__init__(scenario, inputs=scenario.nt if length else 0)
        self.times: queue.SimpleQueue[float] = queue.SimpleQueue()
        self._length, self._count = length, 0
        self.listen_raw("in", lambda _: self.times.put(time.perf_counter()))

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        count = min(map(len, inputs))
        self._count += count
        if self._count >= self._length:
            self._count -= self._length
            self.times.put(time.perf_counter())
        self.consume_each(count)
        return 0


def _stock_loop(watch: _Stopwatch) -> tuple[gr.top_block, Any]:
    """PUSH, PULL, PUSH, PULL over loopback. Returns the graph and its first sink."""
    top, sinks = gr.top_block(), [zeromq.push_msg_sink("tcp://127.0.0.1:*") for _ in range(2)]
    sources = [zeromq.pull_msg_source(sink.last_endpoint()) for sink in sinks]
    top.msg_connect((sources[0], "out"), (sinks[1], "in"))
    top.msg_connect((sources[1], "out"), (watch, "in"))
    entry = Block(watch.scenario)
    entry.offer("out")
    top.msg_connect((entry, "out"), (sinks[0], "in"))
    return top, entry


def _cuts(scenario: Scenario, waveform: Waveform, stream: Array) -> tuple[list[int], float]:
    """Where each reverse burst can first be found, and how many samples after its end that is."""
    receiver, step, cuts, waits = Demodulator(scenario, waveform, "tx", lambda *_: None), 64, [], []
    for end in range(step, stream.shape[1], step):
        for reception in receiver.feed(list(stream[:, end - step : end])):
            cuts.append(end)
            waits.append(end - reception.capture.start - reception.capture.length)
    return cuts, max(0.0, float(np.median(waits)))


def run(settings: BenchSettings) -> Table:
    scenario, waveform = Scenario(profile="hardened"), Waveform()
    frames = max(5, round(500 * settings.size))
    stream = record(scenario, waveform, frames, ["tx"])["tx"]
    cuts, wait = _cuts(scenario, waveform, stream)
    feeder, echo = _Feeder(scenario), _Stopwatch(scenario)
    watch = _Stopwatch(scenario, waveform.burst_samples(stage_slots(scenario, "forward")))
    message = pmt.cons(pmt.make_dict(), pmt.make_c32vector(8 * waveform.used, 0))
    ours, stock = [], []
    with logs_to_stderr():
        role, (loop, entry) = fed_role(scenario, waveform, "tx", feeder, watch), _stock_loop(echo)
        role.start()
        for previous, cut in zip([0, *cuts], cuts, strict=False):
            feeder.pieces.put(stream[:, previous : cut - 256])
            time.sleep(_PAUSE_SECONDS)
            feeder.pieces.put(stream[:, cut - 256 : cut])
            ours.append(
                watch.times.get(timeout=_ANSWER_SECONDS)
                - feeder.given
                + wait / waveform.sample_rate
            )
        role.stop()
        role.wait()
        loop.start()  # only now, because its sources poll all the time
        for _ in cuts:
            time.sleep(_PAUSE_SECONDS)
            start = time.perf_counter()
            entry.publish_raw("out", message)
            stock.append(echo.times.get(timeout=_ANSWER_SECONDS) - start)
        loop.stop()
        loop.wait()
    rows = []
    for name, times in (("turnaround", ours), ("stock ZMQ round trip", stock)):
        median, p99 = 1e3 * np.quantile(times[1:], [0.5, 0.99])
        ratio = median / (1e3 * np.median(stock[1:]))
        rows.append({"path": name, "median_ms": median, "p99_ms": p99, "median_over_stock": ratio})
    title = f"From the end of the reverse pilot to the whole forward burst, {frames} frames"
    note = f"The turnaround includes the {wait:.0f} samples that detection needs after the burst."
    return Table(title, rows, (note,))
