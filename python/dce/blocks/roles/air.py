"""The DCE Air block."""

from __future__ import annotations

import secrets

from gnuradio import blocks, gr

from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform, antennas
from ...rooms.impairments import Impairments
from ..emulation.air_sink import air_sink
from ..emulation.air_source import air_source
from ..emulation.mimo_channel import mimo_channel
from ..emulation.ofdm_air import ofdm_air
from ..framework.base import Block
from .composite import Composite, stream_count

_SENDERS, _LISTENERS = ("tx", "lr"), ("tx", "lr", "ur")


class _dead_end(Block):
    """Takes the true channels, and does nothing with them."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.listen("in", lambda burst: None, "truth")


class air(Composite):
    """The emulated air between Tx, LR and UR in one flowgraph. `results` goes to a `monitor`.

    With a `waveform`, the stream inputs are the antennas of Tx and then LR, and the outputs those
    of Tx, LR and UR. `sample_inputs[node]` and `sample_outputs[node]` list them. The wires seem to
    form loops, but no stream passes straight through this block or a role, so GNU Radio sees none.
    The air keeps virtual time: it waits for the roles, and no result depends on the machine's load.

    With None, this is the paper's flat air. Bursts come in on `from_tx` and `from_lr`, and leave on
    `to_tx`, `to_lr` and `to_ur`. On either link, UR may be left out.

    Args:
        scenario: The settings on which all roles agree.
        waveform: The OFDM grid, or None for the flat link.
        impairments: The channels and the radios' flaws, or None for the defaults.

    Examples:
        >>> [number for _, number in air(Scenario(), Waveform()).sample_outputs["lr"]]
        [4, 5]
    """

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform | None = None,
        impairments: Impairments | None = None,
    ) -> None:
        counts = (stream_count(scenario, waveform, *nodes) for nodes in (_SENDERS, _LISTENERS))
        super().__init__(*([gr.sizeof_gr_complex] * count for count in counts))
        self.sample_inputs: dict[str, list[tuple[air, int]]] = {}
        self.sample_outputs: dict[str, list[tuple[air, int]]] = {}
        if waveform is None:
            self._carry_bursts(mimo_channel(scenario, impairments))
        else:
            self._carry_samples(scenario, waveform, impairments)

    def _carry_bursts(self, channel: mimo_channel) -> None:
        for node in _SENDERS:
            self.chain(self.take(f"from_{node}"), channel)
        for node in _LISTENERS:
            self.give(f"to_{node}", (channel, node))
        self.give("results", (channel, "truth"))

    def _carry_samples(self, s: Scenario, w: Waveform, impairments: Impairments | None) -> None:
        address = f"ipc://@gr-dce-{secrets.token_hex(16)}"  # takes no port, and leaves no file
        truth = self.add(ofdm_air(s, w, impairments, address)), "truth"
        self.give("results", truth)
        self.chain(truth, _dead_end(s))  # GNU Radio does not start a block that has no wire
        first = 0
        for node in _LISTENERS:
            ports = self.sample_outputs[node] = [
                (self, first + n) for n in range(antennas(s, node))
            ]
            first += len(ports)
            source = self.add(air_source(s, w, node, address))
            for antenna, port in enumerate(ports):
                self.connect((source, antenna), port)
            if node in _SENDERS:
                self.sample_inputs[node], sink = ports, self.add(air_sink(s, w, node, address))
                for antenna, port in enumerate(ports):
                    self.connect(port, (sink, antenna))
            else:  # so that UR's outputs need no wires
                drain = blocks.null_sink(gr.sizeof_gr_complex)
                for antenna in range(len(ports)):
                    self.connect((source, antenna), (drain, antenna))
