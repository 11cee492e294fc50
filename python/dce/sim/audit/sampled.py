"""The audit on samples: those of the emulated OFDM link, or those of a recording."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np

from ...core.errors import InputError, RunError
from ...core.randomness import Randomness, seed_or_fresh
from ...core.scenario import Scenario
from ...core.whereabouts import IndependentPlaces
from ...ofdm.sync import Capture
from ...ofdm.waveform import Waveform
from ...protocol.burst import FRAME_NUMBERS, SENDERS, Burst, BurstError
from ...protocol.burst_types import AirBurst, SymbolBurst, TruthBurst
from ...replay.playback import Recording
from ...rooms.impairments import Impairments
from ...rooms.tour import Tour
from ...scoring.frame_scores import payload_labels, true_channel
from ..eavesdroppers import Eavesdropper
from ..links.ofdm_link import OfdmLink
from .conditions import AuditSettings, Condition
from .overheard import Overheard, aligner, observe
from .places import Flaws, measured_places, places_in
from .report import Report
from .rounds import check_size
from .scoreboard import Scoreboard
from .secrecy import Places, Secrecy

TRIALS = 30
#: The air's kinds of fading in which UR stands still, which are its best, and what each amounts
#: to if the paths have Doppler shifts.
CONDITIONS = {"lr-moves": "lr-drifts", "static": "both-drift"}
_FRAMES_A_RADIO, _MOST_PROBES, _MOST_PLACES = 50, 64, 2000


def _new_radios(scenario: Scenario, *labels: int | str) -> Scenario:
    """Return `scenario` with another seed, if it has one."""
    if scenario.seed is None:
        return scenario
    return replace(scenario, seed=int(Randomness(scenario.seed, *labels).words(1)[0]))


def _emulated(
    link: OfdmLink, count: int, tour: Tour, visit: int, moves: bool = False
) -> Iterator[Overheard]:
    """Yield the link's frames. UR is at the tour's stop `visit`, and goes on if it `moves`."""
    snapshot = int(tour.snapshots(np.array(visit)))
    link.air.start_at(snapshot)
    for number, frame in enumerate(link.frames(count), 1):
        capture, places = frame.captures.get(("ur", "forward")), []
        if frame.truth:
            places = [tour.place(snapshot, true_channel(frame.truth, link.sequence.scenario, "ur"))]
        yield Overheard.of(frame, truth=frame.truth, capture=capture, places=places)
        if moves and tour.file:  # the air would take the file's next snapshot
            visit += not frame.calibration
            snapshot = int(tour.snapshots(np.array(visit)))
            link.air.start_at(snapshot - number)


def ofdm_places(
    scenario: Scenario, waveform: Waveform, impairments: Impairments, count: int
) -> Iterator[Places]:
    """Yield a place for each of `count` frames of the OFDM link that is not lost.

    Every frame has new channels, and new radios take over now and then.
    """
    room = replace(impairments, fading="block", doppler_hz=0.0)
    tour = Tour(scenario, room, seed_or_fresh(scenario.seed))
    for first in range(0, count, _FRAMES_A_RADIO):
        s = _new_radios(scenario, "places", first)
        flaws = Flaws.of(s, room)
        link, size = OfdmLink(s, waveform, room), min(_FRAMES_A_RADIO, count - first)
        yield from places_in(s, _emulated(link, size, tour, first, moves=True), flaws)


def audit_ofdm(
    scenario: Scenario,
    waveform: Waveform,
    impairments: Impairments,
    listeners: Sequence[Eavesdropper],
    settings: AuditSettings,
    progress: Callable[[int, str], None] = lambda *_: None,
) -> Report:
    """Run `listeners` on UR's receiver's output. Each trial is a new room, and new radios."""
    count = max(1, settings.looks // waveform.used)
    check_size(scenario, [Condition("", count, subcarriers=waveform.used, taps=impairments.taps)])
    board, trials = Scoreboard(scenario, listeners, aligner(waveform)), settings.trials or TRIALS
    tour = Tour(scenario, impairments, seed_or_fresh(scenario.seed))
    refusals = 0
    for done, (fading, trial) in enumerate(itertools.product(CONDITIONS, range(trials)), 1):
        name = CONDITIONS[fading] if impairments.doppler_hz else fading
        room = replace(impairments, fading=fading)
        link = OfdmLink(_new_radios(scenario, name, trial), waveform, room, overhear=True)
        frames = list(_emulated(link, count, tour, trial))
        if any(frame.capture for frame in frames):
            board.add(name, *observe(scenario, frames, waveform))
        refusals += link.counters["frames_refused"]
        progress(done, name)
    if not (board.trials or refusals):
        raise RunError("UR received no frame, so there is nothing to audit")
    places, count = [], settings.place_count(TRIALS) if scenario.codewords else 0
    for each in ofdm_places(scenario, waveform, impairments, count):
        places.append(each)
        progress(done, f"place {sum(len(group.ur) for group in places)} of {count}")
    secrecy = {"emulated": Secrecy.of(places, scenario, waveform.used)} if places else {}
    return replace(board.report(), secrecy=secrecy)


def _at_ur(recording: Recording) -> Iterator[tuple[Burst, Capture | None]]:
    if recording.link == "flat":
        yield from ((burst, None) for burst in recording.bursts("ur"))
        return
    for reception in recording.receptions("ur", tuple(SENDERS)):
        yield reception.burst, reception.capture
        if reception.reference is not None:
            yield reception.reference, None


def _follower(bursts: Iterator[Burst]) -> Callable[[int, int], Iterator[Burst]]:
    """Return a function that yields the `bursts` of a run's frame, and drops earlier ones."""
    ahead = next(bursts, None)

    def of_frame(run: int, frame: int) -> Iterator[Burst]:
        nonlocal ahead
        while ahead and (ahead.key[0] != run or (frame - ahead.frame) % FRAME_NUMBERS < 2**31):
            if ahead.key == (run, frame):
                yield ahead
            ahead = next(bursts, None)

    return of_frame


