"""Long loopback runs: is every frame accounted for, and does memory stay flat?"""

from __future__ import annotations

import os
import time
from pathlib import Path
from typing import Any

from ..core.scenario import Scenario
from ..rooms.impairments import Impairments
from ..runs.ensemble import Loopback, private_address
from ..runs.setup import RunOptions, Setup
from ..runs.supervisor import Supervisor
from . import BenchSettings, Table

_RUNS = (("flat", "paper", 100_000), ("ofdm", "hardened", 10_000), ("ofdm", "secret", 10_000))


def _megabytes(supervisor: Supervisor) -> dict[str, float]:
    pages = {
        role: int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        for role, pid in supervisor.pids().items()
    }
    return {role: count * os.sysconf("SC_PAGE_SIZE") / 1e6 for role, count in pages.items()}


def _soak(link: str, profile: str, frames: int) -> list[dict[str, Any]]:
    scenario = Scenario(profile=profile)
    impairments = Impairments(cfo_hz=2000, clock_ppm=2, rf_mismatch=True)
    early: dict[str, float] = {}
    with private_address() as address, Supervisor() as supervisor:
        setup = Setup(
            scenario, RunOptions(link=link, frames=frames), impairments=impairments, address=address
        )
        loopback = Loopback(setup, supervisor)
        while not loopback.poll():
            if not early and loopback.result()["frames"] >= frames / 10:
                early = _megabytes(supervisor)
            time.sleep(0.2)
        late = _megabytes(supervisor)
        supervisor.stop()
        result = loopback.result()
    lost = result["counters"]["lr"]["frames_lost"]
    shared = {
        "link": link,
        "profile": profile,
        "frames": frames,
        "lost": lost,
        "unaccounted": frames - lost - result["frames_lr"],
    }
    return [
        shared | {"role": role, "MB_after_a_tenth": before, "MB_at_end": late[role],
                  "growth_percent": 100 * (late[role] / before - 1)}
        for role, before in (early or late).items()
    ]  # fmt: skip


def run(settings: BenchSettings) -> Table:
    rows = [
        row
        for link, profile, full in _RUNS
        for row in _soak(link, profile, max(2, round(full * settings.size)))
    ]
    return Table("Four processes, resident memory", rows)
