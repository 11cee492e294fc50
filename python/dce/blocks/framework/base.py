"""The base of all DCE blocks: their scenario, and their life under the scheduler."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ...core.errors import InputError
from ...core.linalg import Array
from ...core.options import Option
from ...core.scenario import Scenario
from ...protocol.burst import Burst
from ...protocol.join import FrameJoin
from ...protocol.planner import plan
from ...protocol.profiles.profile import profile_of
from ...protocol.stages import as_measured
from . import runtime
from .flowgraph import Flowgraph
from .ports import PortBlock
from .shortcuts import keep_thread_state, stream_array, use_one_blas_thread, use_one_heap
from .stalls import Wait, join_wait

_STREAM_BUFFER = 1 << 17


def choice(name: str, value: str, *words: str) -> str:
    """Return the one of `words` that `value` spells."""
    return str(Option("", str, words=words).convert(name, value))


class Block(PortBlock):
    """A block that knows the scenario. Subclasses define `begin`, `end` and `process` as needed.

    `counters` holds what the block has counted, dropped bursts among it. `lock` and `unlock` stop
    and start every block, so `begin` and `end` may be called many times.
    """

    def __init__(
        self, scenario: Scenario, inputs: int = 0, outputs: int = 0, item: type = np.complex64
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"scenario is {scenario!r:.40}; it must be a dce.Scenario")
        if scenario.lrs > 1 or scenario.urs > 1:
            raise InputError("lrs and urs must be 1 in a flowgraph; plan and simulate take more")
        super().__init__([item] * inputs, [item] * outputs)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for stream in range(outputs):
            self.set_min_output_buffer(stream, _STREAM_BUFFER)
        use_one_blas_thread()
        use_one_heap()
        plan(scenario)  # now, not in the first frame's turnaround
        self.scenario = scenario
        self._stream_outputs, self._item = outputs, item
        #: A burst with nothing but the grid and the noise levels of the next frame.
        self.coming = Burst(0, "start")
        self.has_stream_inputs, self.has_run = inputs > 0, False
        #: Items to pass over, because an air source gives them again after a restart.
        self.repeated = 0
        #: How many items of the last run this block has had, counting the `repeated` ones.
        self.items_had = 0
        self._threads: list[threading.Thread] = []
        #: The hierarchical block of which this one is a part. It must live as long as its parts.
        self.composite: Any = None
        self._reported = 0.0
        self._stopped = threading.Event()
        runtime.BLOCKS.add(self)

    def to_basic_block(self) -> Any:
        """Wiring calls this: the one chance to meet a sender that no variable holds."""
        caller = sys._getframe(1)
        if caller.f_globals.get("__name__") == gr.hier_block2.__module__:
            runtime.UNSTARTED.add(self)
            if caller.f_locals.get("dst") is self:
                self.wired.append(caller.f_locals["src"])
        return gr.basic_block.to_basic_block(self)

    def set_scenario(self, scenario: Scenario) -> None:
        """Change gamma, the powers or `artificial_noise` while the flowgraph runs."""
        taken, remarks = profile_of(self.scenario).retuned(self.scenario, scenario)
        if not self.has_run:  # nothing has been sent under the old settings
            taken, remarks = scenario, []
        plan(taken)
        self.plan_ahead(taken)
        with self.handling:  # between two messages, never within one
            self.scenario = taken
        if self.coming.context.on_subcarriers:
            self.get_ready(self.coming)
        for remark in remarks:
            runtime.log_once(remark)

    def report(self, node: str, urgent: bool = True) -> None:
        """Publish the counters on `report`; unless urgent, ten times a second at most."""
        if urgent or time.monotonic() > self._reported + 0.1:
            self._reported = time.monotonic()
            counts = {f"{node}_{name}": count for name, count in self.counters.copy().items()}
            self.publish("report", Burst(0, "report", extra=counts))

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

    def plan_ahead(self, scenario: Scenario) -> None:
        """Make the plans that the `coming` frame needs under `scenario`. Any thread may call it."""
        plan(as_measured(scenario, self.coming))

    def prepare(self) -> None:
        """Do what the next frame needs and no result depends on. Called between frames."""

    def get_ready(self, coming: Burst) -> None:
        """Use the time between two frames. The burst receiver calls this, on its own thread."""
        with self.handling:
            changed, self.coming = coming is not self.coming, coming
            if changed:
                self.guard(self.plan_ahead, self.scenario)
            self.guard(self.prepare)

    def waiting(self) -> Wait | None:
        """Return what this block waits for, if that may be a stall. Called from another thread."""
        joins = [value for value in list(vars(self).values()) if isinstance(value, FrameJoin)]
        return next(filter(None, (join_wait(self, join) for join in joins)), None)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        """Do a stream block's work: consume what it used, and return how much it produced."""
        raise NotImplementedError

    def start(self) -> bool:
        self._release = keep_thread_state()
        self.flowgraph = Flowgraph.of(self)
        self.open_ports()
        with self.handling:
            self.running, self.finishing, self.has_run = True, False, True
            self._stopped.clear()
            self.guard(self.begin)
        return True

    def stop(self) -> bool:
        if self.running:
            with runtime.PROGRESS:
                self.running = False
                runtime.PROGRESS.notify_all()
            self._stopped.set()
            while self._threads:
                self._threads.pop().join()
            if self.has_stream_inputs:
                self.items_had, self.repeated = self.nitems_read(0) + self.repeated, 0
            for stream in range(self._stream_outputs):
                # A run sets this limit, and any limit makes the next run use the default size.
                if self.max_output_buffer(stream) >= _STREAM_BUFFER:
                    self.set_max_output_buffer(stream, -1)
            self.guard(self.end)
            self._release()
            self.flowgraph.block_stopped()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def handle_general_work(self, room: int, counts: Any, inputs: Any, outputs: Any) -> int:
        return self.general_work(
            [stream_array(each, self._item, n) for each, n in zip(inputs, counts, strict=True)],
            [stream_array(each, self._item, room) for each in outputs],
        )

    def general_work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        if self.finishing:
            return int(gr.WORK_DONE)
        if self.repeated:
            count = min(self.repeated, *map(len, input_items))
            self.repeated -= count
            self.consume_each(count)
            return 0
        produced: int | None = self.guard(self.process, input_items, output_items)
        return gr.WORK_DONE if produced is None else produced
