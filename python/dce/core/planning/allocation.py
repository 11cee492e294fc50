"""How a frame's energy is split, and what the forward burst announces about itself."""

from __future__ import annotations

from dataclasses import dataclass

from ..facts import fact
from ..scenario import Scenario


@dataclass(frozen=True)
class Allocation:
    """The energies of the training stages, summed over slots and antennas.

    Attributes:
        pilot_rank: The number of directions that the forward pilot lights, usually Nt.
        forward: The energy of the forward pilot, without its AN.
        an_variance: The variance of the pilot's AN in each slot and null direction (sigma_a^2).
        reverse: The energy of LR's reverse pilot.
        round_trip: The energy of Tx's secret pilot, in the non-reciprocal scheme.
        echo: The energy of LR's echo, in the non-reciprocal scheme.
        rotation: The t by which held AN turns the null space. The profile sets it.
        data_an_share: The share of the data phase's power that goes to AN.
        dither: Fresh noise in all directions, which `an_variance` includes. The profile sets it.

    Examples:
        >>> Allocation(4, forward=1000.0, an_variance=25.0).forward_stage(Scenario())
        1200.0
    """

    pilot_rank: int
    forward: float
    an_variance: float = 0.0
    reverse: float = 0.0
    round_trip: float = 0.0
    echo: float = 0.0
    rotation: complex = 1
    data_an_share: float = 0.0
    dither: float = 0.0

    @property
    def held(self) -> bool:
        """Whether the pilot's AN is held from frame to frame."""
        return self.rotation != 1

    def forward_stage(self, scenario: Scenario) -> float:
        """Return the energy of the forward pilot and its AN together."""
        return self.forward + scenario.null_size * scenario.forward_slots * self.an_variance


@dataclass(frozen=True)
class Forward:
    """The public levels of one forward burst: all that a receiver needs beyond the scenario.

    They travel with the burst, so a change of gamma or power never parts sender from receiver.
    """

    pilot_rank: int = fact(int, low=1)
    pilot_energy: float = fact(float)  #: of the pilot before AN is added
    an_variance: float = fact(float)  #: of fresh AN on the pilot; 0 if the AN is held
    rotation: complex = fact(complex, low=-1e6)  #: of the held AN; 1 if there is none
    tx_error: float = fact(float)  #: the transmitter's NMSE: what sets the leak into LR
    data_power: float = fact(float)  #: of the codewords, a slot
    data_an_power: float = fact(float)  #: of the AN on the data, a slot
    dither: float = fact(float, 0.0)  #: fresh noise in all directions, over the pilot's energy

    @property
    def held(self) -> bool:
        """Whether the pilot's AN is held from frame to frame."""
        return self.rotation != 1

    @property
    def protected(self) -> bool:
        """Whether the burst carries any AN, and so needs a channel estimate."""
        return self.an_variance > 0 or self.held or self.data_an_power > 0
