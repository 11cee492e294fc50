"""The paper's data phase: an orthogonal space-time code, with no error correction."""

from __future__ import annotations

import numpy as np

from ...coding.packets import known_labels
from ...core.data.ostbc import code_for, equalise_drifting
from ...core.linalg import Array, Batch
from ...core.randomness import Randomness
from ...core.scenario import Scenario
from ..burst_types import EstimateBurst, ForwardBurst, SymbolBurst
from ..methods.an_designs import Aim, AnDesign
from ..methods.checking import call_for_array
from ..null_meter.residual_an import metered
from ..rate.room_watch import RoomWatch
from ..stages import receiver_for
from .phase import Phase


def label_shape(scenario: Scenario, batch: int) -> tuple[int, int, int]:
    """Return the shape of a frame's labels."""
    return scenario.codewords, code_for(scenario).symbols, batch


class SpaceTimePhase(Phase):
    """Soft symbols have the shape (codewords, symbols, batch).

    A receiver refits its estimate to its own decisions `refits` times before it detects. On
    subcarriers it then also follows a channel that moves during the data.
    """

    aimed_parts = 4

    def __init__(self, refits: int = 0) -> None:
        self.refits = refits

    def append(
        self, s: Scenario, pilot: ForwardBurst, labels: Array | None, watch: RoomWatch | None
    ) -> ForwardBurst:
        code, shape = code_for(s), label_shape(s, pilot.batch)
        sent = known_labels(pilot.frame, shape, code.bits) if labels is None else labels
        words = code.encode(sent, pilot.levels.data_power)
        samples = np.concatenate([pilot.checked(s.nt, s.forward_slots), words])
        return pilot.but(samples=samples, payload=labels is not None)

    def protect(self, bare: ForwardBurst, data: Batch, aim: Aim, design: AnDesign) -> Batch:
        if not aim.levels.data_an_power:
            return data
        return call_for_array(design.on_data, data.shape, aim.null.estimate, len(data), aim) + data

    def decode(
        self, s: Scenario, node: str, heard: ForwardBurst, estimate: EstimateBurst, meter: bool
    ) -> SymbolBurst | None:
        receiver, pilot, data = receiver_for(s, node, heard)
        if not len(data):
            return None
        channel = estimate.checked(data.shape[1], s.nt)
        if self.refits and heard.context.on_subcarriers:
            known = heard.levels.data_power, receiver.data_noise, receiver.estimator.nmse
            soft = equalise_drifting(code_for(s), data, channel, *known)
        else:
            soft = receiver.equalise(data, channel, self.refits)
        symbols = SymbolBurst(
            heard.frame, "symbols", soft, heard.context, node=node, payload=heard.payload
        )
        if meter and node == "lr" and s.lrs == 1:
            return metered(symbols, heard, receiver, pilot, data)
        return symbols

    def label_bits(self, s: Scenario, symbols: SymbolBurst) -> int:
        return code_for(s).bits

    def draw_labels(self, s: Scenario, batch: int, nature: Randomness) -> Array | None:
        return nature.symbols(label_shape(s, batch), code_for(s).bits)

    def test_labels(self, s: Scenario, symbols: SymbolBurst) -> Array:
        return known_labels(symbols.frame, label_shape(s, symbols.batch), code_for(s).bits)
