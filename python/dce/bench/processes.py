"""The four processes of a loopback: their time a frame, and whether long runs stay sound."""

from __future__ import annotations

import os
import time
from pathlib import Path
from typing import Any, NamedTuple

from ..core.scenario import Scenario
from ..rooms.impairments import Impairments
from ..runs.ensemble import Loopback, private_address
from ..runs.setup import RunOptions, Setup
from ..runs.supervisor import Supervisor
from . import BenchSettings, Table

_TIMED = (("flat", "paper", 3000), ("ofdm", "hardened", 300))
_SOAKED = (("flat", "paper", 100_000), ("ofdm", "hardened", 10_000), ("ofdm", "secret", 10_000))


class _Usage(NamedTuple):
    """What a run has done and used so far."""

    frames: int
    seconds: float
    cpu_seconds: float
    megabytes: dict[str, float]  #: resident, by role


def _usage(supervisor: Supervisor, frames: int) -> _Usage:
    ticks, megabytes = 0, {}
    for role, pid in supervisor.pids().items():
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        ticks += int(fields[11]) + int(fields[12])  # in user and in kernel mode
        megabytes[role] = int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6
    return _Usage(frames, time.monotonic(), ticks / os.sysconf("SC_CLK_TCK"), megabytes)


def _run(link: str, profile: str, frames: int) -> tuple[_Usage, _Usage, dict[str, Any]]:
    """Return the usage after a tenth of the frames and after all, and the run's result.

    A run too short to be seen under way gives the usage at its start instead.
    """
    room, options = (
        Impairments(cfo_hz=2000, clock_ppm=2, rf_mismatch=True),
        RunOptions(link=link, frames=frames),
    )
    with private_address() as address, Supervisor() as supervisor:
        setup = Setup(Scenario(profile=profile), options, impairments=room, address=address)
        run = Loopback(setup, supervisor)
        early = _usage(supervisor, 0)
        while not run.poll():
            if not early.frames and frames / 10 <= (done := run.result()["frames"]) < frames:
                early = _usage(supervisor, done)
            time.sleep(0.05)
        late = _usage(supervisor, frames)
        supervisor.stop()
        return early, late, run.result()


def loopback(settings: BenchSettings) -> Table:
    rows = []
    for link, profile, full in _TIMED:
        early, late, result = _run(link, profile, max(2, round(full * settings.size)))
        frames = late.frames - early.frames
        rows.append(
            {
                "link": link,
                "profile": profile,
                "frames": frames,
                "lost": result["frames_lost"],
                "ms_a_frame": 1e3 * (late.seconds - early.seconds) / frames,
                "cpu_ms_a_frame": 1e3 * (late.cpu_seconds - early.cpu_seconds) / frames,
            }
        )
    note = "The start and the first tenth of the frames are left out. CPU time is of all four."
    return Table("Four processes, time a frame", rows, (note,))


def soak(settings: BenchSettings) -> Table:
    rows = []
    for link, profile, full in _SOAKED:
        early, late, result = _run(link, profile, frames := max(2, round(full * settings.size)))
        lost = result["counters"]["lr"]["frames_lost"]
        shared = {"link": link, "profile": profile, "frames": frames, "lost": lost}
        shared["unaccounted"] = frames - lost - result["frames_lr"]
        for role, after in late.megabytes.items():
            before = early.megabytes[role] if early.frames else after
            memory = {"role": role, "MB_after_a_tenth": before, "MB_at_end": after}
            rows.append(shared | memory | {"growth_percent": 100 * (after / before - 1)})
    return Table("Four processes, resident memory", rows)
