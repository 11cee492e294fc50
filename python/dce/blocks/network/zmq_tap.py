"""The ZMQ Tap block."""

from __future__ import annotations

import base64
import json
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pmt
import zmq

from ...core.linalg import Array
from ...core.scenario import Scenario
from ...protocol.burst import Burst
from ...protocol.burst_types import EstimateBurst, SymbolBurst
from ...view.received import ReceivedBytes
from ..framework.base import Block, choice
from ..framework.byte_ports import byte_pdu, piece_of
from ..framework.pdu import to_pdu
from .sockets import Endpoint

_SYMBOLS = 512
_SYMBOL_SECONDS = 0.02
_PIECE_BYTES = 1 << 16


def thinned(symbols: Burst) -> Burst:
    """Return at most a few hundred of a frame's soft symbols, evenly taken.

    Those that carry a user's bytes are taken in a random order, so that they do not spell them.
    """
    flat: Array = symbols.samples.ravel()
    if isinstance(symbols, SymbolBurst) and symbols.payload:
        flat = np.random.default_rng().choice(flat, min(len(flat), _SYMBOLS), replace=False)
    kept = flat[:: len(flat) // _SYMBOLS | 1][:_SYMBOLS]
    return replace(symbols, samples=kept[:, None, None])


class zmq_tap(Block):
    """Publishes the receivers' estimates, some symbols, metrics, spectra and reports on `in`.

    `encoding` "json" gives one JSON object a message; "pmt" gives PDUs for a stock ZMQ SUB Message
    Source. A slow reader loses messages and holds nothing up. The transmitter's estimate, and
    the true channels, never pass. LR's bytes are published only if they are wired to `bytes`; a
    reader that comes late is then given their start too.

    Args:
        scenario: The settings on which all roles agree.
        address: The ZMQ address at which readers subscribe.
        encoding: "json" or "pmt".
        keys: A key file from `gr_dce keys`, or "insecure". An address beyond loopback needs one.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(), gr.top_block()
        >>> top.msg_connect(dce.scorer(s), "metrics", dce.zmq_tap(s), "in")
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
        self._topics: set[bytes] = set()
        self._received = ReceivedBytes()
        self._symbols_due: dict[str, float] = {}
        self.listen("in", self._on_burst, "estimate", "symbols", "metrics", "spectrum", "report")
        self.listen_raw("bytes", self._on_bytes)

    def begin(self) -> None:
        self._socket = self._endpoint.open(sndhwm=1000, maxmsgsize=4096, xpub_verbose=1)
        self._topics = set()

    def end(self) -> None:
        self._endpoint.close(linger_ms=100)

    def _has_readers(self) -> bool:
        while self._socket.poll(0):  # each subscription begins with 1, a topic's last end with 0
            message = self._socket.recv()
            if message[:1] == b"\0":
                self._topics.discard(message[1:])
            elif message[:1] == b"\1":
                self._topics.add(message[1:])
                self._send_start()
        return bool(self._topics)

    def _send_start(self) -> None:
        start, received = self._received.start(), self._received
        for offset in range(0, len(start), _PIECE_BYTES):
            last = offset + _PIECE_BYTES >= received.count
            piece = start[offset : offset + _PIECE_BYTES]
            self._send_bytes(offset, piece, received.intact if last else None)

    def _send_bytes(self, offset: int, data: bytes, intact: bool | None) -> None:
        meta = {"stage": "bytes", "offset": offset} | ({} if intact is None else {"intact": intact})
        if self._json:
            coded = base64.b64encode(data).decode()
            self._socket.send(json.dumps({"version": 1, **meta, "base64": coded}).encode())
        else:
            self._socket.send(pmt.serialize_str(byte_pdu(meta, data)))

    def _on_bytes(self, pdu: Any) -> None:
        piece = piece_of(pdu)
        if self._has_readers():
            self._send_bytes(piece.offset, piece.data, piece.intact)
        self._received.add(piece.offset, piece.data, piece.intact)

    def _on_burst(self, burst: Burst) -> None:
        if not self._has_readers() or (isinstance(burst, EstimateBurst) and burst.node == "tx"):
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
