"""The audit of a recording."""

from __future__ import annotations

import heapq
import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.data import qam
from ...core.data.beams import slot_order
from ...core.data.ostbc import code_for
from ...core.errors import InputError
from ...core.linalg import Array
from ...core.scenario import Scenario
from ...ofdm.sync import Capture
from ...protocol.burst import FRAME_NUMBERS, SENDERS, Burst, BurstError
from ...protocol.burst_types import ForwardBurst, SymbolBurst, TruthBurst
from ...protocol.phases.beamformed import known_slots
from ...protocol.profiles.profile import profile_of
from ...protocol.stages import receiver_for
from ...replay.playback import Recording
from ..eavesdroppers import Eavesdropper
from .conditions import AuditSettings, Condition
from .genie import Signalling, measured_gains
from .report import Report
from .rounds import check_size
from .samples import Overheard, aligner, observe
from .scoreboard import Scoreboard
from .secrecy import Places, Secrecy

_SPARE_SLOTS = 4  # beyond the streams and the antennas; with fewer, a fit says nothing
_MOST_PROBES, _MOST_PLACES = 64, 2000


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


def _bursts(recording: Recording) -> Iterator[tuple[Burst, Capture | None]]:
    if recording.link == "flat":
        yield from ((burst, None) for burst in recording.bursts("ur"))
        return
    for reception in recording.receptions("ur", tuple(SENDERS)):
        yield reception.burst, reception.capture
        if reception.reference is not None:
            yield reception.reference, None


def _frames(recording: Recording, probes: deque[Overheard]) -> Iterator[Overheard]:
    """Yield each frame that has a sound forward burst, with its truth if that was stored.

    Calibration frames are added to `probes` instead.
    """
    truths = recording.bursts("truth")
    truth = next(truths, None)
    for (run, number), items in itertools.groupby(_bursts(recording), lambda item: item[0].key):
        frame = Overheard()
        for burst, capture in items:
            if np.isfinite(burst.samples).all():
                frame.bursts[burst.stage] = burst
                frame.capture = capture if burst.stage == "forward" else frame.capture
        if frame.is_probe and recording.scenario.reciprocal:
            probes.append(frame)
        if "forward" not in frame.bursts:
            continue
        while truth and (truth.key[0] != run or 0 < (number - truth.frame) % FRAME_NUMBERS < 2**31):
            truth = next(truths, None)
        if truth and truth.key == (run, number):
            frame.truth = truth.expect(TruthBurst)
        yield frame


def audit_recording(
    recording: Recording,
    listeners: Sequence[Eavesdropper],
    settings: AuditSettings,
    progress: Callable[[int, str], None] | None = None,
) -> Report:
    """Run `listeners` on UR's recording, `looks` looks at a time."""
    s, w, ofdm = recording.scenario, recording.waveform, recording.link == "ofdm"
    if "ur" not in recording.nodes:
        raise InputError("the recording has none of UR's samples, so there is nothing to audit")
    width = w.used if ofdm else 1
    count = max(1, settings.looks // width)
    check_size(s, [Condition("", count, subcarriers=width)])
    lr = recording.score(("lr",)) if "lr" in recording.nodes else {}
    probes: deque[Overheard] = deque(maxlen=_MOST_PROBES)
    board = Scoreboard(s, listeners, aligner(w) if ofdm else None)
    frames = _frames(recording, probes)
    for done in itertools.islice(itertools.count(1), settings.trials):
        if not (group := list(itertools.islice(frames, count))):
            break
        try:
            heard, truth = observe(s, w, group, probes)
        except BurstError as error:
            raise InputError(f"frame {group[0].bursts['forward'].frame} on: {error}") from None
        if done == 1:  # LR's figures are the whole recording's, so they count once
            truth = replace(truth, lr_nmse=lr.get("nmse_lr"), lr_ser=lr.get("ser_lr"))
        board.add("recorded", heard, truth)
        if progress:
            progress(done, "recorded")
    if not board.trials:
        raise InputError("no whole frame was found in UR's recording")
    places = list(itertools.islice(recorded_places(recording), settings.places or _MOST_PLACES))
    secrecy = {"recorded": Secrecy.of(places, s.outage)} if places else {}
    return replace(board.report(), secrecy=secrecy)
