"""The whole OFDM link in one thread, with no GNU Radio: for the audit, sweeps and tests."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ...channels.sample_air import NODES, Air
from ...coding.stream import ReceivingEnd, SendingEnd
from ...core.errors import RunError
from ...core.linalg import Array
from ...core.scenario import Scenario
from ...ofdm.demodulator import Demodulator
from ...ofdm.modulator import Modulator
from ...ofdm.sync import Capture
from ...ofdm.waveform import Waveform, challenge_patience, frame_samples
from ...protocol.advice import advice_from
from ...protocol.burst import SENDERS, Burst, no_samples
from ...protocol.burst_types import AirBurst, EstimateBurst, ForwardBurst, SymbolBurst, TruthBurst
from ...protocol.calibration.calibrating import Calibrator
from ...protocol.sequence import Frame, FrameSequence
from ...protocol.transfer import Arrival, FrameFiller, FrameReader
from ...rooms.impairments import Impairments
from ...scoring.frame_scores import FrameScores


@dataclass
class SampledFrame(Frame):
    """A frame of the OFDM link, with its true channels and how each burst was captured."""

    truth: TruthBurst | None = None
    #: The link's sequence, whose next reverse burst reports the leak that LR finds in this frame.
    sequence: FrameSequence | None = None
    captures: dict[tuple[str, str], Capture] = field(default_factory=dict)  #: by node and stage

    def results(
        self, scenario: Scenario, node: str, meter: bool = True
    ) -> tuple[EstimateBurst, SymbolBurst | None]:
        estimate, symbols = super().results(scenario, node, meter)
        if self.sequence and symbols:
            self.sequence.feedback = self.sequence.feedback.after(symbols)
        return estimate, symbols


class OfdmLink:
    """The modulators and receivers of Tx, LR and UR on the emulated air: a medium of samples.

    With `overhear`, UR receives every stage, not only the forward one. `streams`, if it is given
    a list for a node, collects that node's samples.
    """

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform,
        impairments: Impairments,
        overhear: bool = False,
    ) -> None:
        self._waveform = w = waveform
        self.air = Air(scenario, w, impairments)
        self.counters: Counter[str] = Counter()
        self.streams: dict[str, list[Array]] = {}
        self.period = frame_samples(scenario, w)
        self._modulators = {node: Modulator(scenario, w, node) for node in ("tx", "lr")}
        self._receivers, self._read = {}, {}
        for node in NODES:
            wanted = tuple(SENDERS) if overhear and node == "ur" else None
            self._receivers[node] = Demodulator(scenario, w, node, self._count, wanted)
            self._read[node] = int(self.air.radios[node].index_at(0))
            self._receivers[node].anchor(self._read[node] / w.sample_rate)
        self.sequence = FrameSequence(
            scenario, tell=self._count, patience=challenge_patience(scenario, w)
        )
        if scenario.reciprocal and w.calibration:
            self.sequence.calibrator = Calibrator(
                w.used, w.calibration_frames, w.calibration_interval, None, self._count
            )
        self._number, self._seen = 0, SampledFrame()

    def _count(self, name: str, why: str) -> None:
        self.counters[name] += 1

    def carry(self, burst: AirBurst) -> dict[str, AirBurst]:
        """Send `burst` a lead time after its cause, and return it as each node received it."""
        w, sender, heard = self._waveform, SENDERS[burst.stage], {}
        samples = self._modulators[sender].modulate(self.sequence.scenario, burst)[0]
        index = w.samples(burst.time + w.lead_time)
        if burst.stage == "notice":
            self._receivers["tx"].forget(burst.key)
        self._seen.truth = self.air.transmit(sender, index, samples)
        self._receivers[sender].expect_own(index / w.sample_rate, samples.shape[1])
        until = self.air.radios[sender].time_of(index + samples.shape[1] + w.quiet - w.fft_size)
        for node in NODES:
            start, end = self._read[node], int(self.air.radios[node].index_at(until))
            self._read[node], stream = end, self.air.read(node, start, end)
            if node in self.streams:
                self.streams[node].append(stream)
            for reception in self._receivers[node].feed(list(stream)):
                if (reception.burst.frame, reception.burst.stage) == (burst.frame, burst.stage):
                    heard[node] = reception.burst
                    self._seen.captures[node, burst.stage] = reception.capture
        return heard

    def frames(self, count: int) -> Iterator[SampledFrame]:
        """Run until `count` frames are done or lost. Calibration frames come on top."""
        w, calibrating = self._waveform, 0
        while count:
            time = (self.air.radios["lr"].index_at(0) + self._number * self.period) / w.sample_rate
            start = Burst(
                self._number, "start", no_samples(w.used), self._receivers["lr"].context(time)
            )
            frame = self._seen = SampledFrame(sequence=self.sequence)
            self.sequence.run(self, start, frame)
            if frame.lost:
                self.counters["voided"] += 1
            self._number += 1
            count -= not frame.calibration
            calibrating = calibrating + 1 if frame.calibration else 0
            if calibrating > w.most_probes:
                why = advice_from(self.counters) or "the link is too weak"
                raise RunError(f"reciprocity cannot be calibrated: {why}")
            yield frame

    def measure(self, count: int) -> dict[str, Any]:
        """Run `count` frames and return the scorer's summary."""
        return scores_of(self.sequence.scenario, self.frames(count))


def scores_of(
    scenario: Scenario, frames: Iterable[SampledFrame], nodes: tuple[str, ...] = ("lr", "ur")
) -> dict[str, Any]:
    """Estimate and detect at `nodes`, and return the scorer's summary."""
    scores = FrameScores(scenario)
    for frame in frames:
        bursts: list[Burst | None] = [frame.truth, frame.aim]
        for node in nodes:
            if (node, "forward") in frame.heard:
                bursts += frame.results(scenario, node)
        for burst in filter(None, bursts):
            scores.add(burst)
    return scores.summary()


def frames_with_bytes(
    link: OfdmLink, data: bytes, most: int
) -> Iterator[tuple[SampledFrame, Arrival | None]]:
    """Send `data`, and yield each frame with what LR made of it, if LR heard it.

    It ends when Tx knows that LR has all of `data`, or after `most` frames.
    """
    sequence, seed = link.sequence, link.sequence.scenario.seed
    stream, reader = SendingEnd(seed=seed), FrameReader(ReceivingEnd(seed=seed))
    stream.write(data)
    stream.close()
    filler = FrameFiller(stream)
    sequence.fill = lambda scenario, bare: filler.fill(scenario, bare)[0]
    sequence.feedback = sequence.feedback.after(reader.feedback(0))
    for frame in link.frames(most):
        if stream.delivered:
            return
        heard = frame.heard.get(("lr", "forward"))
        arrival = reader.take(sequence.scenario, heard.expect(ForwardBurst)) if heard else None
        if heard and arrival:
            told = sequence.feedback.after(reader.feedback(heard.frame))
            sequence.feedback = told.after(arrival.symbols)
        if not frame.calibration:
            yield frame, arrival
