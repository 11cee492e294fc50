"""The DCE Monitor block."""

from __future__ import annotations

from typing import Any

from ...core.errors import InputError
from ...core.scenario import Scenario
from ..results.scorer import scorer
from .composite import Composite


class monitor(Composite):
    """Scores the `results` of the role blocks, which all go to `in`, and can show them.

    `reference`, `frames`, `verbose`, `style` and the output `metrics` are those of the `scorer`.
    With `window`, `widget` is the window of a `live_view` with its controls. The window also shows
    the text or the picture in a receiver's `pdus`, if they are wired to the input `pdus`.

    Args:
        scenario: The settings on which all roles agree.
        reference: "air" or "sounding".
        frames: How many frames to score before the flowgraph ends, or 0 for no end.
        window: Whether to make the live window.
        verbose: Whether to print the means when the flowgraph stops.
        style: "summary", "json", or "auto" for the summary where a person reads it.

    Examples:
        >>> monitor(Scenario()).summary()["frames_lr"]
        0
    """

    def __init__(
        self,
        scenario: Scenario,
        reference: str = "air",
        frames: int = 0,
        window: bool = False,
        verbose: bool = False,
        style: str = "auto",
    ) -> None:
        super().__init__([], [])
        self._scorer = scorer(scenario, reference, frames, verbose, style)
        results, pdus = self.take("in"), self.take("pdus")
        metrics = self.chain(results, self._scorer)[0], "metrics"
        self.give("metrics", metrics)
        self.widget: Any = None
        if window:
            view = _live_view(scenario)
            self.chain(results, view)
            self.chain(metrics, view)
            self.chain(pdus, view, "bytes")
            self.widget = view.widget

    def summary(self) -> dict[str, Any]:
        """Return the means so far, under the keys of ``gr_dce loopback --json``."""
        return self._scorer.summary()


def _live_view(scenario: Scenario) -> Any:
    """Qt is imported only for a window."""
    from PyQt5.QtWidgets import QApplication

    from ..results.live_view import live_view

    if QApplication.instance() is None:  # Qt would abort the process
        raise InputError(
            "window is set, but there is no Qt application; in GRC, set Generate Options to QT GUI"
        )
    return live_view(scenario)
