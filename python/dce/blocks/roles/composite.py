"""The bases of the hierarchical blocks, which are made of other DCE blocks."""

from __future__ import annotations

import contextlib
import weakref
from collections import Counter
from typing import Any, TypeVar

from gnuradio import gr

from ...core.errors import InputError
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform, antennas, blank_frame
from ...protocol.planner import plan_on
from ...protocol.profiles.profile import profile_of
from ..framework import runtime
from ..framework.base import Block
from ..radio.burst_receiver import burst_receiver
from ..radio.burst_transmitter import burst_transmitter
from ..steps.link_guard import link_guard

Port = tuple[Any, str]
Part = TypeVar("Part", bound=Block)
_BYTE, _SAMPLE = gr.sizeof_char, gr.sizeof_gr_complex


def stream_count(scenario: Scenario, waveform: Waveform | None, *nodes: str) -> int:
    """Return the number of sample streams that `nodes` have together: none on the flat link."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario is {scenario!r:.40}; it must be a dce.Scenario")
    if not isinstance(waveform, Waveform | None):
        raise InputError(
            f"waveform is {waveform!r:.40}; it must be a dce.Waveform, or None for the flat link"
        )
    return sum(antennas(scenario, node) for node in nodes) if waveform else 0


def _signature(sizes: list[int]) -> Any:
    return gr.io_signature.makev(len(sizes), len(sizes), sizes or [0])


def _unwire(block: Any, wires: list[Any]) -> None:
    """A block's wires to its own message ports are a cycle, which would keep all its buffers."""
    for wire in wires:
        # For a wire from its own input, GNU Radio removes the wire and then raises.
        with contextlib.suppress(RuntimeError):
            block.primitive_msg_disconnect(*wire)
    block.disconnect_all()


class Composite(gr.hier_block2):
    """A hierarchical block. `inputs` and `outputs` are the item sizes of its streams."""

    def __init__(self, inputs: list[int], outputs: list[int]) -> None:
        super().__init__(f"dce_{type(self).__name__}", _signature(inputs), _signature(outputs))
        #: The DCE blocks within this one.
        self.parts: list[Block] = []
        self._wires: list[Any] = []
        weakref.finalize(self, _unwire, self._impl, self._wires).atexit = False  # type: ignore[misc]

    def primitive_msg_connect(self, *wire: Any) -> None:
        self._impl.primitive_msg_connect(*wire)
        self._wires.append(wire)

    @property
    def scenario(self) -> Scenario:
        """The scenario in force."""
        return self.parts[0].scenario

    @property
    def counters(self) -> Counter[str]:
        """What the parts have counted, together."""
        return sum((part.counters.copy() for part in self.parts), Counter())

    def to_basic_block(self) -> Any:
        """Wiring calls this. The parts must then live until their top block has started them."""
        runtime.UNSTARTED.update(self.parts)
        return self._impl.to_basic_block()

    def set_scenario(self, scenario: Scenario) -> None:
        """Change gamma, the powers or `artificial_noise` while the flowgraph runs."""
        for part in self.parts:
            part.set_scenario(scenario)

    def add(self, part: Part) -> Part:
        """Return `part`, which from now on belongs to this block."""
        if part not in self.parts:
            self.parts.append(part)
            part.composite = self
        return part

    def chain(self, source: Port, part: Block, port: str = "in") -> Port:
        """Wire `source` to a message input of `part`, and return the part's output `out`."""
        self.msg_connect(source, (self.add(part), port))
        return part, "out"

    def take(self, name: str) -> Port:
        """Add a message input, and return it as a source for the parts."""
        self.message_port_register_hier_in(name)
        return self, name

    def give(self, name: str, *sources: Port) -> None:
        """Add a message output that carries the messages of `sources`."""
        self.message_port_register_hier_out(name)
        for source in sources:
            self.msg_connect(source, (self, name))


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
        #: The peer's pilots and echoes, and the input for this node's own.
        self._admitted, self._train = self._heard, self.send
        if scenario.link_key and sends:
            guard = link_guard(scenario, waveform, node)
            self.msg_connect(self.chain(self._heard, guard, "heard"), self.send)
            self._admitted, self._train = (guard, "admitted"), (guard, "send")
            self._results.append((guard, "report"))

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
