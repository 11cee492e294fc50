"""UR's strongest listener to the bytes, as a block that never holds up the link."""

from __future__ import annotations

import time
from collections import deque
from pathlib import Path
from typing import Any

from ..blocks.framework.base import Block
from ..formats.output_files import create
from ..protocol.burst import MAX_BURST_BYTES, BurstError
from ..protocol.burst_types import ForwardBurst
from .setup import Setup

#: The samples that may wait for the listener. Frames that find no room are counted and skipped.
_MOST_WAITING_BYTES = 64 << 20
_IDLE_SECONDS, _LAST_SECONDS = 0.5, 4.0


class byte_listener(Block):
    """Guesses the user's bytes from the forward bursts on `in`, on a thread of its own.

    The setup's `send`, if it is a file, serves only to score the guess. When the flowgraph stops,
    the guess is saved as the setup's `ur_guess`.
    """

    direct_afterwards = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup.scenario)
        self._path, send = setup.options.ur_guess, setup.options.send
        self._truth = None
        if send not in ("", "-"):
            with open(send, "rb") as file:
                self._truth = file.read(MAX_BURST_BYTES)
        self._reader: Any = None
        self._waiting: deque[ForwardBurst] = deque()
        self._account: dict[str, Any] = {}
        self._skipped, self._settled, self._last_heard = 0, True, 0.0
        self.listen("in", self._on_burst, "forward")

    def _on_burst(self, burst: ForwardBurst) -> None:
        if not burst.payload:
            return
        if len(self._waiting) * burst.samples.nbytes > _MOST_WAITING_BYTES:
            self._skipped += 1
            return
        self._waiting.append(burst)
        self._settled, self._last_heard = False, time.monotonic()

    def begin(self) -> None:
        self.spawn(self._work)

    def _read_one(self) -> None:
        if self._reader is None:  # a run with no payload does not pay for these imports
            from ..sim.eavesdroppers.byte_reader import ByteReader

            self._reader = ByteReader(self.scenario)
        try:
            if self._truth is None or not self._reader.knows(len(self._truth)):
                self._reader.hear(self._waiting[0])
        except BurstError:  # UR's decoder counts and reports it
            pass
        self._waiting.popleft()

    def _settle(self) -> None:
        if self._reader is not None:
            self._reader.flush()
            self._account = self._reader.account(self._truth)
        self._settled = True

    def _work(self) -> None:
        while self.running:
            if self._waiting:
                self._read_one()
            elif not self._settled and time.monotonic() > self._last_heard + _IDLE_SECONDS:
                self._settle()
            else:
                self.wait_for_stop(0.05)

    def end(self) -> None:
        deadline = time.monotonic() + _LAST_SECONDS
        while self._waiting and time.monotonic() < deadline:
            self._read_one()
        self._skipped += len(self._waiting)
        self._waiting.clear()
        self._settle()
        if self._path and self._reader is not None:
            with create(Path(self._path)) as file:
                file.write(self._reader.guess(self._size))

    @property
    def _size(self) -> int | None:
        return None if self._truth is None else len(self._truth)

    def status(self) -> dict[str, Any]:
        """Return the frames that it has yet to read and, once it has heard bytes, its account."""
        account = self._account and self._account | {"frames_ur_skipped": self._skipped}
        return {"frames_unread": len(self._waiting), **({"listener": account} if account else {})}
