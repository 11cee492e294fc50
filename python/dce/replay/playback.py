"""Running a recording through the receivers' own kernels."""

from __future__ import annotations

import functools
import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..coding.stream import ReceivingEnd
from ..core.errors import InputError, RunError
from ..core.options import Settings
from ..core.scenario import METHODS, Scenario
from ..formats.received_file import ReceivedFile
from ..formats.recording.files import File, described, files_at, named
from ..formats.recording.reader import Dataset, Warn, stream
from ..formats.recording.writer import SCORER_NAMES
from ..formats.settings_file import convert_table
from ..ofdm.demodulator import Demodulator, Reception
from ..ofdm.waveform import Waveform, antennas
from ..protocol.burst import FRAME_NUMBERS, Burst, BurstError
from ..protocol.burst_types import AirBurst, ForwardBurst, NoticeBurst
from ..protocol.data_phase import results_of
from ..protocol.profiles.profile import profile_of
from ..protocol.stages import estimate_forward
from ..protocol.transfer import FrameReader, secret_phase
from ..scoring.frame_scores import FrameScores

_NAMES = ("lr", "ur", *SCORER_NAMES)
_MOST_EXCESS_DB = 3.0
_KEYED = (
    "the run had a link key, which no recording holds. So its sealed training bursts are neither"
    " checked nor used, and frames_refused counts only the refusals that LR heard"
)


