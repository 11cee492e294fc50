"""Frames of the OFDM link as trials.

Each block starts a link of its own: new radios, a new calibration, a new held secret and new
channels. The frames of a block share some of those, so the block is the independent unit.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...channels.sample_air import prefix_warnings, world_of
from ...core.errors import InputError, RunError
from ...core.randomness import Randomness, seed_or_fresh
from ...core.scenario import Scenario
from ...core.tally import Tally
from ...formats.point import Point
from ...formats.result import Sampling, SimulationResult
from ...ofdm.waveform import Waveform, frame_samples
from ...protocol.advice import advice_from
from ...protocol.planner import plan
from ...rooms.tour import Tour
from ...scoring.frame_scores import Scores, comparable, score_receiver
from ..audit.places import Flaws
from ..links.arrays import ofdm_arrays
from ..links.ofdm_link import OfdmLink, SampledFrame
from ..links.trial import findings, spending
from .job import Job, Outcome, current_sources, symbols_in
from .secret_frames import secret_scores

#: The frames of a point, unless the user states a number.
DEFAULT_FRAMES = 320
_BLOCK_FRAMES, _FRAMES_A_PROBE = 8, 2
_LEAST_BLOCKS = 4


def _means(scores: Scores) -> Scores:
    """Return a frame's scores, from those of its subcarriers."""
    return {name: values.mean(keepdims=True) for name, values in scores.items()}


@dataclass(frozen=True)
class OfdmJob(Job):
    """Frames of samples. A lost frame is a trial that adds to no NMSE or SER."""

    waveform: Waveform
    nature_seed: int

    @classmethod
    def prepare(cls, point: Point, sampling: Sampling, keep_arrays: bool = False) -> OfdmJob:
        """Plan `point`. All bad input shows here."""
        s, w = point.scenario, point.waveform
        assert w is not None
        if s.lrs > 1 or s.urs > 1:
            raise InputError("lrs and urs must be 1 on the OFDM link; raise nu to pool antennas")
        if sampling.baseline_names:
            raise InputError(
                "baselines run on the flat link only; leave them out, or the OFDM link"
            )
        sources = current_sources(point)
        job = cls(point, sampling, plan(s), sources, keep_arrays, w, seed_or_fresh(s.seed))
        frame_samples(job._scenario(0), w)
        world_of(s, w, point.impairments).checked()
        return job

    @property
    def block_size(self) -> int:
        """Enough frames to outweigh a block's calibration, unless that leaves too few blocks."""
        w = self.waveform
        probes = w.calibration_frames if self.plan.scenario.reciprocal and w.calibration else 0
        size = max(_BLOCK_FRAMES, _FRAMES_A_PROBE * probes)
        return min(size, -(-self.sampling.trials // _LEAST_BLOCKS))

    def _scenario(self, number: int) -> Scenario:
        s = self.plan.scenario
        seed = s.seed
        if seed is not None:
            seed = int(Randomness(seed, "link", number).words(2).view(np.uint64)[0])
        return replace(s, seed=seed, codewords=s.codewords if self.data else 0)

    def _frames(self, link: OfdmLink, count: int, outcome: Outcome) -> Iterator[SampledFrame]:
        """Yield `count` frames. Those that a link could not send without calibration are lost."""
        probes = 0
        try:
            for frame in link.frames(count):
                probes = probes + 1 if frame.calibration else 0
                outcome.probes += frame.calibration
                if not frame.calibration:
                    count -= 1
                    yield frame
        except RunError as error:
            if probes < self.waveform.most_probes:
                raise
            yield from [SampledFrame(lost=str(error))] * count

    def _run(self, number: int, trials: range) -> Outcome:
        s, world, outcome = self._scenario(number), self.point.impairments, Outcome(len(trials))
        link = OfdmLink(s, self.waveform, world)
        # A block's frames take a file's snapshots in turn, and the blocks begin all over the file.
        tour = Tour(s, world, self.nature_seed)
        first = number if tour.file or world.fading == "static" else trials.start
        link.air.start_at(int(tour.snapshots(np.array(first))))
        flaws = Flaws.of(s, world)
        for frame in self._frames(link, len(trials), outcome):
            found = findings(s, frame)
            for node, (estimate, symbols) in found.items():
                pair = comparable(s, node, estimate, frame.truth)
                outcome.count(_means(score_receiver(s, node, pair, symbols)), symbols_in(found, 1))
            outcome.refused += 0 if frame.refused is None else int(frame.refused.sum())
            if frame.lost:
                outcome.losses[frame.lost] += 1
            if self.delivers:
                outcome.count(secret_scores(s, frame, frame.truth, flaws))
            outcome.count(_means(spending(s, frame)))
            if self.keep_arrays:
                outcome.arrays.append(ofdm_arrays(s, frame, found))
        if advice := advice_from(link.counters):
            outcome.advice.add(advice)
        outcome.tallies = {k: Tally.unit(v.count, v.total) for k, v in outcome.tallies.items()}
        return outcome

    def finished(self, totals: Outcome) -> bool:
        # An early stop must leave enough blocks for an interval.
        enough = totals.trials >= min(self.sampling.trials, _LEAST_BLOCKS * self.block_size)
        return enough and super().finished(totals)

    def _measured(self, result: SimulationResult, totals: Outcome) -> SimulationResult:
        world, warnings = self.point.impairments, list(result.warnings)
        s, w = self.plan.scenario, self.waveform
        warnings += prefix_warnings(world_of(s, w, world), w)
        shared = world.fading != "block" or world.doppler_hz > 0
        lost = sum(totals.losses.values())
        missed = totals.trials - totals.tallies.get("nmse_ur", Tally()).count
        if lost:
            why = "; ".join(f"{reason} ({count})" for reason, count in totals.losses.most_common(4))
            warnings.append(
                f"{lost} of {totals.trials} frames were lost, and add to no NMSE or SER: {why}."
            )
        warnings += [f"{text[0].upper()}{text[1:]}." for text in sorted(totals.advice)]
        if missed > lost:
            warnings.append(
                f"UR missed {missed} of {totals.trials} frames, and its figures leave them out."
            )
        notes = result.notes
        if shared:
            rooms = -(-totals.trials // self.block_size)
            notes += (f"Frames share channels: the figures rest on {rooms} independent draws.",)
        return replace(
            result, estimates=totals.estimates(shared), notes=notes, warnings=tuple(warnings),
            frames_lost=lost, frames_missed_ur=missed, frames_calibrating=totals.probes,
        )  # fmt: skip
