"""The parts of a forward burst, and what a receiver expects of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ..core.data.ostbc import code_for
from ..core.linalg import Array, Batch, adjoint, multiply
from ..core.planning.allocation import Forward
from ..core.scenario import Scenario
from ..core.training.lmmse import LinearEstimator, lr_estimator, ur_estimator
from ..core.training.pilots import public_pilot
from . import exposure
from .burst import BurstError
from .burst_types import ForwardBurst


def forward_pilot(scenario: Scenario, forward: Forward) -> Batch:
    """Return the forward pilot before AN, shape (slots, nt, 1)."""
    s = scenario
    return public_pilot(s.forward_slots, s.nt, forward.pilot_energy, forward.pilot_rank)


def data_slots(scenario: Scenario) -> int:
    """Return the slots of a frame's data phase."""
    return scenario.codewords * code_for(scenario).slots


def known_slots(scenario: Scenario) -> int:
    """Return the data slots of a secret frame from which LR learns its combiner."""
    return max(2 * scenario.nl_total + 2, data_slots(scenario) // 64)


def split_forward_burst(
    scenario: Scenario, burst: ForwardBurst, antennas: int
) -> tuple[Batch, Batch]:
    """Return the pilot's and the data's slots of a checked burst; the second may be none."""
    slots, levels = scenario.forward_slots, burst.levels
    if levels.pilot_rank > min(scenario.nt, slots):
        raise BurstError(
            f"pilot_rank is {levels.pilot_rank}, more than the scenario's pilot can have"
        )
    if levels.held and levels.pilot_energy == 0:
        raise BurstError("the forward burst announces held AN on a pilot of no energy")
    samples = burst.checked(antennas, slots + data_slots(scenario), slots)
    return samples[:slots], samples[slots:]


def antenna_groups(scenario: Scenario, node: str) -> list[slice]:
    """Return the antennas of each of `node`'s receivers. URs who pool theirs are one receiver."""
    s = scenario
    total, each = (s.nl_total, s.nl) if node == "lr" else (s.nu_total, s.nu_joint)
    return [slice(first, first + each) for first in range(0, total, each)]


def soft_symbols(
    scenario: Scenario,
    node: str,
    received: Batch,
    estimate: Batch,
    power: float,
    refits: int = 0,
    trust: float = 0.0,
) -> Array:
    """Return the soft symbols of the data's slots, shape (codewords, symbols, batch).

    If `node` has several receivers, theirs follow one another on the first axis.
    """
    code, soft = code_for(scenario), []
    for own in antenna_groups(scenario, node):
        channel = code.refine(received[:, own], estimate[:, own], power, trust, refits)
        soft.append(code.equalise(received[:, own], channel, power))
    return soft[0] if len(soft) == 1 else np.concatenate(soft)


#: What UR has measured of each living burst, by scenario. Its estimator and decoder both ask.
_MEASURED: WeakKeyDictionary[ForwardBurst, dict[Scenario, float | None]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Receiver:
    """LR, or a UR who does just what LR does. `node` is "lr" or "ur"."""

    scenario: Scenario
    forward: Forward
    node: str
    #: The burst, if UR is to measure its disturbance where the burst has subcarriers.
    heard: ForwardBurst | None = None

    def _measured(self, heard: ForwardBurst) -> float | None:
        s, levels = self.scenario, self.forward
        pilot, data = split_forward_burst(s, heard, s.nu_total)
        if not levels.held:
            return exposure.in_fresh_pilot(s, heard, pilot)
        if not len(data):  # held AN looks like a channel
            return None
        if heard.coding:
            return exposure.on_beams(s, levels, data, heard.coding.beams, known_slots(s))
        unbiased = adjoint(forward_pilot(s, levels)) * (s.nt / levels.pilot_energy)
        return exposure.in_codewords(s, levels, data, multiply(unbiased, pilot))

    @cached_property
    def _ur_exposure(self) -> float:
        """What UR measures, or else what LR takes. On the flat link it is the paper's, `var_g`."""
        s, heard = self.scenario, self.heard
        if heard is None or not heard.context.on_subcarriers:
            return s.var_g
        if s not in (known := _MEASURED.setdefault(heard, {})):
            known[s] = self._measured(heard)
        if (found := known[s]) is None or not np.isfinite(found):
            found = self.forward.tx_error / s.var_hd * s.var_g
        return min(max(found, 0.0), s.var_g)

    @cached_property
    def estimator(self) -> LinearEstimator:
        if self.node == "lr":
            return lr_estimator(self.scenario, self.forward)
        return ur_estimator(self.scenario, self.forward, self._ur_exposure)

    @property
    def data_noise(self) -> float:
        """The variance of thermal noise and AN together, in the data phase."""
        s, forward = self.scenario, self.forward
        if self.node == "lr":
            return s.noise_lr + forward.data_an_power * forward.tx_error
        return s.noise_ur + forward.data_an_power * self._ur_exposure

    def equalise(self, received: Batch, estimate: Batch, refits: int = 0) -> Array:
        """Return soft symbols, after refitting `estimate` to its own decisions `refits` times."""
        trust = self.data_noise / self.estimator.nmse if refits else 0.0
        power = self.forward.data_power
        return soft_symbols(self.scenario, self.node, received, estimate, power, refits, trust)
