"""The ZMQ Burst Source block."""

from __future__ import annotations

from collections import OrderedDict
from typing import Any

import zmq

from ...core.scenario import Scenario
from ...formats import wire
from ..framework.base import Block
from ..framework.inbox import direct_calls
from ..framework.stalls import PEER_SECONDS, Wait
from .sockets import Endpoint

_MAX_BACKLOG = 64
_MAX_SENDERS = 64
_QUEUE = 128


class zmq_burst_source(Block):
    """Publishes on `out` the bursts of one or more ZMQ Burst Sinks, after checking each.

    Missing bursts are counted. A peer with another scenario or wire version is an error that
    ends a connecting source; a binding one says so and goes on serving its other peers.

    Args:
        scenario: The settings on which all roles agree. The peers must have the same.
        address: A ZMQ address, such as `tcp://127.0.0.1:5550` or `ipc://PATH`.
        bind: Whether to wait at that address, and not connect to it.
        keys: A key file from `gr_dce keys`, or "insecure". An address beyond loopback needs one.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> source = dce.zmq_burst_source(s, "tcp://127.0.0.1:5552")
        >>> top.msg_connect(source, "out", dce.lmmse_estimator(s, "lr"), "in")
    """

    def __init__(
        self,
        scenario: Scenario,
        address: str = "tcp://127.0.0.1:5550",
        bind: bool = False,
        keys: str = "",
    ) -> None:
        super().__init__(scenario)
        self._endpoint = Endpoint(zmq.PULL, address, bind, keys)
        self._settings = wire.pack_settings(scenario.shared())
        self._expected: OrderedDict[int, int] = OrderedDict()
        self._socket: Any = None
        self.offer("out")

    def begin(self) -> None:
        self._socket = self._endpoint.open(rcvhwm=_QUEUE, rcvtimeo=50, reconnect_ivl=20)
        self.spawn(self._read)

    def waiting(self) -> Wait | None:
        what = f"a ZMQ Burst Sink at {self._endpoint.address}. Is it running, with the same keys?"
        return None if self._expected else Wait(what, seconds=PEER_SECONDS)

    def end(self) -> None:
        for _ in range(_QUEUE):  # what has arrived must outlast a lock() and unlock()
            if self._socket is None or self._socket.closed or not self._socket.poll(0):
                break
            self.guard(self._deliver, self._socket.recv())
        self._endpoint.close()

    def _read(self) -> None:
        fed = self.downstream()
        while self.running:
            self.wait_for_backlog(fed, _MAX_BACKLOG)
            try:
                message = self._socket.recv()
            except zmq.Again:
                continue
            with direct_calls():
                self.guard(self._deliver, message)

    def _deliver(self, message: bytes) -> None:
        try:
            envelope = wire.decode(message)
            wire.check_settings(self._settings, envelope.settings)
        except wire.PeerMismatch as error:
            if not self._endpoint.bind:
                raise
            self.count("mismatched", f"error: {error}")
            return
        hello = envelope.burst.stage == "hello"
        gap = (envelope.sequence - self._expected.pop(envelope.sender, 0)) % 2**32
        if 0 < gap < 2**31:
            self.count("missed", f"missed {gap} bursts from {self._endpoint.address}", gap)
        self._expected[envelope.sender] = envelope.sequence + (not hello)
        if len(self._expected) > _MAX_SENDERS:
            self._expected.popitem(last=False)
        if not hello:
            self.publish("out", envelope.burst)
