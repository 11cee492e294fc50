"""What a receiver makes of a forward burst, in either profile."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..core.allocation import Forward
from ..core.linalg import Array, Batch
from ..core.lmmse import Estimator, lr_estimator, ur_estimator
from ..core.ostbc import code_for
from ..core.pilots import public_pilot
from ..core.scenario import Scenario


def forward_pilot(scenario: Scenario, forward: Forward) -> Batch:
    """Return the forward pilot before AN, shape (slots, nt, 1)."""
    s = scenario
    return public_pilot(s.forward_slots, s.nt, forward.pilot_energy, forward.pilot_rank)


@dataclass(frozen=True)
class Receiver:
    """LR, or a UR who does just what LR does. `node` is "lr" or "ur"."""

    scenario: Scenario
    forward: Forward
    node: str

    @cached_property
    def estimator(self) -> Estimator:
        return (lr_estimator if self.node == "lr" else ur_estimator)(self.scenario, self.forward)

    @property
    def data_noise(self) -> float:
        """The variance of thermal noise and AN together, in the data phase."""
        s, forward = self.scenario, self.forward
        if self.node == "lr":
            return s.noise_lr + forward.data_an_power * forward.tx_error
        return s.noise_ur + forward.data_an_power * s.var_g

    def estimate(self, received: Batch) -> Batch:
        """Return the LMMSE estimate (nt, n, batch) from the pilot's slots (slots, n, batch)."""
        return self.estimator(received, forward_pilot(self.scenario, self.forward))

    def equalise(self, received: Batch, estimate: Batch, smoothed: bool = False) -> Array:
        """Return soft symbols (codewords, symbols, batch) from the data's slots.

        The paper's detector takes `estimate` as true; the hardened one first refits it to its
        own decisions: twice, or once if it is `smoothed` and so nearly right already.
        """
        code, power = code_for(self.scenario), self.forward.data_power
        if self.scenario.hardened:
            trust = self.data_noise / self.estimator.nmse
            estimate = code.refine(received, estimate, power, trust, 1 if smoothed else 2)
        return code.equalise(received, estimate, power)
