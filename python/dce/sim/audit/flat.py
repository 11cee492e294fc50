"""Observations from the paper's symbol-level model, one flat problem a subcarrier."""

from __future__ import annotations

import math

import numpy as np

from ...channels.flat_air import Channels, propagate
from ...core.linalg import Batch, mean_square
from ...core.nullspace import NullSpace, draw_reflection, protect_data, protect_pilot
from ...core.ostbc import code_for
from ...core.randomness import Randomness
from ...core.smoothing import delay_phases, smoother_for, subcarrier_bins
from ...protocol.planner import Plan
from ...protocol.reception import Receiver, forward_pilot
from ..eavesdroppers.observation import Grid, Observation
from ..learning import learn_downlink
from ..trial import draw_labels, error_share
from .conditions import FFT_SIZE, PREFIX, Condition
from .scoreboard import Truth, interference


class FlatLink:
    """Makes independent trials of one plan under one condition."""

    def __init__(
        self, plan: Plan, condition: Condition, nature: Randomness, secrets: Randomness
    ) -> None:
        self._plan, self._condition = plan, condition
        self._nature, self._secrets = nature, secrets
        count = condition.subcarriers
        self._bins = tuple(map(int, subcarrier_bins(count))) if count > 1 else (0,)
        self._delays = tuple(map(float, range(condition.taps)))
        phases = delay_phases(np.array(self._bins) / FFT_SIZE, np.array(self._delays))
        self._response = (phases.T / math.sqrt(condition.taps)).astype(np.complex64)
        self._with_data = condition.data_frames * count if plan.scenario.codewords else 0

    def _grid(self, batch: Batch) -> Grid:
        return batch.reshape(*batch.shape[:2], -1, len(self._bins))

    def _fade(self, rows: int, columns: int, variance: float, moves: bool) -> Batch:
        c = self._condition
        taps = self._nature.normal((rows, columns, c.frames if moves else 1, c.taps), variance)
        shape = (rows, columns, c.frames, c.subcarriers)
        return np.broadcast_to(taps @ self._response, shape).reshape(rows, columns, -1).copy()

    def _channels(self) -> Channels:
        s, c = self._plan.scenario, self._condition
        downlink = self._fade(s.nt, s.nl_total, s.var_hd, c.lr_moves)
        to_ur = self._fade(s.nt, s.nu_joint, s.var_g, c.ur_moves)
        if s.reciprocal:
            return Channels(downlink, downlink.swapaxes(0, 1), to_ur)
        return Channels(downlink, self._fade(s.nl_total, s.nt, s.var_hu, c.lr_moves), to_ur)

    def _smooth(self, estimate: Batch) -> Batch:
        """What Tx and LR do, frame by frame, in the hardened profile."""
        if not self._plan.scenario.hardened or len(self._bins) == 1:
            return estimate
        smoother, grid = smoother_for(self._bins, FFT_SIZE, PREFIX), self._grid(estimate)
        return np.concatenate([smoother(grid[:, :, f]) for f in range(grid.shape[2])], axis=2)

    def _reflections(self) -> Batch | None:
        s, c = self._plan.scenario, self._condition
        if self._plan.forward.rotation == 1:
            return None
        which = np.arange(c.frames) // (s.hold_frames or c.frames)
        drawn = draw_reflection(s.nt, int(which[-1]) + 1, self._secrets)
        return drawn[:, :, np.repeat(which, c.subcarriers)]

    def _overhear(self, signal: Batch | None, channel: Batch) -> Grid | None:
        if signal is None:
            return None
        return self._grid(propagate(signal, channel, self._plan.scenario.noise_ur, self._nature))

    def trial(self) -> tuple[Observation, Truth]:
        """Draw new channels, data and secrets, and run every frame."""
        s, forward, c = self._plan.scenario, self._plan.forward, self._condition
        nature, channels = self._nature, self._channels()
        learning = learn_downlink(self._plan, channels, nature, self._secrets)
        learnt = self._smooth(learning.estimate)
        pilot = protect_pilot(
            forward_pilot(s, forward),
            NullSpace(learnt),
            forward,
            self._secrets,
            self._reflections(),
        )
        lr = Receiver(s, forward, "lr")
        estimate = self._smooth(
            lr.estimate(propagate(pilot, channels.downlink, s.noise_lr, nature))
        )
        truth = Truth(
            channel=self._grid(channels.to_ur),
            lr_nmse=float(mean_square(estimate - channels.downlink).mean()),
        )
        data = None
        if count := self._with_data:
            labels, null = draw_labels(s, count, nature), NullSpace(learnt[:, :, :count])
            words = code_for(s).encode(labels, forward.data_power)
            sent = protect_data(words, null, forward, self._secrets)
            at_lr = propagate(sent, channels.downlink[:, :, :count], s.noise_lr, nature)
            wrong = error_share(s, "lr", lr.equalise, at_lr, estimate[:, :, :count], labels)
            to_ur = channels.to_ur[:, :, :count]
            data = self._overhear(sent, to_ur)
            truth = Truth(
                labels=self._grid(labels),
                channel=truth.channel,
                interference=self._grid(interference(s, forward.data_an_power, null, to_ur)),
                lr_nmse=truth.lr_nmse,
                lr_ser=float(wrong.mean()),
            )
        from_lr = self._fade(s.nl_total, s.nu_joint, s.var_g, c.lr_moves or c.ur_moves)
        heard = Observation(
            s,
            forward,
            self._grid(propagate(pilot, channels.to_ur, s.noise_ur, nature)),
            data,
            reverse=self._overhear(learning.reverse, from_lr),
            round_trip=self._overhear(learning.round_trip, channels.to_ur),
            echo=self._overhear(learning.echo, from_lr),
            allocation=self._plan.allocation,
            bins=self._bins,
            fft_size=FFT_SIZE,
            prefix=PREFIX,
            delays=self._delays,
        )
        return heard, truth
