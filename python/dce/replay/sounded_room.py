"""The channels that a recording's sounding measured, as a channel file."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..ofdm.transforms import ofdm_for
from ..protocol.burst import Burst
from ..rooms.channel_file import MAX_VALUES, write_channel_file
from .playback import Recording


def save_room(recording: Recording, path: str) -> int:
    """Write a snapshot for each frame that LR and UR both sounded. Returns their number."""
    s, w = recording.scenario, recording.waveform
    if recording.link != "ofdm" or recording.nodes != ["lr", "ur"]:
        raise InputError("--save-channel needs LR's and UR's recordings of the OFDM link")

    def sounded(node: str) -> Iterator[Burst]:
        return (burst for burst in recording.bursts(node) if burst.stage == "reference")

    merged = heapq.merge(sounded("lr"), sounded("ur"), key=lambda burst: burst.frame)
    frames = (list(bursts) for _, bursts in itertools.groupby(merged, lambda burst: burst.key))
    pairs = (bursts for bursts in frames if len(bursts) == 2)
    kept = list(itertools.islice(pairs, MAX_VALUES // (s.nt * max(s.nl, s.nu) * w.used)))
    if not kept:
        raise InputError("--save-channel: no frame was sounded at both; record with --sounding")
    # A receiver's gain control follows the fading, and would flatten it.
    lr, ur = (
        np.stack([b.samples / b.context.scale for b in own]) for own in zip(*kept, strict=True)
    )
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    write_channel_file(path, lr, ur, ofdm_for(w).bins[: w.used] * w.sample_rate / w.fft_size)
    return len(kept)
