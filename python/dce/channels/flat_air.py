"""The air of the flat link: one fading block a frame, and white noise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.linalg import Array, Batch, add_to, compact, multiply
from ..core.randomness import Randomness
from ..core.scenario import Scenario
from ..protocol.burst import SENDERS, B, Burst, BurstError
from ..protocol.burst_types import TruthBurst
from ..rooms.impairments import Impairments
from ..rooms.world import ChannelTurn, World, frame_turns


@dataclass(frozen=True)
class Channels:
    """The true channels of a batch of fading blocks."""

    downlink: Batch  #: H_d, (nt, nl, batch)
    uplink: Batch  #: H_u, (nl, nt, batch)
    to_ur: Batch  #: G, (nt, nu, batch)
    lr_to_ur: Batch | None = None  #: (nl, nu, batch), if UR is to overhear LR


def draw_channels(
    world: World,
    at_lr: ChannelTurn,
    at_ur: ChannelTurn | None = None,
    frame: Array | int | None = None,
) -> Channels:
    """Return fading blocks. The columns of several LRs, or URs, stand side by side."""
    links = world.draw(at_lr, at_ur, frame=frame)
    return Channels(*(links[name].flat() for name in ("lr", "uplink", "ur")))


def propagate(signal: Batch, channel: Batch, noise: float, nature: Randomness) -> Batch:
    """Return ``X H + W``. Shapes: signal (slots, m, batch or 1), channel (m, n, batch)."""
    received = multiply(signal, channel)
    add_to(received, nature.normal(received.shape, noise))
    return received


@dataclass(frozen=True)
class FlatAir:
    """The medium of one burst of frames. UR hears the stages that are `overheard`."""

    scenario: Scenario
    channels: Channels
    seed: int  #: of the noise
    overheard: tuple[str, ...] = ("forward",)

    @classmethod
    def drawn(
        cls,
        scenario: Scenario,
        start: Burst,
        seed: int,
        *overheard: str,
        impairments: Impairments | None = None,
        first_trial: int | None = None,
    ) -> FlatAir:
        """Return the air of the frame that `start` begins.

        With `first_trial`, the batch holds the independent trials from that number on, so each has
        channels of its own whatever `fading` says.
        """
        fading = impairments.fading if impairments and first_trial is None else "block"
        at_lr, at_ur = frame_turns(fading, seed, start.frame, start.batch)
        if first_trial is not None:
            at_lr = ChannelTurn(at_lr.random, first_trial + np.arange(start.batch))
        frame = start.frame if first_trial is None else at_lr.snapshots
        channels = draw_channels(World(scenario, impairments), at_lr, at_ur, frame)
        return cls(scenario, channels, seed, ("forward", *overheard))

    def carry(self, burst: B) -> dict[str, B]:
        """Return `burst` as each node hears it."""
        s, c = self.scenario, self.channels
        if burst.batch != c.uplink.shape[2]:
            raise BurstError(f"the bursts of frame {burst.frame} differ in their batch size")
        from_tx = SENDERS[burst.stage] == "tx"
        paths = {"lr": (c.downlink, s.noise_lr)} if from_tx else {"tx": (c.uplink, s.noise_tx)}
        to_ur = c.to_ur if from_tx else c.lr_to_ur
        if burst.stage in self.overheard and to_ur is not None:
            paths["ur"] = to_ur, s.noise_ur
        sent = compact(burst.checked(s.nt if from_tx else s.nl_total, len(burst.samples)))
        nature = Randomness(self.seed, burst.stage, burst.frame)
        return {
            node: replace(burst, samples=propagate(sent, channel, noise, nature))
            for node, (channel, noise) in paths.items()
        }

    def truth(self, burst: Burst) -> TruthBurst:
        """Return the true channels of the frame of `burst`, for the scorer."""
        both = np.concatenate([self.channels.downlink, self.channels.to_ur], axis=1)
        return TruthBurst(burst.frame, "truth", both, burst.context)
