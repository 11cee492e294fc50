"""Which snapshots of a room independent trials visit, and which of them are one place."""

from __future__ import annotations

import itertools

from ..core.linalg import Array, Batch
from ..core.randomness import Randomness
from ..core.scenario import Scenario
from ..core.whereabouts import Whereabouts
from .impairments import CHANNEL_MODELS, Impairments
from .measured import MOST_PLACES, FileChannel, even_order
from .world import model_of


class Tour:
    """Any number of consecutive trials is spread over a whole file, from a start that `seed` picks.

    A model that is no file is given each trial's own number.
    """

    def __init__(self, scenario: Scenario, impairments: Impairments, seed: int) -> None:
        model, self._seed = model_of(impairments), seed
        self._antennas = scenario.nt, scenario.nu_joint
        self.file = model if isinstance(model, FileChannel) else None
        self._always_new = impairments.channel in CHANNEL_MODELS.built_in
        self._numbers, self._seen = itertools.count(), Whereabouts(MOST_PLACES, drawn=True)

    def snapshots(self, trials: Array) -> Array:
        """Return the snapshot's number for each trial's."""
        if self.file is None:
            return trials
        start = int(Randomness(self._seed, "tour").words(1)[0])
        laps, steps = divmod(trials + start, self.file.snapshots)
        return laps * self.file.snapshots + even_order(self.file.snapshots)[steps]

    def place(self, snapshot: int, to_ur: Batch) -> int:
        """Return the number of UR's place, from a frame's snapshot and its channel to UR."""
        if self.file is not None:
            return int(self.file.places(*self._antennas)[snapshot % self.file.snapshots])
        return next(self._numbers) if self._always_new else self._seen.place(to_ur)
