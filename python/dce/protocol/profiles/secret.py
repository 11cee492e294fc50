"""The `secret` profile: hardened training, then a coded data phase with a bounded leak."""

from __future__ import annotations

from dataclasses import replace
from types import MappingProxyType

from ...core.errors import InputError
from ...core.planning.allocation import Allocation
from ...core.planning.held import allocate_held, with_held_an
from ...core.scenario import Scenario
from ...core.training.nmse import nmse_tx
from ..forward_burst import data_slots, known_slots
from ..methods.allocators import Allocator
from ..phases.beamformed import BeamformedPhase, layout_of
from ..phases.phase import DEFAULT_FRAME
from ..rate.choice import USUAL_AN_SHARE, plan_rates
from .hardened import Hardened

_LEAST_CODED_SLOTS = 16  # that many hold a word of one byte at the lowest rate


class DeepNull(Allocator):
    """The hardened split, for data that are mostly AN and so need a deeper null."""

    def allocate(self, scenario: Scenario) -> Allocation:
        return allocate_held(scenario, USUAL_AN_SHARE)


class Secret(Hardened):
    """Beamformed data, error correction and a wiretap code. See docs/secrecy.md."""

    allocator = DeepNull()
    data_phase = BeamformedPhase()
    # A flat frame has one subcarrier. The wiretap code needs some thousand uses, and without
    # smoothing over subcarriers the null needs a longer reverse pilot.
    simulated_codewords = 512
    flat_defaults = MappingProxyType({"codewords": simulated_codewords, "reverse_length": 16})
    simulated_trials = 2000

    def check(self, scenario: Scenario) -> None:
        s = scenario
        super().check(s)
        if s.lrs > 1:
            raise InputError(f"lrs is {s.lrs}; the {s.profile} profile aims its beams at one LR")
        if 0 < data_slots(s) < (least := known_slots(s) + _LEAST_CODED_SLOTS):
            raise InputError(
                f"codewords is {s.codewords}; in the {s.profile} profile it must be 0 or at least"
                f" {-(-least * s.codewords // data_slots(s))}"
            )

    def complete(self, scenario: Scenario, allocation: Allocation) -> Allocation:
        s, error = scenario, nmse_tx(scenario, allocation)
        layout = layout_of(s, DEFAULT_FRAME)
        share = plan_rates(s, layout, error).median.an_share if s.codewords else 0.0
        return with_held_an(s, replace(allocation, data_an_share=share), error)

    def warnings(self, scenario: Scenario) -> list[str]:
        s = scenario
        warnings = []
        if s.nu_joint > s.null_size or self._training_warnings(s):
            warnings.append(
                "In this scenario UR can learn its channel better than gamma. The bytes stay"
                " secret, because their bound is for a UR who knows its channel."
            )
        if s.nu_joint == s.nt - 1:
            warnings.append(
                f"NU = {s.nu_joint} leaves no direction of AN to spare. On the OFDM link, a UR with"
                " several paths that also uses the cyclic prefix can learn more than the bound, at"
                " about LR's SNR or above."
            )
        if s.seed is not None:
            warnings.append("The run has a seed: whoever knows it can remove the AN.")
        return warnings
