"""A block's message input, as its senders see it."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from ..protocol.burst import Burst


@dataclass
class Inbox:
    """Bursts from DCE blocks wait here, while a token for each is in GNU Radio's queue.

    `stages` is None if the input takes PMTs as they are, and empty if it takes every burst.
    """

    block: Any
    port: Any
    stages: tuple[str, ...] | None = None
    bursts: deque[Burst] = field(default_factory=deque)
    #: This input's share of the block's backlog.
    owed: int = 0
    #: The stage of the last burst that was of no use here.
    passed: str = ""

    def takes(self, burst: Burst) -> bool:
        if self.stages and burst.stage not in self.stages:
            self.passed = burst.stage
            return False
        return True

    def owe(self, count: int) -> None:
        """Count a message that is sent (1) or handled (-1). The caller holds `runtime.PROGRESS`."""
        if self.owed + count >= 0:  # a stock block's message was never counted
            self.owed += count
            self.block.backlog += count
