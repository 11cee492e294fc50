"""Overheard frames from the paper's symbol-level model, one flat problem a subcarrier."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...channels.flat_air import Channels, FlatAir
from ...channels.propagation import RAYS
from ...core.linalg import Array, phasors
from ...core.randomness import Randomness, seed_or_fresh
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform
from ...protocol.burst import SENDERS, Burst, Context, no_samples
from ...protocol.profiles.profile import profile_of
from ...protocol.sequence import FrameSequence
from ...protocol.subcarriers import TRACKING_TONES, split_bins
from ...rooms.impairments import Impairments
from ...rooms.world import ChannelTurn, World
from ..eavesdroppers.observation import Observation
from ..links.trial import run_whole
from .conditions import FFT_SIZE, PREFIX, Condition
from .overheard import Overheard, observe
from .scoreboard import Truth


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
        self.scenario = replace(scenario, nu=scenario.nu_joint, urs=1, seed=seed)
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

    def _run(self, everything: Channels, data_frames: int, apart: bool) -> Iterator[Overheard]:
        """Run frames. Flat ones that are alike go side by side in one burst, unless `apart`."""
        s, c = self.scenario, self._condition
        sequence, middle = FrameSequence(s), c.frames // 2 if c.retune else 0
        alone = apart or c.subcarriers > 1
        cuts = range(c.frames + 1) if alone else (0, data_frames, middle, c.frames)
        for first, last in itertools.pairwise(sorted(set(cuts))):
            if first == middle:
                sequence.retune(**dict(c.retune))
            looks = slice(first * c.subcarriers, last * c.subcarriers)
            channels = Channels(*(each[:, :, looks] for each in vars(everything).values()))
            batch, labels = looks.stop - looks.start, None
            if data := bool(s.codewords) and first < data_frames:
                labels = profile_of(s).data_phase.draw_labels(s, batch, self._nature)
            air = FlatAir(s, channels, self._seed, tuple(SENDERS))
            start = Burst(next(self._numbers), "start", no_samples(batch), self._context)
            frame = run_whole(sequence, air, start, labels, data)
            yield Overheard.of(frame, truth=air.truth(start), payload=labels)

    def trial(self) -> tuple[Observation, Truth]:
        """Draw new channels, data and secrets, and run every frame."""
        channels, delays = self._channels()
        frames = list(self._run(channels, self._condition.data_frames, apart=False))
        heard, truth = observe(self.scenario, frames)
        return replace(heard, scenario=self._public, delays=delays), truth

    def frames(self) -> tuple[Iterator[Overheard], int | None]:
        """Return a trial's frames, all with data and each at its own rate, and the room's paths."""
        (channels, delays), coded = self._channels(), profile_of(self.scenario).data_phase.delivers
        frames = self._run(channels, self._condition.frames, apart=coded)
        return frames, int(max(delays)) + 1 if delays else None
