"""Observations from the paper's symbol-level model, one flat problem a subcarrier."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...channels.flat_air import Channels, FlatAir
from ...channels.propagation import RAYS
from ...core.linalg import Array, Batch, mean_square, phasors
from ...core.randomness import Randomness, seed_or_fresh
from ...core.scenario import Scenario
from ...core.training.nullspace import NullSpace
from ...ofdm.waveform import Waveform
from ...protocol.burst import SENDERS, Burst, Context, no_samples
from ...protocol.burst_types import ForwardBurst
from ...protocol.planner import plan
from ...protocol.profiles.profile import profile_of
from ...protocol.sequence import Frame, FrameSequence
from ...protocol.subcarriers import TRACKING_TONES, split_bins
from ...rooms.impairments import Impairments
from ...rooms.world import ChannelTurn, World
from ..eavesdroppers.observation import Grid, Observation
from ..links.trial import error_share, run_whole
from .conditions import FFT_SIZE, PREFIX, Condition
from .scoreboard import Truth, interference


@dataclass(frozen=True)
class _Piece:
    """Consecutive frames of a trial that went as one burst."""

    frame: Frame
    channels: Channels
    has_data: bool
    labels: Array | None  #: of the data, if they are a space-time code's

    @property
    def forward(self) -> ForwardBurst:
        return self.frame.heard["ur", "forward"].expect(ForwardBurst)


class FlatLink:
    """Makes independent trials of one scenario under one condition."""

    def __init__(
        self,
        scenario: Scenario,
        condition: Condition,
        impairments: Impairments | None = None,
        sample_rate: float = Waveform.sample_rate,
    ) -> None:
        seed, c = scenario.seed, condition
        if seed is not None:  # each condition has secrets of its own
            seed = int(Randomness(seed, "audit secrets", c.name).words(1)[0])
        self._public = replace(scenario, seed=None)
        self._scenario = replace(scenario, nu=scenario.nu_joint, urs=1, seed=seed)
        self._condition, self._seed, self._numbers = c, seed_or_fresh(seed), itertools.count()
        self._nature = Randomness(self._seed, "audit")
        self._fft_size = FFT_SIZE * (1 + (c.subcarriers + TRACKING_TONES) // FFT_SIZE)
        self._context = Context()
        self._bins: Array = np.zeros(1, int)
        if c.subcarriers > 1:
            self._context = Context(fft_size=self._fft_size, prefix=PREFIX)
            self._bins = split_bins(c.subcarriers)[0]
        settings, band = impairments or Impairments(), None
        self._frequencies = self._bins / self._fft_size
        if c.subcarriers > 1:
            band = self._frequencies
            if settings.taps == Impairments.taps:  # if it is set, it has the last word
                settings = replace(settings, taps=c.taps)
        overheard = scenario if scenario.pool_urs else replace(scenario, urs=1)
        self._world = World(overheard, settings, sample_rate, band).checked()

    def _channels(self) -> tuple[Channels, tuple[float, ...] | None]:
        """Return the channels of all looks of a trial, frame after frame, and the paths' delays.

        UR is told the delays only if all links share them and they are whole samples. Otherwise
        it does better to estimate their span.
        """
        c, first = self._condition, int(self._nature.words(1)[0])
        at_lr, at_ur = (
            ChannelTurn(self._nature, first + np.arange(c.frames if moves else 1))
            for moves in (c.lr_moves, c.ur_moves)
        )
        if c.drift:
            at_lr = ChannelTurn(self._nature, first + np.arange(RAYS))
            shifts = c.drift * np.cos(2 * np.pi * self._nature.uniform((RAYS, 1)))
            rays = phasors(2 * np.pi * shifts * np.arange(c.frames)) / math.sqrt(RAYS)
        together = c.lr_moves == c.ur_moves and not c.drift
        links = self._world.draw(at_lr, None if together else at_ur, overhear=True)
        grids = []
        for name in ("lr", "uplink", "ur", "lr_to_ur"):
            response = links[name].response(self._frequencies)
            if c.drift and name != "ur":  # Clarke's model: each draw is one ray
                response = np.einsum("abrs,rf->abfs", response, rays)
            grid = np.broadcast_to(response, (*response.shape[:2], c.frames, c.subcarriers))
            grids.append(grid.reshape(*response.shape[:2], -1).copy())
        delays = links["ur"].delays.round()
        known = all(
            each.delays.shape == delays.shape and np.allclose(each.delays, delays)
            for each in links.values()
        )
        return Channels(*grids), tuple(delays.tolist()) if known else None

    def _run(self, everything: Channels) -> Iterator[_Piece]:
        """Run a trial's frames. Flat frames that are alike go side by side in one burst."""
        s, c = self._scenario, self._condition
        sequence, middle = FrameSequence(s), c.frames // 2 if c.retune else 0
        cuts = range(c.frames + 1) if c.subcarriers > 1 else (0, c.data_frames, middle, c.frames)
        for first, last in itertools.pairwise(sorted(set(cuts))):
            if first == middle:
                sequence.retune(**dict(c.retune))
            looks = slice(first * c.subcarriers, last * c.subcarriers)
            channels = Channels(*(each[:, :, looks] for each in vars(everything).values()))
            batch, labels = looks.stop - looks.start, None
            if data := bool(s.codewords) and first < c.data_frames:
                labels = profile_of(s).data_phase.draw_labels(s, batch, self._nature)
            air = FlatAir(s, channels, self._seed, tuple(SENDERS))
            start = Burst(next(self._numbers), "start", no_samples(batch), self._context)
            yield _Piece(run_whole(sequence, air, start, labels, data), channels, data, labels)

    def _grid(self, batches: list[Batch]) -> Grid:
        joined = np.concatenate(batches, axis=2)
        return joined.reshape(*joined.shape[:2], -1, len(self._bins))

    def _observation(self, pieces: list[_Piece], delays: tuple[float, ...] | None) -> Observation:
        """Return UR's samples, with every forward burst scaled to the first one's levels."""
        slots, levels = self._scenario.forward_slots, pieces[0].forward.levels
        pilots, data, announced = [], [], []
        for piece in pieces:
            own, samples = piece.forward.levels, piece.forward.samples
            pilots.append(samples[:slots] * _ratio(levels.pilot_energy, own.pilot_energy))
            if piece.has_data:
                data.append(samples[slots:] * _ratio(levels.data_power, own.data_power))
            announced += [own] * (samples.shape[2] // len(self._bins))
        overheard = {
            stage: self._grid([piece.frame.heard["ur", stage].samples for piece in pieces])
            for stage in pieces[0].frame.sent.keys() - {"forward"}
        }
        return Observation(
            self._public,
            levels,
            self._grid(pilots),
            self._grid(data) if data else None,
            overheard["reverse"],
            overheard.get("round_trip"),
            overheard.get("echo"),
            allocation=plan(self._scenario).allocation,
            bins=tuple(self._bins),
            fft_size=self._fft_size,
            prefix=PREFIX,
            delays=delays,
            announced=tuple(announced),
            coding=pieces[0].forward.coding,
        )

    def _truth(self, pieces: list[_Piece]) -> Truth:
        s, errors, wrong, labels, jamming = self._scenario, [], [], [], []
        for piece in pieces:
            estimate, symbols = piece.frame.results(s, "lr")
            errors.append(mean_square(estimate.samples - piece.channels.downlink))
            if symbols and piece.labels is not None and piece.frame.null:
                null, level = NullSpace(piece.frame.null.samples), piece.forward.levels
                wrong.append(error_share(s, symbols.samples, piece.labels))
                labels.append(piece.labels)
                jamming.append(interference(s, level.data_an_power, null, piece.channels.to_ur))
        return Truth(
            labels=self._grid(labels) if labels else None,
            channel=self._grid([piece.channels.to_ur for piece in pieces]),
            interference=self._grid(jamming) if labels else None,
            lr_nmse=float(np.concatenate(errors).mean()),
            lr_ser=float(np.concatenate(wrong).mean()) if labels else None,
        )

    def trial(self) -> tuple[Observation, Truth]:
        """Draw new channels, data and secrets, and run every frame."""
        channels, delays = self._channels()
        pieces = list(self._run(channels))
        return self._observation(pieces, delays), self._truth(pieces)

    def aims(self) -> tuple[ForwardBurst, tuple[Batch, Batch, Batch], tuple[float, ...] | None]:
        """Run a trial, and return its first forward burst, its channels, and the paths' delays.

        The channels are Tx's estimate, and the true ones to LR and to UR.
        """
        channels, delays = self._channels()
        pieces = list(self._run(channels))
        estimate = np.concatenate([p.frame.null.samples for p in pieces if p.frame.null], axis=2)
        return pieces[0].forward, (estimate, channels.downlink, channels.to_ur), delays


def _ratio(wanted: float, sent: float) -> float:
    return math.sqrt(wanted / sent) if sent else 1.0
