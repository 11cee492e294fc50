"""The whole OFDM link in one thread, with no GNU Radio: for the audit, sweeps and tests."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..channels.impairments import Impairments
from ..channels.sample_air import NODES, Air
from ..core.errors import RunError
from ..core.linalg import Array
from ..core.scenario import Scenario
from ..ofdm.demodulator import Demodulator, Reception
from ..ofdm.modulator import Modulator
from ..ofdm.waveform import Waveform, frame_samples
from ..protocol import stages
from ..protocol.burst import SENDERS, Burst, BurstError
from ..protocol.calibration import Calibrator
from ..protocol.data_phase import append_data, results_of
from ..scoring.frame_scores import FrameScores


@dataclass
class Frame:
    """What one frame left behind. `heard` is by node and stage."""

    heard: dict[tuple[str, str], Reception] = field(default_factory=dict)
    truth: Burst | None = None
    null: Burst | None = None
    calibration: bool = False


class OfdmLink:
    """Tx, LR and UR on the emulated air, each calling what its blocks call.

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
        self.scenario, self._waveform = scenario, waveform
        self.air = Air(scenario, waveform, impairments)
        self.counters: Counter[str] = Counter()
        self.streams: dict[str, list[Array]] = {}
        self.period = frame_samples(scenario, waveform)
        self._modulators = {node: Modulator(scenario, waveform, node) for node in ("tx", "lr")}
        self._receivers, self._read = {}, {}
        for node in NODES:
            wanted = tuple(SENDERS) if overhear and node == "ur" else None
            self._receivers[node] = Demodulator(scenario, waveform, node, self._count, wanted)
            self._read[node] = int(self.air.radios[node].index_at(0))
            self._receivers[node].anchor(self._read[node] / waveform.sample_rate)
        self._protector = stages.Protector()
        calibrating = scenario.reciprocal and waveform.calibration
        self.calibrator = (
            Calibrator(
                waveform.used,
                waveform.calibration_frames,
                waveform.calibration_interval,
                None,
                self._count,
            )
            if calibrating
            else None
        )
        self._number = 0

    def _count(self, name: str, why: str) -> None:
        self.counters[name] += 1

    def _exchange(self, burst: Burst, frame: Frame) -> Burst:
        """Send `burst` a lead time after its cause. Returns it as its addressee received it."""
        w, sender = self._waveform, SENDERS[burst.stage]
        samples = self._modulators[sender].modulate(self.scenario, burst)[0]
        index = w.samples(burst.number("time") + w.lead_time)
        frame.truth = self.air.transmit(sender, index, samples)
        until = self.air.radios[sender].time_of(index + samples.shape[1] + w.quiet - w.fft_size)
        for node in NODES:
            start, end = self._read[node], int(self.air.radios[node].index_at(until))
            self._read[node], stream = end, self.air.read(node, start, end)
            if node in self.streams:
                self.streams[node].append(stream)
            for reception in self._receivers[node].feed(list(stream)):
                frame.heard[node, reception.burst.stage] = reception
        answer = frame.heard.get(("lr" if sender == "tx" else "tx", burst.stage))
        if answer is None:
            raise BurstError(f"the {burst.stage} burst was not received")
        return answer.burst

    def _run(self, start: Burst, frame: Frame) -> None:
        s = self.scenario
        heard = self._exchange(stages.make_pilot(s, "reverse", start), frame)
        estimate = uplink = stages.estimate_uplink(s, heard)
        if self.calibrator:
            estimate = self.calibrator.answer(s, uplink)
        elif not s.reciprocal:
            estimate = stages.make_pilot(s, "round_trip", uplink)
        if estimate.stage == "round_trip":
            frame.calibration = s.reciprocal
            echo = self._exchange(stages.make_echo(s, self._exchange(estimate, frame)), frame)
            if self.calibrator:
                self.calibrator.learn(s, echo, estimate, uplink)
                return
            estimate = stages.estimate_downlink(s, echo, estimate, uplink)
        frame.null = estimate
        bare = stages.make_pilot(s, "forward", estimate)
        if s.codewords:
            bare = append_data(s, bare)
        self._exchange(self._protector.protect(s, bare, estimate), frame)

    def frames(self, count: int) -> Iterator[Frame]:
        """Run until `count` frames are done or lost. Calibration frames come on top."""
        w, calibrating = self._waveform, 0
        while count:
            time = (self.air.radios["lr"].index_at(0) + self._number * self.period) / w.sample_rate
            facts = self._receivers["lr"].facts() | {"time": time}
            frame = Frame()
            try:
                self._run(
                    Burst(self._number, "start", np.zeros((0, 0, w.used), np.complex64), facts),
                    frame,
                )
            except BurstError:
                self.counters["voided"] += 1
            self._number += 1
            count -= not frame.calibration
            calibrating = calibrating + 1 if frame.calibration else 0
            if calibrating > w.most_probes:
                raise RunError("reciprocity cannot be calibrated: the link is too weak")
            yield frame

    def measure(self, count: int) -> dict[str, Any]:
        """Run `count` frames and return the scorer's summary."""
        return scores_of(self.scenario, self.frames(count))


def scores_of(
    scenario: Scenario, frames: Iterable[Frame], nodes: tuple[str, ...] = ("lr", "ur")
) -> dict[str, Any]:
    """Estimate and detect at `nodes`, and return the scorer's summary."""
    board = FrameScores(scenario)
    for frame in frames:
        bursts = [burst for burst in (frame.truth, frame.null) if burst is not None]
        for node in nodes:
            if (node, "forward") in frame.heard:
                bursts += results_of(scenario, node, frame.heard[node, "forward"].burst)
        for burst in bursts:
            board.add(burst)
    return board.summary()
