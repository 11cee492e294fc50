"""Message ports that carry bursts, with guarded handlers and a count of what is still to do."""

from __future__ import annotations

import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import pmt
from gnuradio import gr

from ...protocol.burst import Burst, BurstError
from . import runtime
from .flowgraph import Flowgraph
from .inbox import TOKEN, Inbox, announce, direct_calls
from .pdu import from_pdu, to_pdu

_QUIET_SECONDS = 10.0
SYSTEM, DONE = pmt.intern("system"), pmt.intern("done")


@dataclass(frozen=True)
class _Route:
    """The DCE inputs that listen to an output, and whether any listener needs a real PDU."""

    inboxes: list[Inbox]
    as_pdu: bool


class PortBlock(gr.basic_block):
    """The part of every DCE block that sends and takes messages."""

    #: Whether a sender may run this block's handlers on its own thread. They must never wait.
    direct: ClassVar[bool] = False
    #: The same, for a block that no answer should wait for.
    direct_afterwards: ClassVar[bool] = False

    def __init__(self, inputs: list[Any], outputs: list[Any]) -> None:
        super().__init__(type(self).__name__, inputs, outputs)
        self.counters: Counter[str] = Counter()
        self.flowgraph = Flowgraph()
        self.running = self.finishing = False
        #: Held while a handler runs, on whichever thread.
        self.handling = threading.RLock()
        #: Messages that DCE blocks have sent to this one and that it has yet to finish.
        self.backlog = 0
        #: Bursts that this block has taken and cannot pass on yet.
        self.held = 0
        self.inboxes: dict[str, Inbox] = {}
        #: Inputs that the link can do without, each with what to call when the flowgraph starts.
        self.side_inputs: dict[str, Callable[[], None]] = {}
        self.outputs: dict[str, Any] = {}
        #: The objects that `msg_connect` has wired to this block's inputs.
        self.wired: list[Any] = []
        self._routes: dict[str, _Route] = {}
        self._said: dict[str, float] = {}
        #: How many of the blocks that feed the side inputs have yet to end.
        self.side_senders = 0
        self.set_msg_handler(SYSTEM, self._on_system)

    # Counting

    def count(self, name: str, why: str = "", amount: int = 1) -> None:
        """Count an event. `why` is logged at the first, and then now and again."""
        self.counters[name] += amount
        if why and time.monotonic() >= self._said.get(name, 0.0):
            self._said[name] = time.monotonic() + _QUIET_SECONDS
            runtime.log(f"{self.alias()}: {why} [{name}: {self.counters[name]}]")

    def guard(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call `function`. A malformed burst is counted; any other error ends the run."""
        try:
            return function(*arguments)
        except BurstError as error:
            self.count("malformed", f"dropped a burst: {error}")
        except Exception as error:
            runtime.fail(self.alias(), error)
        return None

    # Inputs

    def _register(self, port: str, handler: Callable[[Any], None]) -> None:
        handler.__name__ = f"_handle_{port}"  # the gateway looks handlers up by name
        setattr(self, handler.__name__, handler)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handler)

    def listen_raw(self, port: str, handler: Callable[[Any], None]) -> None:
        """Add a message input whose handler takes the PMT as it is."""
        inbox = self.inboxes[port] = Inbox(self, pmt.intern(port))

        def handle(message: Any) -> None:
            self.guard(handler, message)
            with runtime.PROGRESS:
                inbox.owe(-1)

        def on_own_thread(message: Any) -> None:
            with direct_calls(), self.handling:
                handle(message)

        inbox.handle = handle
        self._register(port, on_own_thread)

    def listen(self, port: str, handler: Callable[[Any], None], *stages: str) -> None:
        """Add an input for bursts. Those of other `stages`, if any are named, pass it by.

        A handler that names its stages is given only bursts of those stages' own classes.
        """

        def unpack(message: Any) -> None:
            waiting = message is TOKEN or pmt.eq(message, TOKEN)
            burst: Any = inbox.bursts.popleft() if waiting else from_pdu(message)
            if inbox.takes(burst):
                handler(burst.expect(Burst) if stages else burst)

        self.listen_raw(port, unpack)
        inbox = self.inboxes[port]
        inbox.stages = stages

    def listen_aside(
        self, port: str, handler: Callable[[Any], None], begin: Callable[[], None]
    ) -> None:
        """Add an input for PMTs that the link does not wait for, and whose senders may end."""

        def on_own_thread(message: Any) -> None:
            with self.handling:
                self.guard(handler, message)

        self.side_inputs[port] = begin
        self._register(port, on_own_thread)

    def _on_system(self, message: Any) -> None:
        """A block that ends sends `done` along each of its wires, with no word of the sender."""
        if pmt.is_pair(message) and pmt.eq(pmt.car(message), DONE):
            if not pmt.to_long(pmt.cdr(message)):  # "not done", which only wakes the block
                return
            if self.side_senders and not self.finishing:
                self.side_senders -= 1
                return
            for port, inbox in self.inboxes.items():  # the scheduler would leave these unhandled
                for _ in range(self.nmsgs(inbox.port)):
                    getattr(self, f"_handle_{port}")(self.delete_head_nowait(inbox.port))
        self.system_handler(message)

    def finish(self) -> None:
        """Ask this block to end once it has handled the messages that it has."""
        self.finishing = True  # a block with stream inputs ignores the message
        self.post(SYSTEM, pmt.cons(DONE, pmt.from_long(1)))

    def open_ports(self) -> None:
        """Take note of the wiring, when the flowgraph starts."""
        self._routes = {}
        for _ in range(self.nmsgs(SYSTEM)):  # a `done` that came after the last run had ended
            self.delete_head_nowait(SYSTEM)
        senders = (self.flowgraph.senders(self.alias(), port) for port in self.side_inputs)
        self.side_senders = sum(len(set(each)) for each in senders)
        for begin in self.side_inputs.values():
            self.guard(begin)

    # Outputs

    def offer(self, *ports: str) -> None:
        """Add message outputs."""
        for port in ports:
            self.outputs[port] = pmt.intern(port)
            self.message_port_register_out(self.outputs[port])

    def _route(self, port: str) -> _Route:
        if port not in self._routes:
            ours = self.flowgraph.blocks | self.flowgraph.guests
            listed = self.message_subscribers(self.outputs[port])
            pairs = [pmt.nth(n, listed) for n in range(pmt.length(listed))]
            ends = [(ours.get(str(pmt.car(pair))), str(pmt.cdr(pair))) for pair in pairs]
            inboxes = [b.inboxes[name] for b, name in ends if b and name in b.inboxes]
            as_pdu = len(inboxes) < len(ends) or any(each.stages is None for each in inboxes)
            self._routes[port] = _Route(inboxes, as_pdu)
        return self._routes[port]

    def publish_raw(self, port: str, message: Any) -> None:
        with runtime.PROGRESS:
            for inbox in self._route(port).inboxes:
                inbox.owe(1)
        self.gateway.message_port_pub(self.outputs[port], message)

    def publish(self, port: str, burst: Burst) -> None:
        """Publish a burst as a PDU or, if only DCE blocks listen, with no conversion at all."""
        route = self._route(port)
        if route.as_pdu:
            self.publish_raw(port, to_pdu(burst))
            return
        for inbox in route.inboxes:
            if inbox.takes(burst):
                with runtime.PROGRESS:
                    inbox.owe(1)
                inbox.bursts.append(burst)
                announce(inbox)

    def downstream(self) -> set[Any]:
        """Return the DCE blocks, and the guests, that this one's messages can reach."""
        return set(self.flowgraph.message_ends(self.alias(), guests=True))

    def wait_for_backlog(self, blocks: set[Any], most: int) -> None:
        """Wait until `blocks` have caught up. Message queues have no bound of their own."""

        def room() -> bool:
            return not self.running or sum(b.backlog + b.held for b in blocks if b.running) <= most

        with runtime.PROGRESS:
            runtime.PROGRESS.wait_for(room)
