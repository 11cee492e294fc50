"""Which of the headers that a receiver could not read are faults."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..core.scenario import Scenario
from ..protocol.burst import Burst

_BEFORE_FORWARD = 3  # the reverse pilot, the round trip and the echo
#: One who poses as LR at about LR's level leaves no header to read, and so no burst to refuse.
_COLLISION = "cannot read a header: the link is weak, or someone else seems to be transmitting"


class UnreadHeaders:
    """Tells `count` of each bad header, but for those of bursts that UR would have skipped.

    UR also hears LR's bursts, which are weak there and of no use to it. A bad header does not say
    whose it was. So UR holds as many as a frame can have, until the frames' numbers show whether
    it has missed a frame.
    """

    def __init__(
        self, scenario: Scenario, wanted: Sequence[str], count: Callable[[str, str], None]
    ) -> None:
        self._count, self._held, self._frame = count, 0, -1
        self._room = _BEFORE_FORWARD if tuple(wanted) == ("forward",) else 0
        self._why = _COLLISION if scenario.link_key else ""
        # In the reciprocal scheme, a round trip is a calibration and has no forward burst.
        self._settling = ("forward", "round_trip", "echo") if scenario.reciprocal else ("forward",)

    def failed(self) -> None:
        """Take note of a header that could not be read."""
        if self._held < self._room:
            self._held += 1
        else:
            self._count("bad_headers", self._why)

    def passed(self, burst: Burst) -> None:
        """Take note of the `burst` that a good header announces."""
        if burst.stage in self._settling or burst.stage == "notice":
            for _ in range(min(self._held, burst.frame - self._frame - 1)):
                self._count("bad_headers", "")
            self._held, self._frame = 0, burst.frame
