"""The base of all DCE blocks: ports that carry bursts, counters, and guarded callbacks."""

from __future__ import annotations

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..core.errors import InputError
from ..core.linalg import Array
from ..core.options import Option
from ..core.scenario import Scenario
from ..protocol.burst import Burst, BurstError
from ..protocol.planner import plan
from ..protocol.profiles.profile import profile_of
from . import runtime
from .pdu import from_pdu, to_pdu

_STREAM_BUFFER = 1 << 17
_QUIET_SECONDS = 10.0
_IN_INBOX = pmt.intern("dce_burst_in_inbox")


def choice(name: str, value: str, *words: str) -> str:
    """Return the one of `words` that `value` spells."""
    return str(Option("", str, words=words).convert(name, value))


@dataclass(frozen=True)
class _Inbox:
    """Where bursts from other DCE blocks wait, while a token for each is in the message queue."""

    block: Block
    port: Any
    stages: tuple[str, ...]
    bursts: deque[Burst]

    def takes(self, burst: Burst) -> bool:
        return not self.stages or burst.stage in self.stages


@dataclass(frozen=True)
class _Route:
    """The DCE blocks that listen to an output and, if no others do, their inboxes."""

    blocks: list[Block]
    inboxes: list[_Inbox] | None


class Block(gr.basic_block):
    """A block that knows the scenario. Subclasses define `begin`, `end` and `process` as needed.

    `counters` holds what the block has counted, dropped bursts among it.
    """

    def __init__(self, scenario: Scenario, inputs: int = 0, outputs: int = 0) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"scenario is {scenario!r:.40}; it must be a dce.Scenario")
        if scenario.lrs > 1 or scenario.urs > 1:
            raise InputError("lrs and urs must be 1 in a flowgraph; plan and simulate take more")
        signatures = ([np.complex64] * count for count in (inputs, outputs))
        super().__init__(type(self).__name__, *signatures)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for stream in range(outputs):
            self.set_min_output_buffer(stream, _STREAM_BUFFER)
        runtime.use_one_blas_thread()
        plan(scenario)  # now, not in the first frame's turnaround
        self.scenario = scenario
        self.counters: Counter[str] = Counter()
        self.running = self.finishing = self._has_run = False
        #: Messages that DCE blocks have sent to this one and that it has yet to finish.
        self.backlog = 0
        #: Bursts that this block has taken and cannot pass on yet.
        self.held = 0
        self._ports: dict[str, Any] = {}
        self._inboxes: dict[str, _Inbox] = {}
        self._routes: dict[str, _Route] = {}
        self._said: dict[str, float] = {}
        self._threads: list[threading.Thread] = []
        self._reported = 0.0
        self._stopped = threading.Event()
        runtime.BLOCKS.append(self)

    def set_scenario(self, scenario: Scenario) -> None:
        """Change gamma, the powers or `artificial_noise` while the flowgraph runs."""
        taken, remarks = profile_of(self.scenario).retuned(self.scenario, scenario)
        if not self._has_run:  # nothing has been sent under the old settings
            taken, remarks = scenario, []
        plan(taken)
        self.scenario = taken
        for remark in remarks:
            runtime.log_once(remark)

    # Ports

    def listen_raw(self, port: str, handler: Callable[[Any], None]) -> None:
        """Add a message input whose handler takes the PMT as it is."""

        def guarded(message: Any) -> None:
            self.guard(handler, message)
            with runtime.PROGRESS:
                self.backlog = max(0, self.backlog - 1)
                runtime.PROGRESS.notify_all()

        guarded.__name__ = f"_handle_{port}"  # the gateway looks handlers up by name
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)

    def listen(self, port: str, handler: Callable[[Any], None], *stages: str) -> None:
        """Add an input for bursts. Those of other `stages`, if any are named, pass it by.

        A handler that names its stages is given only bursts of those stages' own classes.
        """
        inbox = self._inboxes[port] = _Inbox(self, pmt.intern(port), stages, deque())

        def unpack(message: Any) -> None:
            burst = inbox.bursts.popleft() if pmt.eq(message, _IN_INBOX) else from_pdu(message)
            if inbox.takes(burst):
                handler(burst.expect(Burst) if stages else burst)

        self.listen_raw(port, unpack)

    def offer(self, *ports: str) -> None:
        """Add message outputs."""
        for port in ports:
            self._ports[port] = pmt.intern(port)
            self.message_port_register_out(self._ports[port])

    def _route(self, port: str) -> _Route:
        if port not in self._routes:
            ours = {block.alias(): block for block in runtime.BLOCKS}
            listed = self.message_subscribers(self._ports[port])
            pairs = [pmt.nth(n, listed) for n in range(pmt.length(listed))]
            ends = [(ours.get(str(pmt.car(pair))), str(pmt.cdr(pair))) for pair in pairs]
            inboxes = [b._inboxes[name] for b, name in ends if b and name in b._inboxes]
            blocks = [block for block, _ in ends if block]
            self._routes[port] = _Route(blocks, inboxes if len(inboxes) == len(ends) else None)
        return self._routes[port]

    def downstream(self) -> set[Block]:
        """Return the DCE blocks that this one's messages can reach."""
        found: set[Block] = set()
        frontier = [self]
        while frontier:
            block = frontier.pop()
            fresh = {b for port in block._ports for b in block._route(port).blocks} - found
            found |= fresh
            frontier += fresh
        return found

    def wait_for_backlog(self, blocks: set[Block], most: int) -> None:
        """Wait until `blocks` have caught up. Message queues have no bound of their own."""

        def room() -> bool:
            return not self.running or sum(b.backlog + b.held for b in blocks if b.running) <= most

        with runtime.PROGRESS:
            runtime.PROGRESS.wait_for(room)

    def publish_raw(self, port: str, message: Any) -> None:
        with runtime.PROGRESS:
            for block in self._route(port).blocks:
                block.backlog += 1
        self.gateway.message_port_pub(self._ports[port], message)

    def publish(self, port: str, burst: Burst) -> None:
        """Publish a burst as a PDU or, if only DCE blocks listen, with no conversion at all."""
        route = self._route(port)
        if route.inboxes is None:
            self.publish_raw(port, to_pdu(burst))
        for inbox in route.inboxes or ():
            if inbox.takes(burst):
                with runtime.PROGRESS:
                    inbox.block.backlog += 1
                inbox.bursts.append(burst)
                inbox.block.gateway.post(inbox.port, _IN_INBOX)

    # Counting

    def count(self, name: str, why: str = "", amount: int = 1) -> None:
        """Count an event. `why` is logged at the first, and then now and again."""
        self.counters[name] += amount
        if why and time.monotonic() >= self._said.get(name, 0.0):
            self._said[name] = time.monotonic() + _QUIET_SECONDS
            runtime.log(f"{self.alias()}: {why} [{name}: {self.counters[name]}]")

    def report(self, node: str, urgent: bool = True) -> None:
        """Publish the counters on `report`; unless urgent, ten times a second at most."""
        if urgent or time.monotonic() > self._reported + 0.1:
            self._reported = time.monotonic()
            counts = {f"{node}_{name}": count for name, count in self.counters.copy().items()}
            self.publish("report", Burst(0, "report", extra=counts))

    # Life

    def guard(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call `function`. A malformed burst is counted; any other error ends the run."""
        try:
            return function(*arguments)
        except BurstError as error:
            self.count("malformed", f"dropped a burst: {error}")
        except Exception as error:
            runtime.fail(self.alias(), error)
        return None

    def spawn(self, loop: Callable[[], None]) -> None:
        """Run `loop` on a thread of its own; it must return soon after `running` is cleared."""
        thread = threading.Thread(target=self.guard, args=(loop,), name=self.alias(), daemon=True)
        self._threads.append(thread)
        thread.start()

    def wait_for_stop(self, seconds: float) -> bool:
        """Sleep, on a spawned thread. Returns early, and True, if the flowgraph stops."""
        return self._stopped.wait(seconds)

    def begin(self) -> None:
        """Called when the flowgraph starts."""

    def end(self) -> None:
        """Called when the flowgraph stops."""

    def prepare(self) -> None:
        """Called, from the burst receiver's thread, while this block is idle between frames."""

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        """Do a stream block's work: consume what it used, and return how much it produced."""
        raise NotImplementedError

    def start(self) -> bool:
        self._release = runtime.keep_thread_state()
        self._routes = {}
        self.running, self.finishing, self._has_run = True, False, True
        self._stopped.clear()
        self.guard(self.begin)
        return True

    def stop(self) -> bool:
        if self.running:
            with runtime.PROGRESS:
                self.running, self.backlog = False, 0
                runtime.PROGRESS.notify_all()
            self._stopped.set()
            while self._threads:
                self._threads.pop().join()
            self.guard(self.end)
            self._release()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        if self.finishing:
            return int(gr.WORK_DONE)
        produced: int | None = self.guard(self.process, input_items, output_items)
        return gr.WORK_DONE if produced is None else produced
