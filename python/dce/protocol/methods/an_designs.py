"""Designs of the artificial noise (AN): the interface, and the built-in ones."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ...core.linalg import Batch, multiply
from ...core.planning.allocation import Forward
from ...core.randomness import Randomness
from ...core.scenario import Scenario
from ...core.training.nullspace import NullSpace, draw_reflection, held_noise


@dataclass(frozen=True)
class Aim:
    """What Tx knows when it makes the AN of a burst. The last axis of each array is the batch.

    Attributes:
        scenario: Tx's own scenario.
        levels: The levels that the burst announces to the receivers.
        null: The null space of Tx's estimate. `null.estimate` has shape (nt, nl, batch).
            `null.project(signal)` keeps the part of a signal that LR should not hear, and
            `null.fresh_noise(slots, variance, secrets)` draws the paper's AN.
        secrets: The source to draw from. `secrets.normal(shape, variance)` gives complex Gaussian
            values from the operating system, or from the seed of a simulated run.
        held: What the design's `draw_secret` returned. Its last axis has length 1 or batch.
    """

    scenario: Scenario
    levels: Forward
    null: NullSpace
    secrets: Randomness
    held: Batch | None = None

    @property
    def pilot_an_variance(self) -> float:
        """The variance that the plan gives the pilot's AN, in each slot and null direction."""
        s, levels = self.scenario, self.levels
        held = levels.pilot_energy * abs(levels.rotation - 1) ** 2 / (s.nt * s.forward_slots)
        return levels.an_variance + held


class AnDesign(ABC):
    """A way to make AN. Subclass it, write `on_pilot`, and give it as a scenario's `an_design`.

    Tx sends what the design returns, without scaling it, and announces the plan's levels. The
    design is not called for a burst whose plan has no AN.

    Examples:
        >>> from gnuradio import dce
        >>> class Louder(dce.AnDesign):
        ...     def on_pilot(self, pilot, aim):
        ...         return aim.null.fresh_noise(len(pilot), 2 * aim.pilot_an_variance, aim.secrets)
        >>> scenario = dce.Scenario(an_design=Louder(), seed=1)
        >>> round(dce.simulate(scenario, trials=20_000, data=False).nmse_ur, 2)
        0.19
    """

    def draw_secret(self, scenario: Scenario, count: int, secrets: Randomness) -> Batch | None:
        """Return `count` secrets, on the last axis, for Tx to hold from frame to frame."""
        return None

    @abstractmethod
    def on_pilot(self, pilot: Batch, aim: Aim) -> Batch:
        """Return the AN, shape (slots, nt, batch), to add to the forward `pilot`."""

    def on_data(self, slots: int, aim: Aim) -> Batch:
        """Return the AN, shape (slots, nt, batch), to add to the data, if the plan has any."""
        variance = aim.levels.data_an_power / aim.scenario.null_size
        return aim.null.fresh_noise(slots, variance, aim.secrets)


class FreshNoise(AnDesign):
    """The paper's AN: Gaussian, in the null space, and new in every slot."""

    def on_pilot(self, pilot: Batch, aim: Aim) -> Batch:
        return aim.null.fresh_noise(len(pilot), aim.pilot_an_variance, aim.secrets)


class HeldRotation(AnDesign):
    """AN that averaging cannot remove: a secret rotation of the null space, and a little dither."""

    def draw_secret(self, scenario: Scenario, count: int, secrets: Randomness) -> Batch:
        return draw_reflection(scenario.nt, count, secrets)

    def on_pilot(self, pilot: Batch, aim: Aim) -> Batch:
        assert aim.held is not None
        null, dither = aim.null, aim.levels.dither
        noise = held_noise(pilot, null, aim.held, aim.levels.rotation)
        if dither:
            mix = aim.secrets.normal((null.nt, null.nt, null.batch), dither / null.nt)
            noise += multiply(pilot, mix)
        return noise
