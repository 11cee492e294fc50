"""The air of the flat link: one fading block a frame, and white noise."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..core.linalg import Array, Batch, add_to, compact, multiply, squared_norm
from ..core.randomness import Randomness
from ..core.scenario import Scenario
from ..protocol.burst import SENDERS, B, Burst, BurstError
from ..protocol.burst_types import TruthBurst
from ..rooms.impairments import Impairments
from ..rooms.world import ChannelTurn, World, frame_turns
from .spoofer import Spoofer


@dataclass(frozen=True)
class Channels:
    """The true channels of a batch of fading blocks."""

    downlink: Batch  #: H_d, (nt, nl, batch)
    uplink: Batch  #: H_u, (nl, nt, batch)
    to_ur: Batch  #: G, (nt, nu, batch)
    lr_to_ur: Batch | None = None  #: (nl, nu, batch), if UR is to overhear LR
    from_ur: Batch | None = None  #: (nl, nt, batch), at the spoofer's level, if UR transmits


def draw_channels(
    world: World,
    at_lr: ChannelTurn,
    at_ur: ChannelTurn | None = None,
    frame: Array | int | None = None,
) -> Channels:
    """Return fading blocks. The columns of several LRs, or URs, stand side by side."""
    links = world.draw(at_lr, at_ur, frame=frame)
    downlink, uplink, to_ur = (links[name].flat() for name in ("lr", "uplink", "ur"))
    return Channels(
        downlink, uplink, to_ur, None, links["spoof"].flat() if "spoof" in links else None
    )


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
    spoofer: Spoofer | None = None

    @classmethod
    def drawn(
        cls,
        scenario: Scenario,
        start: Burst,
        seed: int,
        *overheard: str,
        impairments: Impairments | None = None,
    ) -> FlatAir:
        """Return the air of the frame that `start` begins."""
        fading = impairments.fading if impairments else "block"
        turns = frame_turns(fading, seed, start.frame, start.batch)
        channels = draw_channels(World(scenario, impairments), *turns, start.frame)
        spoofer = Spoofer.of(scenario, impairments, seed)
        return cls(scenario, channels, seed, ("forward", *overheard), spoofer)

    def carry(self, burst: B) -> dict[str, B]:
        """Return `burst` as each node hears it."""
        s, c = self.scenario, self.channels
        if burst.batch != c.uplink.shape[2]:
            raise BurstError(f"the bursts of frame {burst.frame} differ in their batch size")
        from_tx = SENDERS[burst.stage] == "tx"
        paths = {"lr": (c.downlink, s.noise_lr)} if from_tx else {"tx": (c.uplink, s.noise_tx)}
        to_ur = c.to_ur if from_tx else c.lr_to_ur
        listens = from_tx and self.spoofer is not None and self.spoofer.listens
        if (listens or burst.stage in self.overheard) and to_ur is not None:
            paths["ur"] = to_ur, s.noise_ur
        sent = compact(burst.checked(s.nt if from_tx else s.nl_total, len(burst.samples)))
        nature = Randomness(self.seed, burst.stage, burst.frame)
        heard = {
            node: burst.but(samples=propagate(sent, channel, noise, nature))
            for node, (channel, noise) in paths.items()
        }
        if self.spoofer and listens:
            self.spoofer.hear(heard["ur"] if burst.stage in self.overheard else heard.pop("ur"))
        elif self.spoofer and not from_tx:
            heard["tx"] = self._spoofed(heard["tx"], self.spoofer)
        return heard

    def _spoofed(self, heard: B, spoofer: Spoofer) -> B:
        """Add UR's burst to LR's. Of two headers, Tx reads the stronger."""
        false, channel = spoofer.imitation(heard, heard.batch), self.channels.from_ur
        if false is None or channel is None:
            return heard
        added, both = multiply(false.samples[: len(heard.samples)], channel), heard.samples.copy()
        both[: len(added)] += added
        wins = spoofer.poses and squared_norm(added) > squared_norm(heard.samples)
        return (cast(B, false) if wins else heard).but(samples=both)

    def truth(self, burst: Burst) -> TruthBurst:
        """Return the true channels of the frame of `burst`, for the scorer."""
        both = np.concatenate([self.channels.downlink, self.channels.to_ur], axis=1)
        return TruthBurst(burst.frame, "truth", both, burst.context)
