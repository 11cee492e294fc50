"""How the roles' cost grows with antennas and with subcarriers."""

from __future__ import annotations

from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..runs.process import logs_to_stderr
from . import BenchSettings, Table
from .roles import measure

_POINTS = ((2, 64), (4, 64), (8, 64), (16, 64), (4, 128), (4, 256), (4, 512), (4, 1024))


def run(settings: BenchSettings) -> Table:
    rows = []
    with logs_to_stderr():
        for nt, size in _POINTS:
            scenario = Scenario(profile="hardened", nt=nt, nl=nt // 2, nu=nt // 2)
            waveform = Waveform(
                fft_size=size, lead_time=0.005 * size / 64, frame_period=0.1 * size / 64
            )
            frames = max(3, round(settings.size * 5120 / (nt * size)))
            row = {"nt": nt, "fft_size": size}
            for role in measure(scenario, waveform, frames, settings.seconds / 4):
                row[f"{role['role']}_MS_per_s"] = role["MS_per_cpu_second"]
                row[f"{role['role']}_ms_a_frame"] = role["ms_a_frame"]
            rows.append(row)
    note = "NL = NU = Nt / 2. The frame period grows with the OFDM size, so the air is as busy."
    return Table("Samples a CPU second, and CPU time a frame", rows, (note,))
