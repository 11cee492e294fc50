"""The data phase, burst in and burst out."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..coding.packets import known_labels
from ..core.linalg import Array, Batch
from ..core.ostbc import SpaceTimeCode, code_for
from ..core.scenario import Scenario
from .burst_types import EstimateBurst, ForwardBurst, SymbolBurst
from .null_meter import measure_leak
from .profiles.profile import profile_of
from .stages import estimate_forward, receiver_for


def label_shape(scenario: Scenario, batch: int) -> tuple[int, int, int]:
    """Return the shape of a frame's labels."""
    return scenario.codewords, code_for(scenario).symbols, batch


@lru_cache(maxsize=1)
def known_codewords(
    code: SpaceTimeCode, shape: tuple[int, int, int], frame: int, level: float
) -> Batch:
    """Return a frame's test sequence as it is sent. The last is kept, so it can be made ahead."""
    return code.encode(known_labels(frame, shape, code.bits), level)


def append_data(
    scenario: Scenario, pilot: ForwardBurst, labels: Array | None = None
) -> ForwardBurst:
    """Return the forward pilot followed by a payload's `labels`, or else by the test sequence."""
    code, level = code_for(scenario), pilot.levels.data_power
    if labels is None:
        words = known_codewords(code, label_shape(scenario, pilot.batch), pilot.frame, level)
    else:
        words = code.encode(labels, level)
    samples = np.concatenate([pilot.checked(scenario.nt, scenario.forward_slots), words])
    return replace(pilot, samples=samples, payload=labels is not None)


def decode(
    scenario: Scenario, node: str, heard: ForwardBurst, estimate: EstimateBurst, meter: bool = True
) -> SymbolBurst | None:
    """Return the soft symbols of a forward burst, (codewords, symbols, batch), if it has data."""
    receiver, pilot, data = receiver_for(scenario, node, heard)
    if not len(data):
        return None
    refits = profile_of(scenario).refits
    if heard.context.on_subcarriers:  # a smoothed estimate is nearly right already
        refits = min(refits, 1)
    soft = receiver.equalise(data, estimate.checked(data.shape[1], scenario.nt), refits)
    leak, thermal = None, heard.measured.thermal
    if meter and node == "lr" and scenario.lrs == 1:
        noise = receiver.scenario.noise_lr if thermal is None else thermal
        leak = measure_leak(receiver, pilot, data, soft, noise)
    return SymbolBurst(
        heard.frame, "symbols", soft, heard.context, node=node, payload=heard.payload, leak=leak
    )


def results_of(
    scenario: Scenario, node: str, heard: ForwardBurst, meter: bool = True
) -> tuple[EstimateBurst, SymbolBurst | None]:
    """Return the estimate and, if there is data, the symbols of a forward burst."""
    estimate = estimate_forward(scenario, node, heard)
    return estimate, decode(scenario, node, heard, estimate, meter)
