"""What a data phase decides: all that follows the forward pilot."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from ...core.linalg import Array, Batch
from ...core.planning.allocation import Forward
from ...core.randomness import Randomness
from ...core.scenario import Scenario
from ..burst import Burst, Context, no_samples
from ..burst_types import EstimateBurst, ForwardBurst, SymbolBurst
from ..methods.an_designs import Aim, AnDesign
from ..rate.room_watch import RoomWatch

#: A frame of the default OFDM link, which is the one that a scenario alone is planned for.
DEFAULT_FRAME = Burst(0, "start", no_samples(48), Context(fft_size=64, prefix=16))


class Phase(ABC):
    """How the data are made, protected and received. It has no state."""

    #: Whether LR acknowledges a user's bytes, so that a transfer has an end.
    delivers = False
    #: In how many parts Tx may send the data, each aimed at a prediction of its own.
    aimed_parts = 1

    @abstractmethod
    def append(
        self, s: Scenario, pilot: ForwardBurst, labels: Array | None, watch: RoomWatch | None
    ) -> ForwardBurst:
        """Return the bare pilot followed by a payload's `labels`, or else by the test sequence."""

    def levels(
        self, s: Scenario, bare: ForwardBurst, planned: Forward, watch: RoomWatch
    ) -> Forward:
        """Return the levels at which Tx sends `bare`, or raise a `BurstError` if it must not."""
        return planned

    @abstractmethod
    def protect(self, bare: ForwardBurst, data: Batch, aim: Aim, design: AnDesign) -> Batch:
        """Return the `data` of `bare` as they go on the air, shape (slots, nt, batch)."""

    @abstractmethod
    def decode(
        self, s: Scenario, node: str, heard: ForwardBurst, estimate: EstimateBurst, meter: bool
    ) -> SymbolBurst | None:
        """Return the soft symbols of a burst that has data. With `meter`, LR measures the leak."""

    @abstractmethod
    def test_labels(self, s: Scenario, symbols: SymbolBurst) -> Array:
        """Return the test sequence's labels for the frame of `symbols`."""

    @abstractmethod
    def label_bits(self, s: Scenario, symbols: SymbolBurst) -> int:
        """Return the bits that each of `symbols` carries."""

    def draw_labels(self, s: Scenario, batch: int, nature: Randomness) -> Array | None:
        """Return random labels for simulated trials, or None if they send the test sequence."""
        return None

    def figures(self, s: Scenario, planned: Forward, frame: Burst) -> dict[str, Any]:
        """Return the keys that this phase adds to a plan, for frames with the grid of `frame`."""
        return {}

    def warnings(self, s: Scenario, planned: Forward, frame: Burst) -> list[str]:
        """Return why frames with the grid of `frame` can carry no bytes under a plan."""
        return []
