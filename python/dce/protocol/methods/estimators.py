"""Channel estimators: the interface, and the built-in ones."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ...core.linalg import Array, Batch, adjoint, multiply


@dataclass(frozen=True)
class Training:
    """What a node knows when it estimates a channel H from ``received = pilot @ H + noise``.

    Arrays are complex64 and read-only, and their last axis is the batch: trials in the simulator,
    and subcarriers on the OFDM link.

    Attributes:
        mode: "uplink" or "downlink" at Tx, and "lr" or "ur" for the forward pilot. For
            "downlink", Tx has already undone the uplink, so `received` is what LR heard.
        received: Shape (slots, n, batch).
        pilot: Shape (slots, m, batch), or (slots, m, 1) if the whole batch shares it.
        strength: The pilot's energy in each direction that it lights. It may be 0.
        variance: The variance that the scenario gives an entry of H.
        noise: The variance of thermal noise and AN together, for each received value.
        weight: The factor w of the LMMSE estimate ``w pilot^H received``.
        frequencies: The subcarriers' frequencies in cycles a sample, shape (batch,). It is None
            if the items of the batch are not the subcarriers of one frame.
    """

    mode: str
    received: Batch
    pilot: Batch
    strength: float
    variance: float
    noise: float
    weight: float
    frequencies: Array | None = None

    def matched(self, factor: float = 1.0) -> Batch:
        """Return ``factor pilot^H received``, shape (m, n, batch)."""
        return multiply(adjoint(self.pilot) * factor, self.received)


class Estimator(ABC):
    """A channel estimator. Subclass it, write `estimate`, and give it as a scenario's `estimator`.

    Tx, LR and UR all call it, and `training.mode` says who is calling.

    Examples:
        >>> from gnuradio import dce
        >>> class Shrunk(dce.Estimator):
        ...     def estimate(self, training):
        ...         return training.matched(0.25 * training.weight)
        >>> scenario = dce.Scenario(estimator=Shrunk(), seed=1)
        >>> round(dce.simulate(scenario, trials=2000, data=False).nmse_lr, 1)
        0.6
    """

    @abstractmethod
    def estimate(self, training: Training) -> Batch:
        """Return the estimate of H, shape (m, n, batch)."""


class LmmseEstimator(Estimator):
    """The paper's linear MMSE estimator, ``w X^H Y``."""

    def estimate(self, training: Training) -> Batch:
        return training.matched(training.weight)


class LeastSquares(Estimator):
    """The least-squares estimator, ``pinv(X) Y``, which needs no variances."""

    def estimate(self, training: Training) -> Batch:
        return training.matched(1 / training.strength if training.strength else 0.0)
