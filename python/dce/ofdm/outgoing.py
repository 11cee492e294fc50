"""The samples of a burst that is still being made."""

from __future__ import annotations

from collections.abc import Iterator

from ..core.linalg import Array


class Outgoing:
    """A burst's `samples`, (antennas, time), of which the first `ready` have been made.

    `backoff` is in the header's steps. `limited` counts the symbols that had to be weakened after
    the header had gone.
    """

    def __init__(self, samples: Array) -> None:
        self.samples, self.ready = samples, samples.shape[1]
        self.backoff = self.limited = 0
        #: Makes each piece, and yields the samples that are then ready and the symbols weakened.
        self.steps: Iterator[tuple[int, int]] = iter(())

    def advance(self) -> None:
        """Make the next piece. If that fails, the burst ends in silence."""
        made, self.ready = self.ready, self.samples.shape[1]
        try:
            self.ready, limited = next(self.steps, (self.ready, 0))
            self.limited += limited
        except BaseException:
            self.samples[:, made:] = 0
            raise
