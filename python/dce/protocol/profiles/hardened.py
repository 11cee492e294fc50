"""The `hardened` profile: the paper with defences against a UR who averages or uses the data."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

from ...core.errors import InputError
from ...core.planning.allocation import Allocation, Forward
from ...core.planning.held import LEAST_SER, data_an_share, held_floor, with_held_an
from ...core.scenario import Scenario
from ...core.training.nmse import forward_levels, nmse_tx
from ..methods.allocators import Allocator, HeldOptimum
from ..methods.an_designs import HeldRotation
from ..phases.phase import Phase
from ..phases.space_time import SpaceTimePhase
from .profile import Profile


class Hardened(Profile):
    """A held, secret rotation on the pilot, and fresh AN on the data. See docs/threat-model.md."""

    allocator: ClassVar[Allocator] = HeldOptimum()
    an_design = HeldRotation()
    smooths = True
    data_phase: ClassVar[Phase] = SpaceTimePhase(refits=2)

    def check(self, scenario: Scenario) -> None:
        s = scenario
        if s.gamma >= 1:
            raise InputError(
                f"gamma is {s.gamma:g}; in the {s.profile} profile it is a share of UR's channel"
                " variance and must be below 1"
            )
        if s.pilot_rank not in (None, "auto", s.nt):
            raise InputError(
                f"pilot_rank is {s.pilot_rank}; in the {s.profile} profile it must equal"
                f" nt = {s.nt}"
            )
        s.check_length("forward_length", s.nt, "the pilot's rank")

    def nmse_floor(self, scenario: Scenario) -> float:
        return scenario.gamma * scenario.var_g

    def lasting_floor(self, scenario: Scenario) -> float:
        return held_floor(scenario) * scenario.var_g

    def complete(self, scenario: Scenario, allocation: Allocation) -> Allocation:
        shared = replace(
            allocation, data_an_share=allocation.data_an_share or data_an_share(scenario)
        )
        return with_held_an(scenario, shared, nmse_tx(scenario, allocation))

    def levels(self, scenario: Scenario, allocation: Allocation, tx_error: float) -> Forward:
        # The dither must match the estimate's real error, which LR's own power decides.
        if allocation.held:
            allocation = with_held_an(scenario, allocation, tx_error)
        return replace(forward_levels(scenario, allocation), tx_error=tx_error)

    def warnings(self, scenario: Scenario) -> list[str]:
        return [*self._data_warnings(scenario), *self._training_warnings(scenario)]

    def _data_warnings(self, s: Scenario) -> list[str]:
        warnings = super().warnings(s)
        if s.codewords and s.target_ser_ur < LEAST_SER:
            warnings.append(
                f"target_ser_ur is {s.target_ser_ur:g}: the data carry too little AN, so UR can"
                " read them and learn its channel from them."
            )
        return warnings

    def _training_warnings(self, s: Scenario) -> list[str]:
        warnings = []
        if not s.reciprocal:
            warnings.append(
                "A UR who hears the round trip and the echo while LR moves gets under gamma: in the"
                " non-reciprocal scheme, rely only on the SER floor."
            )
        if s.nt != 2 * s.nl_total:
            warnings.append(
                f"Nt = {s.nt} is not 2 x NL = {2 * s.nl_total}: a UR who stands still while LR"
                " moves can get under gamma."
            )
        if s.hold_frames:
            warnings.append(
                f"hold_frames is {s.hold_frames}: a UR who averages over renewals of the held AN"
                " gets under gamma."
            )
        return warnings

    def retuned(self, old: Scenario, new: Scenario) -> tuple[Scenario, list[str]]:
        new, remarks = super().retuned(old, new)
        if new.gamma != old.gamma:
            remarks.append(
                f"gamma stays {old.gamma:g}, not {new.gamma:g}: the held AN is left as it is,"
                " because a UR who hears it at two angles can solve for its channel."
            )
        return replace(new, gamma=old.gamma), remarks
