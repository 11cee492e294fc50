"""One run of one top block: which blocks it holds, how they are wired, and how it ends.

GNU Radio does not tell a block which flowgraph it is in. But while a block's `start` runs, some
thread waits inside that top block's `start` or `unlock`. So the top block is found on that thread's
stack, and asked for its wires, with every hierarchical block already resolved.
"""

from __future__ import annotations

import sys
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from types import FrameType
from typing import Any, NamedTuple

from gnuradio import gr

from . import runtime
from .inbox import Inbox
from .stalls import StallWatch

_STARTING = (gr.top_block.start.__code__, gr.top_block.unlock.__code__)
_POLL_SECONDS = 0.5
_JOINING = threading.Lock()
#: The flowgraph of each block that is about to start. The first block to start fills it in.
_expected: dict[str, Flowgraph] = {}


class Guest:
    """Stands in for a user's message block wherever a DCE block's backlog is looked at.

    It wraps the block's handlers and its `message_port_pub`, which otherwise work as before.
    """

    held = 0

    def __init__(self, block: Any) -> None:
        self.backlog, self.running = 0, True
        self.inboxes = {str(port): Inbox(self, port) for port in block.msg_handlers}
        #: The counted inputs that listen to each output.
        self.listeners: dict[str, list[Inbox]] = {}
        names = {str(port): handler.__name__ for port, handler in block.msg_handlers.items()}
        for name in set(names.values()):  # the gateway looks handlers up by name
            served = [self.inboxes[port] for port in names if names[port] == name]
            setattr(block, name, self._counted(getattr(block, name), served))
        self._publish, block.message_port_pub = block.message_port_pub, self._on_publish

    @staticmethod
    def of(block: Any) -> Guest:
        """Return the stand-in of `block`, for a flowgraph that is starting."""
        guest: Guest = vars(block).get("_dce_guest") or Guest(block)
        block._dce_guest, guest.running = guest, True
        return guest

    def _counted(self, handler: Callable[[Any], None], inboxes: list[Inbox]) -> Any:
        def counted(message: Any) -> None:
            try:
                handler(message)
            except BaseException:
                self.running = False  # GNU Radio now ends the block's thread
                raise
            finally:
                with runtime.PROGRESS:
                    max(inboxes, key=lambda inbox: inbox.owed).owe(-1)
                    runtime.PROGRESS.notify_all()

        return counted

    def _on_publish(self, port: Any, message: Any) -> None:
        with runtime.PROGRESS:
            for inbox in self.listeners.get(str(port), ()):
                inbox.owe(1)
        self._publish(port, message)


class Wire(NamedTuple):
    """A connection. Blocks are named by their aliases."""

    source: str
    output: str
    target: str
    input: str


def _wires(listing: str) -> list[Wire]:
    pairs = (line.split("->", 1) for line in listing.splitlines() if "->" in line)
    return [Wire(*source.rsplit(":", 1), *target.rsplit(":", 1)) for source, target in pairs]


def _reach(first: str, steps: list[tuple[str, str]], through: Callable[[str], bool]) -> list[str]:
    """Return the blocks that `steps` lead to from `first`, nearest first."""
    found: dict[str, None] = {}
    frontier = [first]
    for here in frontier:
        for name in (b for a, b in steps if a == here and b not in found):
            found[name] = None
            frontier += [name] * through(name)
    return list(found)


def _named_blocks(values: Iterable[Any], depth: int = 4) -> Iterator[Any]:
    """Yield the plain blocks among `values`, and within the containers among them."""
    for value in list(values):
        if issubclass(type(value), (gr.block, gr.gateway.gateway_block)):
            yield value
        elif depth and issubclass(type(value), gr.hier_block2):
            yield from _named_blocks(vars(value).values(), depth - 1)
        elif depth and type(value) in (list, tuple, dict) and len(value) <= 256:
            yield from _named_blocks(value.values() if type(value) is dict else value, depth - 1)


