"""The interface of a channel model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..core.linalg import Array, Batch
from ..core.randomness import Randomness
from .impairments import Impairments


@dataclass(frozen=True, eq=False)
class ChannelRequest:
    """What a `ChannelModel` is asked to draw.

    Attributes:
        link: "lr" or "ur" (from Tx), "uplink" (from LR to Tx) or "lr_to_ur".
        senders: The number of sending antennas.
        receivers: The number of receiving antennas. Those of several LRs or URs stand side by side.
        snapshots: The number of each frame or trial, shape (batch,).
        random: `normal(shape)` is complex with variance 1, and `uniform(shape)` is real.
        settings: The run's `Impairments`.
        sample_rate: Samples a second. On the flat link it is only nominal.
        frequencies: The subcarriers, in Hz from the carrier.
    """

    link: str
    senders: int
    receivers: int
    snapshots: Array
    random: Randomness
    settings: Impairments
    sample_rate: float
    frequencies: tuple[float, ...]

    @property
    def batch(self) -> int:
        """The number of channels to draw."""
        return len(self.snapshots)


class ChannelModel(ABC):
    """Base of channel models. Give a subclass's instance to ``Impairments(channel=...)``.

    A model draws paths with delays tau_p and gains A_p. At f Hz from the carrier, the channel is
    ``H(f) = sum_p A_p exp(-2j pi f tau_p)``, and each entry should have a mean power of 1. The air
    then adds correlation, a line of sight and UR's similarity, and scales to the scenario's
    variances. Draw from ``request.random`` and keep no state, so that a seed repeats a run.

    Examples:
        >>> from gnuradio import dce
        >>> class TwoPaths(dce.ChannelModel):
        ...     def paths(self, request):
        ...         shape = (request.senders, request.receivers, 2, request.batch)
        ...         return [0, 2e-6], request.random.normal(shape, 1 / 2)
        >>> dce.Impairments(channel=TwoPaths(), correlation=0.5).channel
        '<TwoPaths>'
    """

    #: The model's own line of sight, in dB over all its paths. The setting replaces it.
    k_factor_db: float | None = None
    #: True: the uplink is the downlink's transpose. False: it is drawn. None: the scheme decides.
    reciprocal: bool | None = None
    #: Names of settings that contradict this model, and so must keep their defaults.
    refuses: tuple[str, ...] = ()
    #: False says that a mean power other than 1 is meant, so that it is not corrected.
    unit_power: bool = True
    #: The Doppler shift of the line of sight, as a share of the largest. None: a random bearing's.
    direct_doppler: float | None = None

    @abstractmethod
    def paths(self, request: ChannelRequest) -> tuple[Array, Array]:
        """Return the delays and the complex gains of a batch of channels.

        Delays are in seconds, have shape (paths,), and may be negative. Gains have shape
        (senders, receivers, paths, batch).
        """

    def flat(self, request: ChannelRequest) -> Batch:
        """Return one subcarrier's channels, (senders, receivers, batch), for the flat link.

        By default that is H(0). Override it if you can draw it faster.
        """
        return np.sum(self.paths(request)[1], axis=2)
