"""The Live View block."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...core.scenario import Scenario
from ...protocol.burst import Burst
from ...view.history import History
from ...view.window import LiveWindow
from ..framework.base import Block
from ..framework.byte_ports import piece_of
from ..network.zmq_tap import thinned


class live_view(Block):
    """Shows the soft symbols, metrics, spectra and reports on `in`, and LR's `bytes`.

    `widget` is the Qt window. This block only stores the latest data, and the window redraws on
    its own timer. With `controls`, it changes gamma, the powers and AN in this flowgraph.

    Args:
        scenario: The settings on which all roles agree.
        controls: Whether the window has controls for gamma, the powers and the AN.

    Examples:
        >>> from gnuradio import dce, gr
        >>> from PyQt5.QtWidgets import QApplication
        >>> qt = QApplication.instance() or QApplication(["dce", "-platform", "offscreen"])
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> view = dce.live_view(s)
        >>> top.msg_connect(dce.scorer(s), "metrics", view, "in")
        >>> view.widget.show()
    """

    def __init__(self, scenario: Scenario, controls: bool = True) -> None:
        super().__init__(scenario)
        self._history = History()
        self.widget = LiveWindow(scenario, self._history, self._retune if controls else None)
        self.listen("in", self._on_burst, "symbols", "metrics", "spectrum", "report")
        self.listen_raw("bytes", self._on_bytes)

    def _retune(self, **changes: Any) -> None:
        for block in self.flowgraph.blocks.values():
            block.set_scenario(replace(block.scenario, **changes))

    def set_scenario(self, scenario: Scenario) -> None:
        super().set_scenario(scenario)
        self.widget.scenario = self.scenario

    def _on_burst(self, burst: Burst) -> None:
        self._history.add(thinned(burst) if burst.stage == "symbols" else burst)

    def _on_bytes(self, pdu: Any) -> None:
        piece = piece_of(pdu)
        self._history.add_bytes(piece.offset, piece.data, piece.intact)