class FrameCount:
    """Probes and greetings take frame numbers too, but are not frames, whether heard or missed.

    `has_truth` says that every forward burst that was sent is shown to `see`.
    """

    def __init__(self, reciprocal: bool, has_truth: bool) -> None:
        self._reciprocal, self._has_truth = reciprocal, has_truth
        self._spans: dict[int, tuple[int, int, int]] = {}
        # For each run, the stretches of numbers known to be probes (True) and data (False).
        self._known: dict[tuple[int, bool], list[list[int]]] = defaultdict(list)

    def see(self, burst: Burst) -> None:
        run = burst.key[0]
        first, low, high = self._spans.get(run, (burst.frame, 0, 0))
        step = (burst.frame - first + FRAME_NUMBERS // 2) % FRAME_NUMBERS - FRAME_NUMBERS // 2
        self._spans[run] = first, min(low, step), max(high, step)
        probe = self._reciprocal and burst.stage in ("round_trip", "echo")
        probe |= isinstance(burst, NoticeBurst) and burst.verdict == "greeting"
        if probe or burst.stage in ("forward", "truth", "notice"):
            known = self._known[run, probe]
            if known and known[-1][0] <= step <= known[-1][1] + 1:
                known[-1][1] = max(known[-1][1], step)
            else:
                known.append([step, step])

    def total(self) -> int:
        """Return the number of frames, lost ones included."""
        return sum(self._frames(run, low, high) for run, (_, low, high) in self._spans.items())

    def _frames(self, run: int, low: int, high: int) -> int:
        known = sorted((a, b, probe) for probe in (False, True) for a, b in self._known[run, probe])
        probes, reached, after_probe = 0, low - 1, None
        for start, end, probe in known:
            # Unheard numbers between probes were probes. Between a probe and data they may have
            # been either, and count as lost unless the truth shows that no data was sent.
            sides = [probe] if after_probe is None else [after_probe, probe]
            if all(sides) or (any(sides) and self._has_truth):
                probes += max(start - reached - 1, 0)
            if probe:
                probes += max(end - max(start - 1, reached), 0)
            if end > reached:
                reached, after_probe = end, probe
        return high - low + 1 - probes - (high - reached if after_probe else 0)


class Recording:
    """A folder or archive with LR's samples, UR's or both, and perhaps the truth.

    `stated` settings override those in the metadata, and are all there is for other tools' files.
    `explicit` names a node's files outright, and `raw_format` is the datatype of raw files.
    """

    def __init__(
        self,
        path: str | Path | None,
        warn: Warn,
        stated: Mapping[str, Any] | None = None,
        raw_format: str | None = None,
        explicit: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self._warn, self.counters = warn, Counter[str]()
        self._keyed = False
        self._node_counters: dict[str, Counter[str]] = defaultdict(Counter)
        files = files_at(path) if path is not None else []
        given = {node: paths for node, paths in (explicit or {}).items() if paths}
        chosen = {name: named(files, name) for name in _NAMES if name not in given}
        for node, paths in given.items():
            chosen[node] = [file for item in paths for file in described(files_at(item))]
        if not chosen["lr"] and not chosen["ur"]:
            raise InputError(
                f"{path}: no recording named lr or ur; name the files with --lr or --ur"
            )
        self._datasets = {
            name: [Dataset.from_sigmf(f, warn) for f in found if f.base.endswith(".sigmf-meta")]
            for name, found in chosen.items()
        }
        self._settle(stated or {})
        for node in ("lr", "ur"):
            if chosen[node] and not self._datasets[node]:
                self._datasets[node] = self._raw(node, chosen[node], raw_format)
            self._check_channels(node)
        self.nodes = [node for node in ("lr", "ur") if self._datasets[node]]
        self.has_truth = bool(self._datasets["truth"])

    def _shared(self, key: str) -> Any:
        having = [d for found in self._datasets.values() for d in found if key in d.facts]
        for other in having[1:]:
            ours, theirs = having[0].facts[key], other.facts[key]
            if ours != theirs:
                both = isinstance(ours, dict) and isinstance(theirs, dict)
                what = (
                    ", ".join(k for k in ours | theirs if ours.get(k) != theirs.get(k))
                    if both
                    else key
                )
                raise InputError(
                    f"{having[0].data.name} and {other.data.name} are of different runs:"
                    f" {what} differs"
                )
        return having[0].facts[key] if having else None

    def _stored(self, key: str, kind: type[Settings], stated: Mapping[str, Any]) -> dict[str, Any]:
        table = self._shared(key) or {}
        if not isinstance(table, dict):
            raise InputError(f"{key} in the metadata must be an object")
        known = kind.options()
        table = {k: v for k, v in table.items() if k not in METHODS}  # a file must never run code
        return convert_table(table, known, key) | {k: v for k, v in stated.items() if k in known}

    def _settle(self, stated: Mapping[str, Any]) -> None:
        self.link = self._shared("dce:link") or "ofdm"
        if self.link not in ("flat", "ofdm"):
            raise InputError(f"dce:link is {self.link!r:.40}; it must be flat or ofdm")
        self.scenario = Scenario(
            **{"profile": "hardened"} | self._stored("dce:scenario", Scenario, stated)
        )
        rates = [d.facts.get("core:sample_rate") for n in ("lr", "ur") for d in self._datasets[n]]
        rate = {"sample_rate": rates[0]} if rates and rates[0] else {}
        self.waveform = Waveform(**rate | self._stored("dce:waveform", Waveform, stated))

    def _raw(self, node: str, files: list[File], datatype: str | None) -> list[Dataset]:
        for file in files:
            with file.open() as opened:
                if b"\x02\x00\x07rx_rate" in opened.read(256):
                    raise InputError(
                        f"{file.name} has a File Meta Sink's headers among its samples; record"
                        " with Detached on, or with a File Sink"
                    )
        if datatype is None:
            raise InputError(
                f"{files[0].name} has no metadata; give --format, cf32_le for a File Sink"
            )
        channels = antennas(self.scenario, node) if len(files) == 1 else 1
        return [Dataset(file, datatype.strip().lower(), channels, self._warn) for file in files]

    def _check_channels(self, node: str) -> None:
        found, needed = self._datasets[node], antennas(self.scenario, node)
        if found and (count := sum(dataset.channels for dataset in found)) != needed:
            raise InputError(
                f"{found[0].data.name}: {count} channels, but the scenario's n{node[0]} is {needed}"
            )

    def _count(self, node: str, name: str, why: str) -> None:
        self._node_counters[node][name] += 1
        self.counters[name] += 1
        if why and self.counters[name] == 1:
            self._warn(why.removeprefix("error: "))

    def receptions(self, node: str, wanted: Sequence[str] | None = None) -> Iterator[Reception]:
        """Yield the bursts that a node's receiver finds in its samples."""
        count = functools.partial(self._count, node)
        receiver = Demodulator(self.scenario, self.waveform, node, count, wanted)
        for capture, channels in stream(self._datasets[node], self.waveform.sample_rate):
            if capture is not None:
                time = capture.get("dce:time", -1)
                known = isinstance(time, (int, float)) and 0 <= time < 1e12
                receiver.anchor(time if known else receiver.now)
            for reception in receiver.feed(channels):
                self._noted(reception.burst)
                yield reception

    def _noted(self, burst: Burst) -> Burst:
        """Return `burst`, and say once what a link key puts out of reach."""
        if isinstance(burst, AirBurst) and burst.seal and not self._keyed:
            self._keyed = True
            self._warn(_KEYED)
        return burst

    def bursts(self, name: str) -> Iterator[Burst]:
        """Yield what "lr" or "ur" received, or the scorer's "truth", "sent" or "aim" bursts."""
        if not self._datasets[name]:
            return
        if self.link == "flat" or name in SCORER_NAMES:
            yield from map(self._noted, self._datasets[name][0].bursts())
            return
        for reception in self.receptions(name):
            yield reception.burst
            if reception.reference is not None:
                yield reception.reference

    def _results(self, node: str, frames: FrameCount | None) -> Iterator[Burst]:
        s, reader = self.scenario, FrameReader(ReceivingEnd(passive=True))
        decodes = node == "lr" and profile_of(s).data_phase.delivers
        for burst in self.bursts(node):
            if frames is not None:
                frames.see(burst)
            if burst.stage == "reference":
                yield burst
            elif isinstance(burst, NoticeBurst) and burst.verdict != "greeting":
                self._count(node, "frames_refused", "")
            elif burst.stage == "forward":
                try:
                    heard = burst.expect(ForwardBurst)
                    if decodes and (arrival := reader.take(s, heard)):
                        yield from (estimate_forward(s, node, heard), arrival.symbols)
                    else:
                        yield from filter(None, results_of(s, node, heard))
                except BurstError as error:
                    self._count(node, "malformed", f"dropped a burst: {error}")

    def score(self, nodes: Sequence[str] = ()) -> dict[str, Any]:
        """Return the figures of the whole recording, under the keys of a loopback."""
        nodes = nodes or self.nodes
        board = FrameScores(self.scenario, self.has_truth)
        frames = FrameCount(self.scenario.reciprocal, self.has_truth and "lr" in nodes)
        sources = [self.bursts(name) for name in SCORER_NAMES]
        sources += [self._results(node, frames if node == nodes[0] else None) for node in nodes]
        for burst in heapq.merge(*sources, key=lambda burst: burst.frame):
            if burst.stage == "truth" and "lr" in nodes:
                frames.see(burst)
            board.add(burst)
        board.flush()
        done = board.done[nodes[0]]
        refused = self._node_counters["lr"]["frames_refused"]
        if not (done or refused):
            raise InputError(
                "no whole frame was found; check the format, the scenario and the waveform"
                f" ({self.counters['bad_headers']} preambles had no valid header)"
            )
        if abs(excess := board.excess_gain_db()) > _MOST_EXCESS_DB:
            self._warn(
                f"LR's estimates are {excess:+.0f} dB against the recorded true channels. If the"
                " samples were rescaled, the NMSEs and the gap mean nothing, but the SERs hold"
            )
        total = max(frames.total(), done)
        counters = {node: dict(self._node_counters[node]) for node in nodes}
        return {
            "frames": total,
            "frames_lost": total - done,
            "frames_refused": refused,
            **board.summary(),
            "counters": counters,
        }


def receive_again(scenario: Scenario, bursts: Iterable[Burst], path: str) -> dict[str, Any]:
    """Decode LR's `bursts` into the new file `path`, and return the count of its bytes.

    If the stream is not whole, its start is kept under another name, and a `RunError` says where.
    """
    secret_phase(scenario)
    end, file = FrameReader(ReceivingEnd(passive=True)), ReceivedFile(path)
    for burst in bursts:
        try:
            arrival = burst.stage == "forward" and end.take(scenario, burst.expect(ForwardBurst))
        except BurstError:
            continue
        for piece in arrival.pieces if arrival else ():
            file.add(piece)
        if file.whole:
            return {"bytes_lr": file.size}
    raise RunError(f"the recording does not hold a whole stream for LR{file.kept()}")
