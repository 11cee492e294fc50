"""Work that is done early, on a guess of what will be needed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class MadeAhead(Generic[T]):
    """Keeps one result with the `key` of all that it depends on. It is given out once at most.

    Examples:
        >>> ahead = MadeAhead()
        >>> ahead.put(7, "early")
        >>> ahead.take(7, lambda: "now"), ahead.take(7, lambda: "now")
        ('early', 'now')
    """

    def __init__(self) -> None:
        self._kept: tuple[object, T] | None = None

    def put(self, key: object, result: T) -> None:
        self._kept = key, result

    def take(self, key: object, make: Callable[[], T]) -> T:
        """Return the result that was kept if its key is `key`, and else what `make` returns."""
        kept, self._kept = self._kept, None
        return kept[1] if kept is not None and kept[0] == key else make()
