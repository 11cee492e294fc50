"""Overheard frames from the paper's symbol-level model, one flat problem a subcarrier."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...channels.flat_air import Channels, FlatAir
from ...channels.propagation import RAYS
from ...channels.spoofer import Spoofer
from ...core.linalg import Array, phasors
from ...core.randomness import Randomness, seed_or_fresh
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform
from ...protocol.burst import SENDERS, Burst, Context, no_samples
from ...protocol.profiles.profile import profile_of
from ...protocol.sequence import FrameSequence
from ...protocol.subcarriers import TRACKING_TONES, split_bins
from ...rooms.impairments import Impairments
from ...rooms.tour import Tour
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
        self._spoofer = Spoofer.of(self.scenario, settings, self._seed)
        self._tour, self._visits = Tour(overheard, settings, self._seed), [0, 0]

    def _turn(self, count: int) -> ChannelTurn:
        """Return the next turn of a node. One that stands and one that moves each tour the room."""
        first, self._visits[count > 1] = self._visits[count > 1], self._visits[count > 1] + count
        return ChannelTurn(self._nature, self._tour.snapshots(first + np.arange(count)))

    def _channels(self, c: Condition) -> tuple[Channels, list[int], tuple[float, ...] | None]:
        """Return the channels of a trial's looks, UR's place in each frame, and the paths' delays.

        UR is told the delays only if all links share them and they are whole samples. Otherwise
        it does better to estimate their span.
        """
        together = c.lr_moves == c.ur_moves and not c.drift
        at_ur = self._turn(c.frames if c.ur_moves else 1)
        draws = RAYS if c.drift else c.frames if c.lr_moves else 1
        at_lr = at_ur if together else self._turn(draws)
        if c.drift:
            shifts = c.drift * np.cos(2 * np.pi * self._nature.uniform((RAYS, 1)))
            rays = phasors(2 * np.pi * shifts * np.arange(c.frames)) / math.sqrt(RAYS)
        links = self._world.draw(at_lr, None if together else at_ur, overhear=True)
        grids = []
        for name in filter(links.__contains__, ("lr", "uplink", "ur", "lr_to_ur", "spoof")):
            response = links[name].response(self._frequencies)
            if c.drift and name not in ("ur", "spoof"):  # Clarke's model: each draw is one ray
                response = np.einsum("abrs,rf->abfs", response, rays)
            grid = np.broadcast_to(response, (*response.shape[:2], c.frames, c.subcarriers))
            grids.append(grid.reshape(*response.shape[:2], -1).copy())
        delays = links["ur"].delays.round()
        known = all(
            each.delays.shape == delays.shape and np.allclose(each.delays, delays)
            for each in links.values()
        )
        to_ur = np.moveaxis(grids[2].reshape(*grids[2].shape[:2], c.frames, -1), 2, 0)
        places = list(map(self._tour.place, at_ur.snapshots, to_ur))
        places *= c.frames // len(places)
        return Channels(*grids), places, tuple(delays.tolist()) if known else None

    def _run(
        self, everything: Channels, places: list[int], data_frames: int, apart: bool
    ) -> Iterator[Overheard]:
        """Run frames. Flat ones that are alike go side by side in one burst, unless `apart`."""
        s, c = self.scenario, replace(self._condition, frames=len(places))
        sequence, middle = FrameSequence(s), c.frames // 2 if c.retune else 0
        alone = apart or c.subcarriers > 1
        cuts = range(c.frames + 1) if alone else (0, data_frames, middle, c.frames)
        for first, last in itertools.pairwise(sorted(set(cuts))):
            if first == middle:
                sequence.retune(**dict(c.retune))
            looks = slice(first * c.subcarriers, last * c.subcarriers)
            present = (each for each in vars(everything).values() if each is not None)
            channels = Channels(*(each[:, :, looks] for each in present))
            batch, labels = looks.stop - looks.start, None
            if data := bool(s.codewords) and first < data_frames:
                labels = profile_of(s).data_phase.draw_labels(s, batch, self._nature)
            air = FlatAir(s, channels, self._seed, tuple(SENDERS), self._spoofer)
            start = Burst(next(self._numbers), "start", no_samples(batch), self._context)
            frame = run_whole(sequence, air, start, labels, data)
            yield Overheard.of(
                frame, truth=air.truth(start), payload=labels, places=places[first:last]
            )

    def trial(self) -> tuple[Observation, Truth] | None:
        """Draw new channels, data and secrets, and run every frame. Tx may refuse them all."""
        channels, places, delays = self._channels(self._condition)
        every = self._run(channels, places, self._condition.data_frames, apart=False)
        if not (frames := list(filter(None, map(Overheard.admitted, every)))):
            return None
        heard, truth = observe(self.scenario, frames)
        if self._condition.ur_moves and self._tour.file:
            # Such trials overlap, so they count for no more places than the file has.
            snapshot = self._turn(1).snapshots[0]
            truth = replace(truth, place=self._tour.place(snapshot, channels.to_ur))
        return replace(heard, scenario=self._public, delays=delays), truth

    def frames(self, count: int) -> tuple[Iterator[Overheard], int | None]:
        """Return `count` frames, all with data and each at its own rate, and the room's paths."""
        channels, places, delays = self._channels(replace(self._condition, frames=count))
        frames = self._run(channels, places, count, profile_of(self.scenario).data_phase.delivers)
        return frames, int(max(delays)) + 1 if delays else None
