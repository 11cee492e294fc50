"""What a room allows: the gap against carrier offset, Doppler and delay spread."""

from __future__ import annotations

from typing import Any

from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..rooms.impairments import Impairments
from ..sim.links.ofdm_link import OfdmLink
from . import BenchSettings, Table

_SWEEPS = {
    "cfo_hz": (0, 2000, 8000, 14000, 18000),
    "doppler_hz": (0.3, 1, 3, 10, 30),
    "taps": (1, 4, 8, 16, 24),
    "clock_ppm": (20, 80),
    "phase_noise_hz": (1, 10),
    "path_loss_db": (10, 20),
}


def run(settings: BenchSettings) -> Table:
    rows, frames = [], max(2, round(200 * settings.size))
    # Calibration is apart from all this, and a sweep must not end where it fails.
    waveform = Waveform(calibration=False)
    for name, values in _SWEEPS.items():
        for value in values:
            stated: dict[str, Any] = {"cfo_hz": 2000, "clock_ppm": 2, name: value}
            row: dict[str, Any] = {"setting": name, "value": value}
            for scheme, prefix in (("reciprocal", ""), ("non-reciprocal", "non_reciprocal_")):
                scenario = Scenario(scheme=scheme, profile="hardened", seed=1)
                found = OfdmLink(scenario, waveform, Impairments(**stated)).measure(frames)
                row |= {f"{prefix}gap_db": found["gap_db"], f"{prefix}ser_lr": found["ser_lr"]}
                row[f"{prefix}done"] = found["frames_lr"] / frames
            rows.append(row)
    note = "Otherwise 4 taps, 2 kHz, 2 ppm, 5 ms of lead time, and matched RF chains."
    return Table(f"The hardened OFDM link, {frames} frames a point", rows, (note,))
