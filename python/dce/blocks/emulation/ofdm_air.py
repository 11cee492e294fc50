"""The Emulated OFDM Air block: serves the emulated air to the nodes' sources and sinks."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import zmq

from ...channels.sample_air import NODES, Air, prefix_warnings
from ...core.linalg import Array
from ...core.options import Option
from ...core.scenario import Scenario
from ...formats import wire
from ...ofdm.waveform import Waveform, frame_samples
from ...protocol.burst import Burst, BurstError
from ...protocol.burst_types import AirMessage
from ...rooms.impairments import Impairments
from ..framework import runtime
from ..framework.base import Block
from ..framework.stalls import PEER_SECONDS, Wait
from ..network.sockets import Endpoint
from .air_client import link_settings
from .air_source import air_source

_PING_SECONDS = 0.25
_SILENT_FRAMES = 6
_MAX_BOOKED = 64
_PRECURSOR = 32  # samples by which a fractional delay runs ahead of its burst
_MAX_STEP = 1 << 16
_MAX_AHEAD_SECONDS = 30.0


@dataclass
class _Node:
    identity: bytes
    index: int  #: of the next sample that it gets
    ready: bool = True
    slack: int = 0  #: samples by which its receiver may be behind the air


class ofdm_air(Block):
    """The emulated air of the OFDM link. `truth` gives each frame's channels to the scorer.

    With `speed` 0 it keeps virtual time: it waits for every node at each step, and pauses while Tx
    or LR is away. With `one_run` it first waits for UR too, and stands still once all are silent.
    Otherwise it is paced at `speed` times real time and waits for nobody, so bursts can be late
    and samples can be lost.

    Args:
        scenario: The settings on which all roles agree.
        waveform: The OFDM grid and the timing of frames.
        impairments: The channels and the radios' flaws, or None for the defaults.
        address: The ZMQ address at which the air sources and sinks find this block.
        keys: A key file from `gr_dce keys`, or "insecure". An address beyond loopback needs one.
        speed: The air's pace as a share of real time, or 0 for virtual time.
        one_run: Whether the air serves one run with all three nodes.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, w, top = dce.Scenario(), dce.Waveform(), gr.top_block()
        >>> air = dce.ofdm_air(s, w, dce.Impairments(hardware="b210"))
        >>> top.msg_connect(air, "truth", dce.scorer(s), "in")
    """

    def __init__(
        self,
        scenario: Scenario,
        waveform: Waveform,
        impairments: Impairments | None = None,
        address: str = "tcp://127.0.0.1:5550",
        keys: str = "",
        speed: float = 0.0,
        one_run: bool = False,
    ) -> None:
        super().__init__(scenario)
        #: How long a frame is under way, whatever period the nodes keep.
        self._frame = frame_samples(scenario, replace(waveform, frame_period=None))
        self._patience = _SILENT_FRAMES * frame_samples(scenario, waveform) if one_run else math.inf
        self._one_run, self._last_burst = one_run, 0
        self._air = Air(scenario, waveform, impairments or Impairments())
        for text in prefix_warnings(self._air.world, waveform):
            runtime.log(f"{self.alias()}: warning: {text}")
        self._endpoint = Endpoint(zmq.ROUTER, address, bind=True, keys=keys)
        self._settings = link_settings(scenario, waveform)
        self._speed = Option("", float, low=0, high=100).convert("speed", speed)
        self._rate, lead = waveform.sample_rate, waveform.samples(waveform.lead_time)
        # No answer can fall within a step of its cause.
        self._step = min(lead // 8 if self._speed else lead - 2 * waveform.symbol, _MAX_STEP)
        self._awaited = set(NODES) if one_run else {"tx", "lr"}
        self._nodes: dict[str, _Node] = {}
        #: The nodes in this flowgraph. They leave only when it stops, and some before the air.
        self._own: set[str] = set()
        self._senders: dict[str, int] = {}
        #: What each node was sent last. One that was just being stopped asks for it again.
        self._last: dict[str, AirMessage] = {}
        self._address = address
        self._booked: list[tuple[float, str, int, Array]] = []
        self._time = 0
        self._socket: Any = None
        self.offer("truth")

    def begin(self) -> None:
        self._socket = self._endpoint.open(router_mandatory=True, sndhwm=64)
        sources = [b for b in self.flowgraph.blocks.values() if isinstance(b, air_source)]
        self._own = {source.node for source in sources if source.address == self._address}
        self._awaited |= self._own
        self.spawn(self._serve)

    def end(self) -> None:
        self._endpoint.close()
        self._awaited |= self._nodes.keys()  # after a restart, go on with the same nodes
        self._nodes.clear()

    def waiting(self) -> Wait | None:
        if self._speed or not (absent := sorted(self._awaited - set(self._nodes))):
            return None
        what = f"the Emulated Air Source of {' and '.join(absent)} to connect to {self._address}."
        return Wait(what, self._time, PEER_SECONDS)

    def _send(self, identity: bytes, burst: Burst) -> bool:
        """Returns False if the peer is gone. One that is merely behind loses the message."""
        message = wire.encode(wire.Envelope(burst, settings=self._settings))
        try:
            self._socket.send_multipart([identity, message], zmq.NOBLOCK)
        except zmq.Again:
            self.count("overflows")
        except zmq.ZMQError:
            return False
        return True

    def _tell(self, name: str, burst: Burst) -> None:
        if not self._send(self._nodes[name].identity, burst):
            del self._nodes[name]
            expected = self._one_run or name in self._own
            self.count("departures", "" if expected else f"{name} has left")

    def _on_message(self, identity: bytes, message: bytes) -> None:
        try:
            envelope = wire.decode(message)
            wire.check_settings(self._settings, envelope.settings)
        except wire.PeerMismatch as error:
            self.count("mismatched", f"error: {error}")
            self._send(identity, Burst(0, "ping"))  # so that the peer sees the difference too
            return
        burst = envelope.burst.expect(AirMessage)
        if (name := burst.node) is None:
            raise BurstError("node is missing; it must be tx, lr or ur")
        index = burst.index
        if burst.stage == "ready":
            self._on_ready(name, identity, envelope.sender, index)
            node, slack = self._nodes.get(name), burst.extra.get("slack")
            if node and node.identity == identity and not self._speed:
                node.slack = min(max(slack, 0), self._step // 2) if type(slack) is int else 0
        elif burst.stage == "burst":
            outcome = "taken" if self._on_burst(name, index, burst) else "late"
            self._send(identity, AirMessage(0, outcome, index=index))

    def _on_ready(self, name: str, identity: bytes, sender: int, index: int) -> None:
        node, radio = self._nodes.get(name), self._air.radios[name]
        if node is not None and node.identity == identity:
            node.ready |= index == node.index
            return
        if node is not None and self._send(node.identity, Burst(0, "ping")):
            self.count("refused", f"a second {name} is kept waiting")
            return
        start = self._restart(name) if self._senders.get(name, sender) != sender else self._time
        self._senders[name] = sender
        node = self._nodes[name] = _Node(identity, int(radio.index_at(start)))
        last = self._last.get(name)
        if last and last.lockstep and index == last.index == node.index - last.samples.shape[1]:
            node.ready = False
            self._tell(name, last)

    def _restart(self, name: str) -> int:
        """Give a node a new radio, and return the time at which it begins to hear.

        No frame may pass partly through the old chains and partly through the new ones, or its AN
        would reach LR. So the old radio's bursts are not sent, and the new one misses a frame.
        """
        self._air.radios[name].power_up()
        self._booked = [booking for booking in self._booked if booking[1] != name]
        return self._time + self._frame

    def _on_burst(self, name: str, index: int, burst: Burst) -> bool:
        if any(booking[1:3] == (name, index) for booking in self._booked):
            return True  # a sink that was stopped has sent it again
        radio = self._air.radios[name]
        samples = burst.checked(max(burst.samples.shape[1], 1), radio.antennas)[:, :, 0]
        ahead = radio.time_of(index) - self._time
        if not 0 < ahead < _MAX_AHEAD_SECONDS * self._rate or len(self._booked) >= _MAX_BOOKED:
            self.count("late_bursts")
            return False
        self._last_burst = self._time
        self._booked.append((self._time + ahead, name, index, samples))
        return True

    def _radiate(self) -> None:
        """Bursts are booked in any order, but a frame's channel is drawn when its turn comes."""
        self._booked.sort(key=lambda booking: booking[0])
        while self._booked and self._booked[0][0] < self._time + _PRECURSOR:
            if truth := self._air.transmit(*self._booked.pop(0)[1:]):
                self.publish("truth", truth)

    def _advance(self) -> None:
        self._time += self._step - max((node.slack for node in self._nodes.values()), default=0)
        self._radiate()
        for name in NODES:
            end = int(self._air.radios[name].index_at(self._time))
            if (node := self._nodes.get(name)) is None or end <= node.index:
                self._air.forget(name, end)
                continue
            samples = self._air.read(name, node.index, end)[:, :, None]
            message = AirMessage(0, "samples", samples, index=node.index, lockstep=not self._speed)
            node.index, node.ready, self._last[name] = end, False, message
            self._tell(name, message)

    def _may_advance(self) -> bool:
        if not self._awaited <= self._nodes.keys():
            return False
        self._awaited = {"tx", "lr"}
        return self._time < self._last_burst + self._patience and all(
            node.ready for node in self._nodes.values()
        )

    def _serve(self) -> None:
        due = pinged = time.monotonic()
        while self.running:
            wait = max(0.0, due - time.monotonic()) if self._speed else 0.05
            if self._socket.poll(min(50, round(1e3 * wait))):
                identity, *parts = self._socket.recv_multipart()
                self.guard(self._on_message, identity, parts[0])
                if self._speed:
                    continue  # take every burst that has come before time moves
            now = time.monotonic()
            if now >= due - 5e-4 if self._speed else self._may_advance():
                self._advance()
                # An air that falls behind does not rush to catch up.
                due = max(due, now - 1e-3) + self._step / (self._rate * (self._speed or 1))
                pinged = now
            elif now > pinged + _PING_SECONDS:
                pinged = now
                for name in list(self._nodes):
                    self._tell(name, Burst(0, "ping"))
