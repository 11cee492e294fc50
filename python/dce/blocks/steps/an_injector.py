"""The AN Injector block."""

from __future__ import annotations

from functools import partial

from ...core.scenario import Scenario
from ...protocol.burst import Burst
from ...protocol.burst_types import EstimateBurst
from ...protocol.join import FrameJoin
from ...protocol.planner import plan
from ...protocol.protector import Protector
from ..framework import runtime
from ..framework.base import Block


class an_injector(Block):
    """Adds AN to the forward pilot and data on `in`, in the left null space of `estimate`.

    The two are matched by frame. With no valid estimate of that very frame, nothing is sent.
    This block's own scenario decides how much AN there is, whatever the pilot was made for.
    On the OFDM link it predicts a moving channel, and `aim` gives the scorer what it aimed at.
    It warns of a weak antenna, and drops a secret frame that holds more bytes than are then safe.

    The paper's AN makes the burst X = C + A K^H, of shape (slots, nt, batch). C is the pilot, A is
    secret noise, and the columns of K span the null space.

    Args:
        scenario: The settings on which all roles agree.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> uplink, injector = dce.lmmse_estimator(s, "uplink"), dce.an_injector(s)
        >>> top.msg_connect(uplink, "out", injector, "estimate")
        >>> top.msg_connect(dce.pilot_generator(s, "forward"), "out", injector, "in")
    """

    direct = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._protector = Protector(tell=self.count)
        self._unobserved: EstimateBurst | None = None
        self._join = FrameJoin(("in", "estimate"), self.count)
        self.listen("in", partial(self._on_part, "in"), "pilot")
        self.listen("estimate", partial(self._on_part, "estimate"), "uplink", "downlink")
        self.offer("out", "aim")

    def begin(self) -> None:
        self._warn(())

    def set_scenario(self, scenario: Scenario) -> None:
        known = plan(self.scenario).warnings
        super().set_scenario(scenario)
        self._warn(known)

    def _warn(self, known: tuple[str, ...]) -> None:
        for text in plan(self.scenario).warnings:
            if text not in known:
                runtime.log(f"{self.alias()}: warning: {text}")

    def prepare(self) -> None:
        self._observe()
        self._protector.reserve.refill()

    def _observe(self) -> None:
        """Show the protector the last frame's estimate, at the latest as the next frame begins."""
        estimate, self._unobserved = self._unobserved, None
        if estimate is not None:
            self._protector.observe(self.scenario, estimate)

    def _on_part(self, part: str, burst: Burst) -> None:
        if frame := self._join.add(part, burst):
            self._observe()
            self.publish("out", self._protector.protect(self.scenario, *frame))
            self.count("sent")
            if self._protector.aimed is not None:
                self.publish("aim", self._protector.aimed)
            self._unobserved = frame[1]