def _places(s: Scenario, frame: Overheard, seen: IndependentPlaces) -> list[int]:
    """Return UR's places by the best that is known of its channel: at worst, the jammed pilot."""
    forward = frame.heard["ur", "forward"]
    channel = frame.heard.get(("ur", "reference"), forward).samples[: s.forward_slots]
    with suppress(BurstError):
        channel = true_channel(frame.truth, s, "ur") if frame.truth else channel
    count = 1 if forward.context.on_subcarriers else forward.batch
    return [seen.place(each) for each in np.array_split(channel, count, axis=2)]


def _recorded(recording: Recording) -> Iterator[Overheard]:
    """Yield each frame of which UR has a sound burst, with all else that was stored of it."""
    at_lr, truths, sent = (_follower(recording.bursts(name)) for name in ("lr", "truth", "sent"))
    seen = IndependentPlaces(_MOST_PLACES)
    for key, items in itertools.groupby(_at_ur(recording), lambda item: item[0].key):
        frame = Overheard()
        for burst, capture in items:
            sealed = isinstance(burst, AirBurst) and burst.seal  # and so of no use without the key
            if not sealed and np.isfinite(burst.samples).all():
                frame.heard["ur", burst.stage] = cast(AirBurst, burst)
                frame.capture = capture if burst.stage == "forward" else frame.capture
        if "forward" in frame.stages:
            frame.heard |= {("lr", burst.stage): cast(AirBurst, burst) for burst in at_lr(*key)}
            for burst in truths(*key):
                frame.truth = burst.expect(TruthBurst)
            for burst in sent(*key):
                with suppress(BurstError):  # its symbols are then unknown
                    frame.payload = payload_labels(recording.scenario, burst.expect(SymbolBurst))
            frame.places = _places(recording.scenario, frame, seen)
        yield frame


def _trials(frames: Iterator[Overheard], count: int) -> Iterator[list[Overheard]]:
    """Yield `count` frames with a forward burst at a time, after the latest calibration frames."""
    probes: deque[Overheard] = deque(maxlen=_MOST_PROBES)
    group: list[Overheard] = []
    for frame in frames:
        if "forward" in frame.stages:
            group.append(frame)
        elif "echo" in frame.stages:
            probes.append(frame)
        if len(group) == count:
            yield [*probes, *group]
            group = []
    if group:
        yield [*probes, *group]


def audit_recording(
    recording: Recording,
    listeners: Sequence[Eavesdropper],
    settings: AuditSettings,
    progress: Callable[[int, str], None] = lambda *_: None,
) -> Report:
    """Run `listeners` on UR's recording, `looks` looks at a time."""
    s, waveform = recording.scenario, recording.waveform if recording.link == "ofdm" else None
    if "ur" not in recording.nodes:
        raise InputError("the recording has none of UR's samples, so there is nothing to audit")
    width = waveform.used if waveform else 1
    count = max(1, settings.looks // width)
    check_size(s, [Condition("", count, subcarriers=width)])
    board = Scoreboard(s, listeners, aligner(waveform) if waveform else None)
    trials = itertools.islice(_trials(_recorded(recording), count), settings.trials)
    for done, frames in enumerate(trials, 1):
        try:
            board.add("recorded", *observe(s, frames, waveform))
        except BurstError as error:
            raise InputError(f"up to frame {frames[-1].forward().frame}: {error}") from None
        progress(done, "recorded")
    if not board.trials:
        raise InputError("no whole frame was found in UR's recording")
    every = measured_places(s, _recorded(recording))
    places = list(itertools.islice(every, settings.places or _MOST_PLACES))
    secrecy = {"recorded": Secrecy.of(places, s, width)} if places else {}
    return replace(board.report(), secrecy=secrecy)
