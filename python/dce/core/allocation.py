"""How a frame's energy is split, and what the forward burst announces about itself."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Allocation:
    """Energies of the training stages, summed over slots and antennas.

    `forward` is the pilot's part of the forward stage and `an_variance` (sigma_a^2) the AN's: the
    stage spends ``forward + (Nt - NL) * slots * an_variance``. The hardened profile also sets
    `rotation` (t), by which its held AN turns the null space, `dither`, which `an_variance`
    includes, and `data_an_share`.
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


@dataclass(frozen=True)
class Forward:
    """The public levels of one forward burst: all that a receiver needs beyond the scenario.

    They travel with the burst, so a change of gamma or power never parts sender from receiver.
    """

    pilot_rank: int
    pilot_energy: float  #: of the pilot before AN is added
    an_variance: float  #: of fresh AN on the pilot; 0 in the hardened profile
    rotation: complex  #: of the held AN; 1 in the paper profile
    tx_error: float  #: the transmitter's NMSE: what sets the leak into LR
    data_power: float  #: of the codewords, a slot
    data_an_power: float  #: of the AN on the data, a slot
    dither: float = 0.0  #: fresh noise in all directions, as a share of the pilot's energy

    @property
    def protected(self) -> bool:
        """Whether the burst carries any AN, and so needs a channel estimate."""
        return self.an_variance > 0 or self.rotation != 1 or self.data_an_power > 0
