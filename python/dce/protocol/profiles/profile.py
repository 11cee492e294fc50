"""What a profile decides. The defaults are those of a profile that adds nothing to the paper."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from ...core.errors import InputError
from ...core.planning.allocation import Allocation, Forward
from ...core.registry import PROFILES
from ...core.scenario import Scenario
from ..methods.allocators import Allocator
from ..methods.an_designs import AnDesign
from ..phases.phase import Phase


class Profile(ABC):
    """One way to run the protocol. It has no state: the secrets are the `Protector`'s."""

    #: The methods that are used unless the scenario brings its own.
    allocator: ClassVar[Allocator]
    an_design: ClassVar[AnDesign]
    #: All that follows the forward pilot.
    data_phase: ClassVar[Phase]
    #: Whether Tx and the receivers smooth their estimates over the subcarriers.
    smooths: ClassVar[bool] = False
    #: The codewords that a simulated trial sends if the user states no number.
    simulated_codewords: ClassVar[int] = Scenario.codewords
    #: The flat trials of a point if the user states no number, where the usual are too slow.
    simulated_trials: ClassVar[int | None] = None
    #: The settings that the commands use on the flat link, unless the user states others.
    flat_defaults: ClassVar[Mapping[str, int]] = {}
    #: The settings that may change while a link runs.
    live: ClassVar[tuple[str, ...]] = (
        "gamma", "p_ave_db", "p_tx_db", "p_lr_db", "artificial_noise",
    )  # fmt: skip

    @abstractmethod
    def check(self, scenario: Scenario) -> None:
        """Raise an `InputError` if this profile cannot run `scenario`."""

    @abstractmethod
    def nmse_floor(self, scenario: Scenario) -> float:
        """Return the NMSE that gamma promises to leave to UR."""

    def highest_gamma(self, scenario: Scenario) -> float:
        """Return the upper end of a control for gamma: where the floor is all of UR's channel."""
        return 0.99 * scenario.var_g * scenario.gamma / self.nmse_floor(scenario)

    def lasting_floor(self, scenario: Scenario) -> float:
        """Return the NMSE that is left to a UR who averages forward pilots for ever."""
        return 0.0

    def complete(self, scenario: Scenario, allocation: Allocation) -> Allocation:
        """Return an allocator's result with all that this profile adds to it."""
        return allocation

    @abstractmethod
    def levels(self, scenario: Scenario, allocation: Allocation, tx_error: float) -> Forward:
        """Return the levels of a forward burst that is aimed by an estimate of NMSE `tx_error`."""

    def warnings(self, scenario: Scenario) -> list[str]:
        """Return the ways in which the scenario's own choices weaken this profile's promises."""
        s = scenario
        if s.nu_joint <= s.null_size:
            return []
        return [
            f"NU = {s.nu_joint} exceeds Nt - NL = {s.null_size}: UR can whiten the AN away, and"
            " the protection fails."
        ]

    def verdict_notes(self, scenario: Scenario) -> list[str]:
        """Return what an audit adds to its verdict to explain it."""
        return self.warnings(scenario)

    def retuned(self, old: Scenario, new: Scenario) -> tuple[Scenario, list[str]]:
        """Return what a running link takes when it is asked for `new`, and what to say of it."""
        before, after = old.as_dict(), new.as_dict()
        if fixed := [k for k in after if after[k] != before[k] and k not in self.live]:
            raise InputError(f"{', '.join(fixed)} cannot change while the flowgraph runs")
        return new, []


def profile_of(scenario: Scenario) -> Profile:
    """Return the object of the scenario's profile."""
    profile: Profile = PROFILES.get(scenario.profile)
    return profile
