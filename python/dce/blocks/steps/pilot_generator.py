"""The Pilot Generator block."""

from __future__ import annotations

from ...core.errors import InputError
from ...core.scenario import Scenario
from ...protocol.burst import Burst
from ...protocol.burst_types import Feedback
from ...protocol.join import FrameJoin
from ...protocol.stages import make_forward_pilot, make_reverse_pilot, make_round_trip_pilot
from ..framework.base import Block, choice
from .link_guard import link_guard

_TX_PILOTS = {"round_trip": make_round_trip_pilot, "forward": make_forward_pilot}


class pilot_generator(Block):
    """Answers each frame's first burst on `in` with a pilot on `out`.

    `stage` is "reverse" (LR), "round_trip" (Tx; secret, drawn anew each time) or "forward" (Tx;
    still bare, for `an_injector`). A reverse pilot tells Tx the latest of what came on `feedback`:
    the leak in LR's symbols, and the secret decoder's acknowledgement.

    A pilot C has the shape (slots, the sender's antennas, batch). With the planned energy E on N
    antennas, C^H C = (E / N) I.

    Args:
        scenario: The settings on which all roles agree.
        stage: "reverse", "round_trip" or "forward".

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> top.msg_connect(dce.frame_clock(s), "start", dce.pilot_generator(s, "reverse"), "in")
    """

    direct = True

    def __init__(self, scenario: Scenario, stage: str = "forward") -> None:
        super().__init__(scenario)
        self._stage = choice("stage", stage, "reverse", *_TX_PILOTS)
        self._feedback = Feedback()
        self._once = FrameJoin(("in",), self.count)
        self.listen("in", self._on_trigger)
        self.listen("feedback", self._on_feedback, "symbols", "feedback")
        self.offer("out")

    def begin(self) -> None:
        blocks = self.flowgraph.blocks.values()
        if self.scenario.link_key and not any(isinstance(each, link_guard) for each in blocks):
            raise InputError("link_key is set, but this flowgraph has no Link Guard to use it")

    def _on_feedback(self, burst: Burst) -> None:
        self._feedback = self._feedback.after(burst)

    def _on_trigger(self, trigger: Burst) -> None:
        if not self._once.add("in", trigger):
            return
        if self._stage == "reverse":
            self.publish("out", make_reverse_pilot(self.scenario, trigger, self._feedback))
        else:
            self.publish("out", _TX_PILOTS[self._stage](self.scenario, trigger))
