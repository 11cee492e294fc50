"""The Pilot Generator block."""

from __future__ import annotations

from collections.abc import Callable

from ..core.scenario import Scenario
from ..protocol.burst import Burst
from ..protocol.join import FrameJoin
from ..protocol.stages import make_forward_pilot, make_reverse_pilot, make_round_trip_pilot
from .base import Block, choice

_MAKERS: dict[str, Callable[[Scenario, Burst], Burst]] = {
    "reverse": make_reverse_pilot,
    "round_trip": make_round_trip_pilot,
    "forward": make_forward_pilot,
}


class pilot_generator(Block):
    """Answers each frame's first burst on `in` with a pilot on `out`.

    `stage` is "reverse" (LR), "round_trip" (Tx; secret, drawn anew each time) or "forward" (Tx;
    still bare, for `an_injector`).
    """

    def __init__(self, scenario: Scenario, stage: str = "forward") -> None:
        super().__init__(scenario)
        self._make = _MAKERS[choice("stage", stage, *_MAKERS)]
        self._once = FrameJoin(("in",), self.count)
        self.listen("in", self._on_trigger)
        self.offer("out")

    def _on_trigger(self, trigger: Burst) -> None:
        if self._once.add("in", trigger):
            self.publish("out", self._make(self.scenario, trigger))
