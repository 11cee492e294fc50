"""Each role's samples a CPU second, against a Python block that only copies."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator
from typing import Any

from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..roles.process import logs_to_stderr
from . import BenchSettings, Table
from .feeding import Memory, copy_seconds, record, role_seconds


def measure(
    scenario: Scenario, waveform: Waveform, frames: int, seconds: float
) -> Iterator[dict[str, Any]]:
    """Yield a row for each role. The role and the copy block take turns, and medians count."""
    streams = record(scenario, waveform, frames, ("tx", "lr", "ur"))
    while streams:
        node = next(iter(streams))
        memory = Memory(streams.pop(node))
        pairs: list[tuple[float, float]] = []
        role_seconds(scenario, waveform, node, memory, frames)  # builds tables and plans
        deadline = time.monotonic() + seconds
        while len(pairs) < 3 or time.monotonic() < deadline:
            pairs.append(
                (role_seconds(scenario, waveform, node, memory, frames), copy_seconds(memory))
            )
        role, copy = (statistics.median(times) for times in zip(*pairs, strict=True))
        yield {
            "role": node,
            "channels": memory.channels,
            "MS_per_cpu_second": memory.count / role / 1e6,
            "copy_MS_per_cpu_second": memory.count / copy / 1e6,
            "share_of_copy": statistics.median(c / r for r, c in pairs),
            "ms_a_frame": 1e3 * role / frames,
        }


def run(settings: BenchSettings) -> Table:
    frames = max(3, round(40 * settings.size))
    with logs_to_stderr():
        rows = list(
            measure(
                Scenario(profile="hardened"), Waveform(frame_period=0.1), frames, settings.seconds
            )
        )
    return Table(
        "Hardened reciprocal 4x2x2 OFDM, one frame in 100,000 samples, fed from memory",
        rows,
        ("CPU time is the whole process's, for the role and for the copy block alike.",),
    )
