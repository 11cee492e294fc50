"""Each role's samples a CPU second, against a Python block that only copies."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..runs.process import logs_to_stderr
from . import BenchSettings, Table, spread
from .feeding import Cost, Memory, copy_cost, record, role_cost


def measure(
    scenario: Scenario, waveform: Waveform, frames: int, seconds: float
) -> Iterator[dict[str, Any]]:
    """Yield a row for each role. The role and the copy block take turns, and medians count."""
    streams = record(scenario, waveform, frames, ("tx", "lr", "ur"))
    while streams:
        node = next(iter(streams))
        memory = Memory(streams.pop(node))
        pairs: list[tuple[Cost, Cost]] = []
        role_cost(scenario, waveform, node, memory, frames)  # builds tables and plans
        deadline = time.monotonic() + seconds
        while len(pairs) < 3 or time.monotonic() < deadline:
            pairs.append((role_cost(scenario, waveform, node, memory, frames), copy_cost(memory)))
        (role, whole_role), (copy, whole_copy) = np.transpose(pairs, (1, 2, 0))
        yield {
            "role": node,
            "channels": memory.channels,
            "MS_per_cpu_second": 1e-6 / np.median(role),
            "copy_MS_per_cpu_second": 1e-6 / np.median(copy),
            "share_of_copy": np.median(copy / role),
            "ms_a_frame": 1e3 * np.median(role) * memory.count / frames,
            "spread": spread(copy / role),
            "share_with_start_up": np.median(whole_copy / whole_role),
        }


def run(settings: BenchSettings) -> Table:
    frames, waveform = max(3, round(40 * settings.size)), Waveform(frame_period=0.1)
    with logs_to_stderr():
        rows = [
            {"profile": profile} | row
            for profile in ("hardened", "secret", "paper")
            for row in measure(Scenario(profile=profile), waveform, frames, settings.seconds)
        ]
    return Table(
        "Reciprocal 4x2x2 OFDM, one frame in 100,000 samples, fed from memory",
        rows,
        (
            "CPU time is the whole process's on one core, for the role and the copy block alike.",
            "All but the last column leave out the start and the first quarter of each run.",
            "The spread is the distance between the quartiles of the runs' shares.",
        ),
    )
