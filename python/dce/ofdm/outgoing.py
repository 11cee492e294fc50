"""The samples of a burst that is still being made."""

from __future__ import annotations

from collections.abc import Iterator

from ..core.linalg import Array


class Outgoing:
    """A burst's `samples`, (antennas, time), of which the first `ready` have been made.

    `backoff` is in the header's steps.
    """

    def __init__(self, samples: Array) -> None:
        self.samples, self.ready, self.backoff = samples, samples.shape[1], 0
        #: Makes each piece, and yields how many samples are then ready.
        self.steps: Iterator[int] = iter(())

    def advance(self) -> None:
        """Make the next piece. If that raises an error, the burst ends in silence."""
        made, self.ready = self.ready, self.samples.shape[1]
        try:
            self.ready = next(self.steps, self.ready)
        except BaseException:
            self.samples[:, made:] = 0
            raise
