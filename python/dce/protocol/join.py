"""Matching bursts by frame, in bounded memory."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from typing import Any

from .burst import Burst, BurstError

_REMEMBERED = 1024
_MAX_WAITING_BYTES = 128 << 20


class FrameJoin:
    """Collects one burst for each of `parts` and releases them together, once a frame.

    `count` is told of each burst that is dropped: "repeated", or "unmatched" when its frame has
    waited while `capacity` newer ones began.
    """

    def __init__(self, parts: tuple[str, ...], count: Callable[[str], None], capacity: int = 64):
        self.parts, self._count, self._capacity = parts, count, capacity
        self._waiting: dict[tuple[int, int], dict[str, Burst]] = {}
        self._closed: OrderedDict[tuple[int, int], None] = OrderedDict()
        self._bytes = 0
        #: Frames that were completed, and those that have begun since the last one was.
        self.completed = self.begun_since = 0

    def __len__(self) -> int:
        return len(self._waiting)

    def incomplete(self) -> list[dict[str, Burst]]:
        """Return what each waiting frame has, oldest first. Any thread may call this."""
        return [dict(frame) for frame in list(self._waiting.values())]

    def add(self, part: str, burst: Burst) -> list[Any] | None:
        """Return the frame's bursts in the order of `parts`, if `burst` completes it."""
        key = burst.key
        if key in self._closed or part in self._waiting.get(key, ()):
            self._count("repeated")
            return None
        frame = self._waiting.setdefault(key, {})
        self.begun_since += not frame
        frame[part] = burst
        self._bytes += burst.samples.nbytes
        if len(frame) == len(self.parts):
            self.completed, self.begun_since = self.completed + 1, 0
            self._close(key)
            if len({item.batch for item in frame.values()}) > 1:
                raise BurstError(f"the bursts of frame {burst.frame} differ in their batch size")
            return [frame[name] for name in self.parts]
        while len(self._waiting) > self._capacity or self._bytes > _MAX_WAITING_BYTES:
            self._close(next(iter(self._waiting)))
            self._count("unmatched")
        return None

    def _close(self, key: tuple[int, int]) -> None:
        self._bytes -= sum(burst.samples.nbytes for burst in self._waiting.pop(key).values())
        self._closed[key] = None
        if len(self._closed) > _REMEMBERED:
            self._closed.popitem(last=False)
