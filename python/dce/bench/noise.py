"""False alarms: what the burst receiver finds in noise alone."""

from __future__ import annotations

from collections import Counter

from ..core.randomness import Randomness, seed_or_fresh
from ..core.scenario import Scenario
from ..ofdm.sync import Synchroniser
from ..ofdm.waveform import Waveform
from . import BenchSettings, Table

_CHUNK = 1 << 16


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


def run(settings: BenchSettings) -> Table:
    rows = [false_alarms(antennas, round(1e8 * settings.size)) for antennas in (1, 2, 4)]
    return Table("Detections in noise alone", list(rows))
