"""The ZMQ Burst Sink block."""

from __future__ import annotations

import secrets
import threading
import time
from collections import deque
from typing import Any

import zmq

from ...core.options import Option
from ...core.scenario import Scenario
from ...formats import wire
from ...protocol.burst import Burst, BurstError
from ..framework import runtime
from ..framework.base import Block
from ..framework.stalls import PEER_SECONDS, Wait
from .sockets import Endpoint

_HELLO_SECONDS = 0.25
_MAX_WAITING_BYTES = 2 * wire.MAX_MESSAGE_BYTES


class zmq_burst_sink(Block):
    """Sends the bursts on `in` to a ZMQ Burst Source, numbered and with a CRC.

    A slow or absent peer is waited for, up to `patience` seconds. After that bursts are dropped
    and counted, at both ends, until it reads again. `keys` is a key file, or "insecure".

    Args:
        scenario: The settings on which all roles agree. The peer must have the same.
        address: A ZMQ address, such as `tcp://127.0.0.1:5550` or `ipc://PATH`.
        bind: Whether to wait at that address, and not connect to it.
        keys: A key file from `gr_dce keys`, or "insecure". An address beyond loopback needs one.
        patience: How long to wait for a slow peer, in seconds.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> top.msg_connect(dce.an_injector(s), "out", dce.zmq_burst_sink(s), "in")
    """

    direct_afterwards = True

    def __init__(
        self,
        scenario: Scenario,
        address: str = "tcp://127.0.0.1:5550",
        bind: bool = False,
        keys: str = "",
        patience: float = 2.0,
    ) -> None:
        super().__init__(scenario)
        self._endpoint = Endpoint(zmq.PUSH, address, bind, keys)
        self._patience = Option("", float, low=0).convert("patience", patience)
        self._settings = wire.pack_settings(scenario.shared())
        self._sender, self._sequence = secrets.randbits(32), 0
        self._socket: Any = None
        self._lock = threading.Lock()
        self._waiting: deque[bytes] = deque()
        self._waiting_bytes = 0
        self._blocked_since: float | None = None
        self._met = False
        self.listen("in", self._on_burst)

    def begin(self) -> None:
        self._socket = self._endpoint.open(sndhwm=128, immediate=True, reconnect_ivl=20)
        self.spawn(self._retry)

    def waiting(self) -> Wait | None:
        what = f"a ZMQ Burst Source at {self._endpoint.address}. Is it running, with the same keys?"
        return None if self._met or not self._sequence else Wait(what, seconds=PEER_SECONDS)

    def end(self) -> None:
        with self.handling:  # a sender's thread may still be in `_on_burst`
            self._send_waiting()
            if self._waiting:
                self.count("unsent", "stopped with bursts unsent; they wait", len(self._waiting))
            self._blocked_since = None
            self._endpoint.close(linger_ms=200)

    def _encode(self, burst: Burst) -> bytes:
        return wire.encode(wire.Envelope(burst, self._sender, self._sequence, self._settings))

    def _sent(self, message: bytes) -> bool:
        try:
            self._socket.send(message, zmq.NOBLOCK)
        except zmq.Again:
            return False
        self._blocked_since, self._met = None, True
        return True

    def _send_waiting(self) -> None:
        while self._waiting:
            if not self._sent(self._waiting[0]):
                self._blocked_since = self._blocked_since or time.monotonic()
                hopeful = time.monotonic() - self._blocked_since < self._patience
                if hopeful and self._waiting_bytes <= _MAX_WAITING_BYTES:
                    break
                self.count("dropped", f"no peer reads {self._endpoint.address}; dropping bursts")
            self._waiting_bytes -= len(self._waiting.popleft())
        if self.held != len(self._waiting):
            with runtime.PROGRESS:
                self.held = len(self._waiting)
                runtime.PROGRESS.notify_all()

    def _retry(self) -> None:
        greeted = 0.0
        while not self.wait_for_stop(0.002 if self._waiting else 0.02):
            with self._lock:
                self._send_waiting()
                # A greeting lets an idle peer check our settings, and count the last drops.
                if not self._waiting and time.monotonic() > greeted + _HELLO_SECONDS:
                    greeted = time.monotonic()
                    self._sent(self._encode(Burst(0, "hello")))

    def _on_burst(self, burst: Burst) -> None:
        if burst.stage == "pilot":
            raise BurstError("a forward pilot must pass the AN Injector before it is sent")
        with self._lock:
            self._waiting.append(self._encode(burst))
            self._waiting_bytes += len(self._waiting[-1])
            self._sequence = (self._sequence + 1) % 2**32
            self._send_waiting()
