"""The transmitter's turnaround, against the round trip of stock ZMQ message blocks."""

from __future__ import annotations

import contextlib
import itertools
import queue
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import gr, zeromq

from ..blocks.framework.base import Block
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..runs.process import logs_to_stderr
from . import BenchSettings, Table, spread
from .answering import ANSWER_SECONDS, LAST_PACKET, PAUSE_SECONDS, answers
from .schedule import Answer

_ROUNDS = 5
_SENDING_RATE = 5e6
#: Each case's profile and its keywords for `answers`, by the ending of its rows' names.
_CASES = {
    "": ("hardened", {}),
    ", moving": ("hardened", {"moving": True}),
    ", secret": ("secret", {}),
    ", pilot in one packet": ("hardened", {"at_once": True}),
}


def _stock_round_trips(scenario: Scenario, message: Any, count: int) -> list[float]:
    """Time PUSH, PULL, PUSH, PULL over loopback. Its sources poll, so it runs only meanwhile."""
    top, sinks = gr.top_block(), [zeromq.push_msg_sink("tcp://127.0.0.1:*") for _ in range(2)]
    sources = [zeromq.pull_msg_source(sink.last_endpoint()) for sink in sinks]
    entry, watch = Block(scenario), Block(scenario)
    arrivals: queue.SimpleQueue[float] = queue.SimpleQueue()
    entry.offer("out")
    watch.listen_raw("in", lambda _: arrivals.put(time.perf_counter()))
    top.msg_connect((entry, "out"), (sinks[0], "in"))
    top.msg_connect((sources[0], "out"), (sinks[1], "in"))
    top.msg_connect((sources[1], "out"), (watch, "in"))
    top.start()
    times = []
    for _ in range(count + 1):
        time.sleep(PAUSE_SECONDS)
        start = time.perf_counter()
        entry.publish_raw("out", message)
        times.append(arrivals.get(timeout=ANSWER_SECONDS) - start)
    top.stop()
    top.wait()
    return times[1:]  # the first waits for the connections


def _row(path: str, times: Any, stock: Any) -> dict[str, Any]:
    """`times` and `stock` have the shape (rounds, frames)."""
    median, p99 = 1e3 * np.quantile(times, [0.5, 0.99])
    ratios = np.median(times, axis=1) / np.median(stock, axis=1)
    ratio = np.median(times) / np.median(stock)
    return {
        "path": path, "median_ms": median, "p99_ms": p99, "median_over_stock": ratio,
        "spread": spread(ratios),
    }  # fmt: skip


def _rows(suffix: str, rounds: list[list[Answer]], stock: Any) -> list[dict[str, Any]]:
    first, last = ([[a.times[end] for a in each] for each in rounds] for end in (0, -1))
    slacks = 1e3 * np.array([a.least_slack(_SENDING_RATE) for each in rounds for a in each])
    slack = {"median_slack_ms": np.median(slacks), "p1_slack_ms": np.quantile(slacks, 0.01)}
    return [
        _row(f"turnaround{suffix}", first, stock) | slack,
        _row(f"last sample{suffix}", last, stock),
    ]


def run(settings: BenchSettings) -> Table:
    waveform, count = Waveform(), max(1, round(500 * settings.size / _ROUNDS))
    message = pmt.cons(pmt.make_dict(), pmt.make_c32vector(8 * waveform.used, 0))
    rounds: dict[str, list[list[Answer]]] = {name: [] for name in _CASES}
    stock = []
    with logs_to_stderr(), contextlib.ExitStack() as stack:
        runs = {
            name: answers(Scenario(profile=profile), waveform, _ROUNDS * count + 1, **how)
            for name, (profile, how) in _CASES.items()
        }
        for each in runs.values():
            next(stack.enter_context(contextlib.closing(each)))  # the first frame builds tables
        for _ in range(_ROUNDS):
            for name, each in runs.items():
                rounds[name].append(list(itertools.islice(each, count)))
            stock.append(_stock_round_trips(Scenario(), message, count))
    rows = [row for name, each in rounds.items() for row in _rows(name, each, stock)]
    rows.insert(1, _row("stock ZMQ round trip", stock, stock))
    return Table(
        f"From the end of the reverse pilot to the forward burst, {_ROUNDS * count} frames",
        rows,
        (
            "The turnaround ends when the burst's first samples reach a stock sink.",
            f"The pilot's last packet has {LAST_PACKET} samples. Tx has had time for the others.",
            "A burst's slack is the least time by which a later piece is early at 5 MS/s.",
            f"The spread is the distance between the quartiles of {_ROUNDS} rounds' ratios.",
        ),
    )
