"""What the receivers of a recording could learn from their own samples."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core import qam
from ...core.beams import slot_order
from ...core.linalg import Array
from ...core.ostbc import code_for
from ...core.scenario import Scenario
from ...protocol.burst import Burst, BurstError
from ...protocol.burst_types import ForwardBurst, SymbolBurst
from ...protocol.phases.beamformed import known_slots
from ...protocol.profiles.profile import profile_of
from ...protocol.stages import receiver_for
from ...scoring.playback import Recording
from .genie import Signalling, measured_gains
from .secrecy import Places

_SPARE_SLOTS = 4  # beyond the streams and the antennas; with fewer, a fit says nothing


def _points(s: Scenario, heard: ForwardBurst, sent: Burst | None) -> Array | None:
    """Return the symbols of `heard`: the recorded ones, or the test sequence."""
    if heard.payload:
        return None if sent is None else sent.samples
    phase = profile_of(s).data_phase
    blank = SymbolBurst(heard.frame, "symbols", heard.samples, heard.context, coding=heard.coding)
    return qam.modulate(phase.test_labels(s, blank), phase.label_bits(s, blank))


def information_in(
    s: Scenario, node: str, heard: ForwardBurst, sent: Burst | None = None
) -> Array | None:
    """Return the bits a use that the samples of "lr" or "ur" hold, for each frame of `heard`.

    It is None if the burst has too few data slots, or if it has a payload and `sent` is missing.
    """
    data, signalling = receiver_for(s, node, heard)[2], Signalling.of(s, heard)
    if not len(data) or (points := _points(s, heard, sent)) is None:
        return None
    if heard.coding is None:
        points = code_for(s).arrange(points)
    else:
        data = data[slot_order(len(data), known_slots(s))[known_slots(s) :]]
    if points.shape != (len(data), signalling.streams, heard.batch):
        raise BurstError(f"the symbols that were sent in frame {heard.frame} do not fit its burst")
    if len(data) < signalling.streams + data.shape[1] + _SPARE_SLOTS:
        return None
    gains = measured_gains(points.transpose(2, 0, 1), data.transpose(2, 0, 1))
    by_place = gains[None] if heard.context.on_subcarriers else gains[:, None]
    return signalling.information(by_place, at_most=node == "ur")


def recorded_places(recording: Recording) -> Iterator[Places]:
    """Yield a place for each frame that UR recorded, if its symbols are known."""
    s = recording.scenario

    def named(name: str) -> Iterator[tuple[str, Burst]]:
        return ((name, b) for b in recording.bursts(name) if b.stage in ("forward", "sent"))

    merged = heapq.merge(*map(named, ("sent", "lr", "ur")), key=lambda item: item[1].frame)
    for _, items in itertools.groupby(merged, lambda item: item[1].frame):
        bursts = dict(items)
        try:
            heard = {n: bursts[n].expect(ForwardBurst) for n in ("lr", "ur") if n in bursts}
            found = {n: information_in(s, n, b, bursts.get("sent")) for n, b in heard.items()}
        except BurstError:  # the scorer has counted and reported it
            continue
        if (leak := found.get("ur")) is not None:
            facts = replace(heard["ur"], samples=np.zeros((0, 0, heard["ur"].batch), np.complex64))
            yield Places(s, facts, leak, found.get("lr"))
