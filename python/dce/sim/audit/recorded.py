"""The audit of a recording."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...ofdm.sync import Capture
from ...protocol.burst import FRAME_NUMBERS, SENDERS, Burst, BurstError
from ...protocol.burst_types import TruthBurst
from ...scoring.playback import Recording
from ..eavesdroppers import Eavesdropper
from .conditions import AuditSettings, Condition
from .recorded_places import recorded_places
from .report import Report
from .rounds import check_size
from .samples import Overheard, aligner, observe
from .scoreboard import Scoreboard
from .secrecy import Secrecy

_MOST_PROBES, _MOST_PLACES = 64, 2000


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
