"""The MIMO Channel block."""

from __future__ import annotations

from collections import OrderedDict

import numpy as np

from ..channels.flat_air import Channels, draw_channels, propagate
from ..core.randomness import Randomness, seed_or_fresh
from ..core.scenario import Scenario
from ..protocol.burst import SENDERS, Burst, BurstError
from .base import Block

_OPEN_FRAMES = 256


class mimo_channel(Block):
    """The paper's flat air: one fading block a frame, drawn at its reverse pilot, plus noise.

    Bursts on `in` come out on `tx`, `lr` and `ur` as those nodes hear them. `truth` gives each
    frame's channels to the scorer, and must go to no role.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._seed = seed_or_fresh(scenario.seed)
        self._frames: OrderedDict[tuple[int, int], Channels] = OrderedDict()
        self.listen("in", self._on_burst)
        self.offer("tx", "lr", "ur", "truth")

    def _channels(self, burst: Burst) -> Channels | None:
        if burst.stage == "reverse" and burst.key not in self._frames:
            nature = Randomness(self._seed, "channels", burst.frame)
            self._frames[burst.key] = draw_channels(self.scenario, burst.batch, nature)
            if len(self._frames) > _OPEN_FRAMES:
                self._frames.popitem(last=False)
        return self._frames.get(burst.key)

    def _on_burst(self, burst: Burst) -> None:
        s = self.scenario
        if burst.stage not in SENDERS:
            raise BurstError(f"stage is {burst.stage!r:.40}; the air carries {', '.join(SENDERS)}")
        if (channels := self._channels(burst)) is None:
            self.count("unmatched")
            return
        paths = [("tx", channels.uplink, s.noise_tx)]
        if SENDERS[burst.stage] == "tx":
            paths = [("lr", channels.downlink, s.noise_lr), ("ur", channels.to_ur, s.noise_ur)]
        sent = burst.checked(len(paths[0][1]), len(burst.samples))
        if burst.batch != channels.uplink.shape[2]:
            raise BurstError(f"the bursts of frame {burst.frame} differ in their batch size")
        if burst.stage == "forward":
            both = np.concatenate([channels.downlink, channels.to_ur], axis=1)
            self.publish("truth", burst.derive("truth", both))
        nature = Randomness(self._seed, burst.stage, burst.frame)
        for node, channel, noise in paths:
            heard = propagate(sent, channel, noise, nature)
            self.publish(node, Burst(burst.frame, burst.stage, heard, burst.info))