class Flowgraph:
    """What a block's flowgraph looked like when it last started."""

    def __init__(self, caller: FrameType | None = None) -> None:
        top = caller.f_locals["self"] if caller else None
        self._top: Callable[[], Any] = weakref.ref(top) if top else lambda: None
        self.streams = _wires(top.edge_list()) if top else []
        self.messages = _wires(top.msg_edge_list()) if top else []
        #: Whether `unlock` started it. Filters then begin without their history.
        self.unlocked = bool(caller and caller.f_code is _STARTING[1])
        self.aliases = {end for w in self.streams + self.messages for end in (w.source, w.target)}
        #: The DCE blocks, by alias.
        self.blocks = {b.alias(): b for b in list(runtime.BLOCKS) if b.alias() in self.aliases}
        #: Users' Python blocks that virtual time waits for, by alias.
        self.guests: dict[str, Guest] = {}
        self.stalls = StallWatch(self.aliases)
        self._finishing, self._over = False, threading.Event()

    @staticmethod
    def of(block: Any) -> Flowgraph:
        """Return the flowgraph that is starting `block`. Call it once, from the block's `start`."""
        with _JOINING:
            if block.alias() not in _expected:
                for caller in _callers():
                    if block.alias() in (flowgraph := Flowgraph(caller)).blocks:
                        flowgraph._count_guests()
                        _expected.update(dict.fromkeys(flowgraph.blocks, flowgraph))
                        flowgraph._hand_to_top()
                        watch = threading.Thread(target=flowgraph._watch, name="dce", daemon=True)
                        watch.start()
                        break
            return _expected.pop(block.alias(), None) or Flowgraph()

    def _hand_to_top(self) -> None:
        """Make the top block the owner of these blocks, so that they are freed with it."""
        self._top()._dce_flowgraph = self
        runtime.UNSTARTED.difference_update(self.blocks.values())

    def _count_guests(self) -> None:
        if not any(getattr(block, "job", None) == "source" for block in self.blocks.values()):
            return
        inner = {name for name in self.aliases - self.blocks.keys() if self.message_ends(name)}
        for block in self.objects(inner):
            if isinstance(block, gr.gateway.gateway_block):
                self.guests[block.alias()] = Guest.of(block)
        counted = self.blocks | self.guests
        for name, guest in self.guests.items():
            guest.listeners = {}
            for w in set(self.messages):
                if w.source == name and w.input in getattr(counted.get(w.target), "inboxes", ()):
                    inbox = counted[w.target].inboxes[w.input]
                    guest.listeners.setdefault(w.output, []).append(inbox)

    # Wiring

    def _foreign(self, alias: str) -> bool:
        return alias not in self.blocks

    def stream_ends(self, alias: str) -> list[Any]:
        """Return the DCE blocks that the streams of `alias` reach, through any other blocks."""
        reached = _reach(alias, [(w.source, w.target) for w in self.streams], self._foreign)
        return [self.blocks[name] for name in reached if name in self.blocks]

    def stream_path(self, source: Any, target: Any) -> set[Wire]:
        """Return the wires that carry the streams of one DCE block to another."""
        steps = [(w.source, w.target) for w in self.streams]
        after = {source.alias(), *_reach(source.alias(), steps, self._foreign)}
        before = {target.alias(), *_reach(target.alias(), [s[::-1] for s in steps], self._foreign)}
        return {w for w in self.streams if w.source in after and w.target in before}

    def message_ends(self, alias: str, guests: bool = False) -> list[Any]:
        """Return the DCE blocks that a block's messages can lead to, but for their side inputs."""
        steps = [
            (w.source, w.target)
            for w in self.messages
            if self._foreign(w.target) or w.input not in self.blocks[w.target].side_inputs
        ]
        wanted = self.blocks | self.guests if guests else self.blocks
        return [wanted[name] for name in _reach(alias, steps, lambda _: True) if name in wanted]

    def senders(self, alias: str, port: str) -> list[str]:
        """Return the blocks that are wired to a message input."""
        return [w.source for w in self.messages if (w.target, w.input) == (alias, port)]

    def origins(self, alias: str, port: str) -> set[str]:
        """Return `senders`, and the blocks whose messages reach those that are not DCE blocks."""
        steps, near = [(w.target, w.source) for w in self.messages], self.senders(alias, port)
        far = (_reach(name, steps, self._foreign) for name in near if self._foreign(name))
        return set(near).union(*far)

    def objects(self, aliases: set[str]) -> list[Any]:
        """Return the blocks with these aliases, while the flowgraph starts.

        GNU Radio cannot look a block up by its alias. So this finds only those that were wired
        straight to a DCE block, and those that a variable of the starting code or an attribute of
        a hierarchical block holds, as in GRC's scripts.
        """
        wired = [each for block in self.blocks.values() for each in block.wired]
        found = {block.alias(): block for block in _named_blocks(wired)}
        for frame in (c for c in _callers() if aliases and c.f_locals["self"] is self._top()):
            while frame:
                for block in _named_blocks([*frame.f_locals.values(), *frame.f_globals.values()]):
                    found[block.alias()] = block
                frame = frame.f_back  # type: ignore[assignment]
        return [found[alias] for alias in aliases if alias in found]

    # Life

    def finish(self) -> None:
        """End this flowgraph and no other, so that its `wait` returns."""
        if not self._finishing:
            self._finishing = True
            for block in self.blocks.values():
                block.finish()

    def _running(self) -> list[Any]:
        return [b for b in self.blocks.values() if b.running and b.flowgraph is self]

    def block_stopped(self) -> None:
        """Let go of the blocks as soon as the last has stopped."""
        if not self._running() and self not in list(_expected.values()):
            self._over.set()

    def _watch(self) -> None:
        while not self._over.wait(_POLL_SECONDS):
            running = self._running()
            if self._finishing and all(block.has_stream_inputs for block in running):
                break
            self.stalls.look(running, _POLL_SECONDS)
        if self._finishing and self.aliases - self.blocks.keys():
            # A source that repeats, say, would never end by itself. Other blocks first get the
            # time to handle their last messages.
            timer = threading.Timer(_POLL_SECONDS, _stop_top, [weakref.ref(self)])
            timer.daemon = True
            timer.start()


def _stop_top(reference: Callable[[], Flowgraph | None]) -> None:
    flowgraph = reference()
    if flowgraph and (top := flowgraph._top()) and top._dce_flowgraph is flowgraph:
        top.stop()


def _callers() -> Iterator[FrameType]:
    """Yield the frame of each thread that is starting a top block."""
    for frame in sys._current_frames().values():
        if frame.f_code in _STARTING:
            yield frame
