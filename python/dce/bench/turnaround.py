"""The transmitter's turnaround, against plain NumPy and against stock ZMQ message blocks."""

from __future__ import annotations

import contextlib
import itertools
import queue
import tempfile
import time
from collections import defaultdict
from collections.abc import Generator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr, zeromq

from ..blocks.framework.base import Block
from ..blocks.network.sockets import write_keys
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..runs.process import logs_to_stderr
from . import BenchSettings, Table, spread
from .answering import ANSWER_SECONDS, LAST_PACKET, PAUSE_SECONDS, answers, at_real_time_priority
from .floor import floor_answers
from .schedule import Answer

_MOST_ROUNDS = 20  # short ones, so that the host's drift meets all cases alike
_UNTIMED = 2  # the first frames exchange greetings and build tables
_SENDING_RATE = 5e6
_ONE_PACKET, _FLOOR, _KEYED = ", pilot in one packet", ", the floor", ", seeded, link key"
#: Each case's profile and its keywords for `answers`, by the ending of its rows' names.
_CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "": ("hardened", {}),
    ", moving": ("hardened", {"room": "moving"}),
    ", secret": ("secret", {}),
    ", secret, moving": ("secret", {"room": "moving"}),
    ", still": ("hardened", {"room": "still"}),
    ", secret, still": ("secret", {"room": "still"}),
    ", slow": ("hardened", {"room": "slow"}),
    ", secret, slow": ("secret", {"room": "slow"}),
    ", seeded": ("hardened", {"seeded": True}),
    _KEYED: ("hardened", {"seeded": True}),
    _ONE_PACKET: ("hardened", {"at_once": True}),
}
_REAL_TIME = {", one packet, real-time priority": ("hardened", {"at_once": True, "realtime": True})}
#: The cases that take turns. Even an idle flowgraph takes the interpreter, so few run at once.
_PEERS = (
    (_FLOOR, _ONE_PACKET, *_REAL_TIME),
    ("", ", secret"),
    (", moving", ", secret, moving"),
    (", still", ", secret, still"),
    (", slow", ", secret, slow"),
    (", seeded", _KEYED),
)
#: The cases whose median times to the last sample are compared.
_RATIOS = {
    "last_sample_over_floor": (_ONE_PACKET, _FLOOR),
    "secret_over_hardened": (", secret, still", ", still"),
    "secret_over_hardened_slowly_moving": (", secret, slow", ", slow"),
    "keyed_over_keyless": (_KEYED, ", seeded"),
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
    every = list(itertools.chain(*rounds))
    slacks = np.quantile([1e3 * a.least_slack(_SENDING_RATE) for a in every], [0.5, 0.01])
    lead = np.quantile([1e3 * a.earliest_start(_SENDING_RATE) for a in every], 0.99)
    slack = dict(zip(("median_slack_ms", "p1_slack_ms"), slacks, strict=True))
    return [
        _row(f"turnaround{suffix}", first, stock) | slack,
        _row(f"last sample{suffix}", last, stock) | {"lead_time_ms": lead},
    ]


def turnaround(settings: BenchSettings) -> Table:
    frames = max(2, round(300 * settings.size))
    turns = min(frames, _MOST_ROUNDS)
    waveform, count = Waveform(), frames // turns
    message = pmt.cons(pmt.make_dict(), pmt.make_c32vector(8 * waveform.used, 0))
    rounds: dict[str, list[list[Answer]]] = defaultdict(list)
    stock = []
    with logs_to_stderr(), contextlib.ExitStack() as stack:
        cases = _CASES | (_REAL_TIME if at_real_time_priority() else {})
        write_keys(key := f"{stack.enter_context(tempfile.TemporaryDirectory())}/link.key")

        def answers_of(name: str) -> Generator[Answer, None, None]:
            if name == _FLOOR:
                return floor_answers()
            profile, how = cases[name]
            scenario = Scenario(profile=profile, link_key=key if name == _KEYED else "")
            return answers(scenario, waveform, turns * count + _UNTIMED, **how)

        for group in _PEERS:
            with contextlib.ExitStack() as running:
                runs = {name: answers_of(name) for name in group if name in (*cases, _FLOOR)}
                for each in runs.values():
                    running.callback(each.close)
                    list(itertools.islice(each, _UNTIMED))
                for _ in range(turns):
                    for name, each in runs.items():
                        rounds[name].append(list(itertools.islice(each, count)))
                    if _FLOOR in runs:
                        stock.append(_stock_round_trips(Scenario(), message, count))
    rows = {name: _rows(name, each, stock) for name, each in rounds.items()}
    last = {name: pair[1]["median_ms"] for name, pair in rows.items()}
    figures = {key: last[case] / last[peer] for key, (case, peer) in _RATIOS.items()}
    figures["lead_time_ms"] = rows[_ONE_PACKET][1]["lead_time_ms"]
    return Table(
        f"From the end of the reverse pilot to the forward burst, {turns * count} frames",
        [*itertools.chain(*rows.values()), _row("stock ZMQ round trip", stock, stock)],
        (
            "The turnaround ends when the burst's first samples reach a stock sink.",
            "Unless the room is still, slow or moving, each frame has a new channel.",
            "The first three cases take turns, and then each pair; compare only those.",
            "The secret profile's frames carry bytes.",
            "A burst's slack is the least time by which a later piece is early at 5 MS/s.",
            f"The pilot's last packet has {LAST_PACKET} samples. Tx has had time for the others.",
            "At the lead time, 99 bursts in 100 are wholly on time at 5 MS/s, before transport.",
            f"The spread is the distance between the quartiles of {turns} rounds' ratios.",
            "The floor and the lead time under the table are for a pilot in one packet.",
        ),
        figures,
    )
