"""The Link Guard block."""

from __future__ import annotations

from ...core.errors import InputError
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform, challenge_patience
from ...protocol.burst_types import AirBurst, NoticeBurst
from ...protocol.guard.guards import LrGuard, TxGuard
from ..framework.base import Block, choice


class link_guard(Block):
    """Stands between a node and the air, and seals and checks its training with the link key.

    The node's pilots and echoes on `send` leave on `out`, sealed. The peer's on `heard` leave on
    `admitted`, as they were before they were sealed, unless the seal is wrong or old, or someone
    else transmitted meanwhile. Tx then answers with a notice on `out`, and `report` counts the
    frame in `frames_refused`. Forward bursts do not go through this block.

    Args:
        scenario: The settings on which all roles agree. It must have a `link_key`.
        waveform: The OFDM grid and the timing of frames, or None for the flat link.
        node: "tx" or "lr".

    Examples:
        >>> from gnuradio import dce, gr
        >>> def guarded_estimator(s, top):
        ...     guard, uplink = dce.link_guard(s, None, "tx"), dce.lmmse_estimator(s, "uplink")
        ...     top.msg_connect(guard, "admitted", uplink, "in")
        >>> guarded_estimator(dce.Scenario(), gr.top_block())
        Traceback (most recent call last):
        gnuradio.dce.core.errors.InputError: link_key is not set, and a Link Guard needs it
    """

    direct = True

    def __init__(
        self, scenario: Scenario, waveform: Waveform | None = None, node: str = "tx"
    ) -> None:
        super().__init__(scenario)
        if not scenario.link_key:
            raise InputError("link_key is not set, and a Link Guard needs it")
        self._node = choice("node", node, "tx", "lr")
        self._guard: TxGuard | LrGuard
        if self._node == "tx":
            self._guard = TxGuard(scenario, self._tell, challenge_patience(scenario, waveform))
            self.listen("heard", self._on_heard, "reverse", "echo")
        else:
            self._guard = LrGuard(scenario, self._tell)
            self.listen("heard", self._on_heard, "round_trip", "notice")
        self.listen("send", self._on_send, "reverse", "round_trip", "echo")
        self.offer("admitted", "out", "report")

    def prepare(self) -> None:
        if isinstance(self._guard, TxGuard):
            self._guard.prepare()

    def _tell(self, name: str, why: str) -> None:
        self.count(name, why)
        self.report(self._node)

    def _on_send(self, burst: AirBurst) -> None:
        self.publish("out", self._guard.seal(burst))

    def _on_heard(self, heard: AirBurst) -> None:
        guard = self._guard
        if isinstance(guard, LrGuard) and isinstance(heard, NoticeBurst):
            guard.take(heard)
            return
        admission = guard.admit(heard)
        if admission.burst and not admission.verdict:
            self.publish("admitted", admission.burst)
        elif isinstance(guard, TxGuard) and (notice := guard.notice(heard, admission.verdict)):
            self.publish("out", notice)
