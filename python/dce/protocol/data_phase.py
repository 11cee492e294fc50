"""The data phase of a scenario's profile, burst in and burst out."""

from __future__ import annotations

from ..core.linalg import Array
from ..core.scenario import Scenario
from .burst_types import EstimateBurst, ForwardBurst, SymbolBurst
from .phases.space_time import label_shape
from .profiles.profile import profile_of
from .rate.room_watch import RoomWatch
from .stages import estimate_forward

__all__ = ["append_data", "decode", "label_shape", "results_of"]


def append_data(
    scenario: Scenario,
    pilot: ForwardBurst,
    labels: Array | None = None,
    watch: RoomWatch | None = None,
) -> ForwardBurst:
    """Return the forward pilot followed by a payload's `labels`, or else by the test sequence."""
    return profile_of(scenario).data_phase.append(scenario, pilot, labels, watch)


def decode(
    scenario: Scenario, node: str, heard: ForwardBurst, estimate: EstimateBurst, meter: bool = True
) -> SymbolBurst | None:
    """Return the soft symbols of a forward burst, if it has data."""
    return profile_of(scenario).data_phase.decode(scenario, node, heard, estimate, meter)


def results_of(
    scenario: Scenario, node: str, heard: ForwardBurst, meter: bool = True
) -> tuple[EstimateBurst, SymbolBurst | None]:
    """Return the estimate and, if there is data, the symbols of a forward burst."""
    estimate = estimate_forward(scenario, node, heard)
    return estimate, decode(scenario, node, heard, estimate, meter)
