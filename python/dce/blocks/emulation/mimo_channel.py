"""The MIMO Channel block."""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import replace

from ...channels.flat_air import FlatAir
from ...channels.spoofer import Spoofer
from ...core.randomness import seed_or_fresh
from ...core.scenario import Scenario
from ...protocol.burst import SENDERS, Burst, BurstError
from ...rooms.impairments import Impairments
from ...rooms.world import World
from ..framework.base import Block

_OPEN_FRAMES = 256


class mimo_channel(Block):
    """The paper's flat air: one fading block a frame, drawn at its reverse pilot, plus noise.

    Bursts on `in` come out on `tx`, `lr` and `ur` as those nodes hear them. `truth` gives each
    frame's channels to the scorer, and must go to no role. `impairments` chooses the
    channels, their fading and any spoofer; its settings of the radios have no effect here.

    A burst X of shape (slots, the sender's antennas, 1) arrives as Y = X H + W.

    Args:
        scenario: The settings on which all roles agree.
        impairments: The channel model, or None for independent Rayleigh channels.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> air = dce.mimo_channel(s, dce.Impairments(k_factor_db=6))
        >>> top.msg_connect(dce.pilot_generator(s, "reverse"), "out", air, "in")
        >>> top.msg_connect(air, "truth", dce.scorer(s), "in")
    """

    direct = True

    def __init__(self, scenario: Scenario, impairments: Impairments | None = None) -> None:
        super().__init__(scenario)
        World(scenario, impairments).checked()
        self._impairments = impairments
        self._seed = seed_or_fresh(scenario.seed)
        self._spoofer = Spoofer.of(scenario, impairments, self._seed)  # it outlasts a frame
        self._frames: OrderedDict[tuple[int, int], FlatAir] = OrderedDict()
        self.listen("in", self._on_burst)
        self.offer("tx", "lr", "ur", "truth")

    def _on_burst(self, burst: Burst) -> None:
        if burst.stage == "reverse" and burst.key not in self._frames:
            drawn = FlatAir.drawn(
                self.scenario, burst, self._seed, "round_trip", impairments=self._impairments
            )
            self._frames[burst.key] = replace(drawn, spoofer=self._spoofer)
            if len(self._frames) > _OPEN_FRAMES:
                self._frames.popitem(last=False)
        if burst.stage not in SENDERS:
            raise BurstError(f"stage is {burst.stage!r:.40}; the air carries {', '.join(SENDERS)}")
        if (air := self._frames.get(burst.key)) is None:
            self.count("unmatched")
            return
        heard = air.carry(burst)
        if burst.stage == "forward":
            self.publish("truth", air.truth(burst))
        for node, each in heard.items():
            self.publish(node, each)
