"""The Echo Relay block."""

from __future__ import annotations

from ..core.scenario import Scenario
from ..protocol.burst_types import PilotBurst
from ..protocol.join import FrameJoin
from ..protocol.stages import make_echo, round_trip_plan
from .base import Block


class echo_relay(Block):
    """LR's amplify-and-forward: echoes each round-trip burst on `in`, at the planned energy."""

    direct = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.plan_ahead(scenario)
        self._once = FrameJoin(("in",), self.count)
        self.listen("in", self._on_round_trip, "round_trip")
        self.offer("out")

    def plan_ahead(self, scenario: Scenario) -> None:
        round_trip_plan(scenario, self.coming)

    def _on_round_trip(self, heard: PilotBurst) -> None:
        if self._once.add("in", heard):
            self.publish("out", make_echo(self.scenario, heard))
