"""The Pilot Generator block."""

from __future__ import annotations

from ..core.scenario import Scenario
from ..protocol.burst import Burst
from ..protocol.join import FrameJoin
from ..protocol.stages import make_pilot
from .base import Block, choice


class pilot_generator(Block):
    """Answers each frame's first burst on `in` with a pilot on `out`.

    `stage` is "reverse" (LR), "round_trip" (Tx; secret, drawn anew each time) or "forward" (Tx;
    still bare, for `an_injector`).
    """

    def __init__(self, scenario: Scenario, stage: str = "forward") -> None:
        super().__init__(scenario)
        self._stage = choice("stage", stage, "reverse", "round_trip", "forward")
        self._once = FrameJoin(("in",), self.count)
        self.listen("in", self._on_trigger)
        self.offer("out")

    def _on_trigger(self, trigger: Burst) -> None:
        if self._once.add("in", trigger):
            self.publish("out", make_pilot(self.scenario, self._stage, trigger))
