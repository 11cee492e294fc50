"""What the OFDM receiver makes of noise alone, and of a difficult room."""

from __future__ import annotations

from collections import Counter
from typing import Any

from ..core.randomness import Randomness, seed_or_fresh
from ..core.scenario import Scenario
from ..ofdm.sync import Synchroniser
from ..ofdm.waveform import Waveform
from ..rooms.impairments import Impairments
from ..sim.links.ofdm_link import OfdmLink
from . import BenchSettings, Table

_CHUNK = 1 << 16
_SWEEPS = {
    "cfo_hz": (0, 2000, 8000, 14000, 18000),
    "doppler_hz": (0.3, 1, 3, 10, 30),
    "taps": (1, 4, 8, 16, 24),
    "clock_ppm": (20, 80),
    "phase_noise_hz": (1, 10),
    "path_loss_db": (10, 20),
}


def false_alarms(antennas: int, samples: int, seed: int | None = None) -> dict[str, int]:
    """Return how many preambles, and how many whole frames, were found in `samples` of noise."""
    counters: Counter[str] = Counter()
    receiver = Synchroniser(
        Scenario(nu=antennas), Waveform(), "ur", lambda name, _: counters.update([name])
    )
    nature = Randomness(seed_or_fresh(seed))
    frames = sum(
        len(receiver.feed(list(nature.normal((antennas, _CHUNK), 1e-4))))
        for _ in range(0, samples, _CHUNK)
    )
    preambles = frames + sum(counters.values())
    return {
        "antennas": antennas,
        "samples": receiver.position,
        "preambles": preambles,
        "frames": frames,
    }


def noise(settings: BenchSettings) -> Table:
    rows = [false_alarms(antennas, round(1e8 * settings.size)) for antennas in (1, 2, 4)]
    return Table("Detections in noise alone", list(rows))


def room(settings: BenchSettings) -> Table:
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
