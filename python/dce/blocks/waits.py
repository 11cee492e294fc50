"""Words for what a block waits for."""

from __future__ import annotations

from ..protocol.join import FrameJoin
from .ports import PortBlock
from .stalls import WIRING_SECONDS, Wait

#: So many frames in a row must be incomplete or lost. A working link loses one or two.
FRAMES_IN_A_ROW = 3


def input_wait(block: PortBlock, port: str, progress: int = 0, hint: str = "") -> Wait:
    """Return the wait of `block` for a burst on its input `port`."""
    inbox, senders = block.inboxes[port], block.flowgraph.senders(block.alias(), port)
    stages = " or ".join(f"'{stage}'" for stage in inbox.stages or ())
    what = f"a burst{f' of stage {stages}' if stages else ''} on its input `{port}`"
    if not senders:
        return Wait(f"{what}, but nothing is connected to it.", progress, WIRING_SECONDS)
    if not hint and inbox.passed:
        hint = f" The last burst that came was of stage '{inbox.passed:.40}'."
    return Wait(f"{what}, from {' or '.join(sorted(set(senders)))}.{hint}", progress)


def join_wait(block: PortBlock, join: FrameJoin) -> Wait | None:
    """Return the wait of a block whose `join` completes no frames."""
    frames = join.incomplete() if join.begun_since else []
    missing = [p for p in join.parts if frames and p not in frames[-1] and p in block.inboxes]
    for port in missing:
        if not block.flowgraph.senders(block.alias(), port):
            return input_wait(block, port, join.completed)
    if not missing or join.begun_since < FRAMES_IN_A_ROW:
        return None
    newest = {part: burst for frame in frames for part, burst in frame.items()}
    if absent := [port for port in missing if port not in newest]:
        return input_wait(block, absent[0], join.completed)
    keys = ", and ".join(
        f"`{part}` had frame {burst.frame} of run {burst.context.run}"
        for part, burst in newest.items()
    )
    return Wait(
        f"bursts with the same `frame` and `run` on its inputs. Last, {keys}.", join.completed
    )


def clock_wait(clock: PortBlock, timed: bool, lost_in_a_row: int) -> Wait | None:
    """Return the wait of a frame clock that begins no frames, or whose frames do not come back."""
    graph, counters = clock.flowgraph, clock.counters
    if timed and not counters["frames_begun"] and not graph.senders(clock.alias(), "tick"):
        return input_wait(clock, "tick")
    if lost_in_a_row < FRAMES_IN_A_ROW:
        return None
    wired = {(wire.source, wire.output) for wire in graph.messages}
    loose = [
        f" Nothing is connected to the output `{port}` of {block.alias()}."
        for block in dict.fromkeys([clock, *graph.message_ends(clock.alias())])
        for port in ("start", "out")
        if port in block.outputs and (block.alias(), port) not in wired
    ]
    hint = "".join(loose) or " Is Tx running, and does it answer?"
    progress = counters["frames_done"] + counters["frames_calibration"]
    return input_wait(clock, "done", progress, f" Every frame is being lost.{hint}")
