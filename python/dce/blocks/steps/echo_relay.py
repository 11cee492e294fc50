"""The Echo Relay block."""

from __future__ import annotations

from ...core.scenario import Scenario
from ...protocol.burst_types import PilotBurst
from ...protocol.join import FrameJoin
from ...protocol.stages import make_echo, round_trip_plan
from ..framework.base import Block


class echo_relay(Block):
    """LR's amplify-and-forward: echoes each round-trip burst on `in`, at the planned energy.

    The echo is alpha Y, of shape (slots, nl, batch), where Y is what LR heard. The gain alpha gives
    it the planned energy on average.

    Args:
        scenario: The settings on which all roles agree.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(scheme="non-reciprocal"), gr.top_block()
        >>> air, relay = dce.mimo_channel(s), dce.echo_relay(s)
        >>> top.msg_connect(air, "lr", relay, "in")
        >>> top.msg_connect(relay, "out", air, "in")
    """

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
