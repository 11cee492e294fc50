"""What the Transmitter and the Receiver share: the ports that face the air."""

from __future__ import annotations

from gnuradio import gr

from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform, blank_frame
from ..protocol.planner import plan_on
from ..protocol.profiles.profile import profile_of
from .burst_receiver import burst_receiver
from .burst_transmitter import burst_transmitter
from .composite import Composite, Port, stream_count

_BYTE, _SAMPLE = gr.sizeof_char, gr.sizeof_gr_complex


class NodeBlock(Composite):
    """One node. Its byte stream is Tx's input 0 or a receiver's output 0; the antennas follow."""

    def __init__(self, scenario: Scenario, waveform: Waveform | None, node: str) -> None:
        count, sends = stream_count(scenario, waveform, node), node != "ur"
        first_in, first_out = (1, 0) if node == "tx" else (0, 1)
        super().__init__(
            [_BYTE] * first_in + [_SAMPLE] * count, [_BYTE] * first_out + [_SAMPLE] * count * sends
        )
        self.node = node
        #: The stream ports of the antennas, as endpoints for `connect`.
        self.sample_inputs = [(self, first_in + n) for n in range(count)]
        self.sample_outputs = [(self, first_out + n) for n in range(count * sends)]
        #: Whether LR acknowledges the bytes, so that none is lost and their stream has an end.
        self.delivers = bool(profile_of(scenario).data_phase.delivers and scenario.codewords)
        if self.delivers and node == "tx":
            plan_on(scenario, blank_frame(waveform))  # now, not in the first frame's turnaround
        self._results: list[Port] = []
        self._ticks: Port | None = None
        #: The input that takes this node's bursts to the air.
        self.send: Port = self, "out"
        if waveform is None:
            self._heard = self.take("in")
            self.give("out")
        else:
            self._add_modem(scenario, waveform)

    def _add_modem(self, scenario: Scenario, waveform: Waveform) -> None:
        listener = self.add(burst_receiver(scenario, waveform, self.node))
        for antenna, port in enumerate(self.sample_inputs):
            self.connect(port, (listener, antenna))
        self._heard, self._ticks = (listener, "out"), (listener, "tick")
        self._results += [(listener, "report"), (listener, "reference")]
        self.give("heard", self._heard)
        if self.sample_outputs:
            sender = burst_transmitter(scenario, waveform, self.node)
            self.chain(self.take("async_msgs"), sender, "async_msgs")
            for antenna, port in enumerate(self.sample_outputs):
                self.connect((sender, antenna), port)
            self.send = sender, "in"
            self._results.append((sender, "report"))
