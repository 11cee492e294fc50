"""The ZMQ Tap block."""

from __future__ import annotations

import json
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pmt
import zmq

from ..core.scenario import Scenario
from ..protocol.burst import Burst
from ..protocol.burst_types import EstimateBurst, SymbolBurst
from .base import Block, choice
from .pdu import to_pdu
from .sockets import Endpoint

_SYMBOLS = 512
_SYMBOL_SECONDS = 0.02


def thinned(symbols: Burst) -> Burst:
    """Return at most a few hundred of a frame's soft symbols, evenly taken."""
    flat = symbols.samples.ravel()
    kept = flat[:: len(flat) // _SYMBOLS | 1][:_SYMBOLS]
    return replace(symbols, samples=kept[:, None, None])


class zmq_tap(Block):
    """Publishes the receivers' estimates, some symbols, metrics and reports that arrive on `in`.

    `encoding` "json" gives one JSON object a message; "pmt" gives PDUs for a stock ZMQ SUB Message
    Source. A slow reader loses messages and holds nothing up. The transmitter's estimate, and
    the true channels, never pass.
    """

    def __init__(
        self,
        scenario: Scenario,
        address: str = "tcp://127.0.0.1:5560",
        encoding: str = "json",
        keys: str = "",
    ) -> None:
        super().__init__(scenario)
        self._endpoint = Endpoint(zmq.XPUB, address, bind=True, keys=keys)
        self._json = choice("encoding", encoding, "json", "pmt") == "json"
        self._socket: Any = None
        self._readers = 0
        self._symbols_due: dict[str, float] = {}
        self.listen("in", self._on_burst, "estimate", "symbols", "metrics", "report")

    def begin(self) -> None:
        self._socket, self._readers = self._endpoint.open(sndhwm=1000, maxmsgsize=4096), 0

    def end(self) -> None:
        self._endpoint.close(linger_ms=100)

    def _on_burst(self, burst: Burst) -> None:
        while self._socket.poll(0):  # a first subscription begins with 1, the last one's end with 0
            self._readers += {b"\1": 1, b"\0": -1}.get(self._socket.recv()[:1], 0)
        if self._readers <= 0 or (isinstance(burst, EstimateBurst) and burst.node == "tx"):
            return
        if isinstance(burst, SymbolBurst):
            node = "lr" if burst.node == "lr" else "ur"
            if time.monotonic() < self._symbols_due.get(node, 0.0):
                return
            self._symbols_due[node], burst = time.monotonic() + _SYMBOL_SECONDS, thinned(burst)
        if self._json:
            values = np.nan_to_num(burst.samples.ravel())
            parts = {"real": values.real.tolist(), "imag": values.imag.tolist()}
            self._socket.send(
                json.dumps({"version": 1} | burst.meta() | parts, default=str).encode()
            )
        else:
            self._socket.send(pmt.serialize_str(to_pdu(burst)))
