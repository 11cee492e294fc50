"""The LMMSE Estimator block."""

from __future__ import annotations

from functools import partial

from ...core.scenario import Scenario
from ...protocol.burst import Burst
from ...protocol.join import FrameJoin
from ...protocol.stages import estimate_downlink, estimate_forward, estimate_uplink
from ..framework.base import Block, choice

#: The inputs of each mode, with the stage that each takes.
_INPUTS = {
    "uplink": {"in": "reverse"},
    "downlink": {"in": "echo", "pilot": "round_trip", "uplink": "uplink"},
    "lr": {"in": "forward"},
    "ur": {"in": "forward"},
}


class lmmse_estimator(Block):
    """Estimates a channel from the received bursts on `in`.

    `mode` is "uplink" (Tx, from the reverse pilot), "downlink" (Tx, from the echo, with the sent
    `pilot` and the `uplink` estimate), "lr" or "ur" (from the forward pilot). Estimates have the
    transmitter's antennas as rows.

    For a pilot C that gives each antenna the energy E, the estimate is v C^H Y / (v E + n), where v
    is the channel's variance and n that of the noise and the AN. Its shape is (nt, the other node's
    antennas, batch).

    Args:
        scenario: The settings on which all roles agree. Its `estimator` may replace the LMMSE
            formula.
        mode: "uplink", "downlink", "lr" or "ur".

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> top.msg_connect(dce.mimo_channel(s), "lr", dce.lmmse_estimator(s, "lr"), "in")
    """

    direct = True

    def __init__(self, scenario: Scenario, mode: str = "lr") -> None:
        super().__init__(scenario)
        self._mode = choice("mode", mode, *_INPUTS)
        self._join = FrameJoin(tuple(_INPUTS[self._mode]), self.count)
        for port, stage in _INPUTS[self._mode].items():
            self.listen(port, partial(self._on_part, port), stage)
        self.offer("out")

    def _on_part(self, part: str, burst: Burst) -> None:
        if not (frame := self._join.add(part, burst)):
            return
        if self._mode == "uplink":
            estimate = estimate_uplink(self.scenario, *frame)
        elif self._mode == "downlink":
            estimate = estimate_downlink(self.scenario, *frame)
        else:
            estimate = estimate_forward(self.scenario, self._mode, *frame)
        self.publish("out", estimate)
        self.count("estimates")
