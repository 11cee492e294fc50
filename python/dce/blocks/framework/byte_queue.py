"""A block's input for the bytes that it is to send."""

from __future__ import annotations

import platform
import threading
from typing import Any

import pmt
from gnuradio import pdu

from ...core.errors import RunError
from ...protocol.burst import MAX_BURST_BYTES, BurstError
from . import runtime
from .ports import DONE, SYSTEM, PortBlock

_ENOUGH_BYTES = 1 << 16
_PDU_OVERHEAD = 256  # bytes, roughly, of a PDU that waits in GNU Radio's queue
_U8VECTOR_HEAD = 8  # bytes before the items of a serialised vector


class _Valve:
    """Holds back a stock Tagged Stream to PDU block, and so the whole stream before it.

    Message queues have no back-pressure, and that block has no switch. But the scheduler calls a
    sink only if its waiting items, times its relative rate, come to one or more. A rate of almost
    zero therefore leaves the stream in its buffers, and loses nothing.

    If the rate changes in the middle of a round, the block divides by it and casts the result to
    an int. On x86 that overflow is harmless. Elsewhere it would end the block, so it is not tried.
    """

    works_here = platform.machine() in ("x86_64", "AMD64", "i686")

    def __init__(self, block: Any) -> None:
        self._block = block

    def close(self) -> None:
        self._block.set_relative_rate(1e-300)

    def open(self) -> None:
        self._block.set_relative_rate(1.0)
        self._block._post(SYSTEM, pmt.cons(DONE, pmt.from_long(0)))  # "not done" only wakes it


class ByteQueue:
    """Adds the input `port` to `block`, and keeps the bytes of the PDUs that arrive there.

    A sender that ends does not end the block. A Byte Feeder, or a stock Tagged Stream to PDU
    block, is held back while enough bytes wait.
    """

    def __init__(self, block: PortBlock, port: str = "bytes") -> None:
        self._block, self._name, self._port = block, port, pmt.intern(port)
        self._bytes = bytearray()
        self._lock = threading.Lock()
        self._enough = _ENOUGH_BYTES
        self._valves: list[_Valve] = []
        self._closed = False
        block.listen_aside(port, self._on_pdu, self._begin)

    def __len__(self) -> int:
        return len(self._bytes)

    @property
    def wants_more(self) -> bool:
        """Whether a sender that can wait should send now."""
        return len(self._bytes) < self._enough and not self._block.nmsgs(self._port)

    def peek(self, count: int) -> bytes:
        """Return what `take` would return now."""
        with self._lock:
            return bytes(self._bytes[:count])

    def take(self, count: int) -> bytes:
        """Remove and return the oldest `count` bytes, or all if there are fewer."""
        with self._lock:
            piece = bytes(self._bytes[:count])
            del self._bytes[:count]
            self._enough = max(self._enough, 8 * count)
            if self._closed and self.wants_more:
                self._set_valves(closed=False)
        with runtime.PROGRESS:
            runtime.PROGRESS.notify_all()
        return piece

    def _set_valves(self, closed: bool) -> None:
        self._closed = closed
        for valve in self._valves:
            valve.close() if closed else valve.open()

    def _begin(self) -> None:
        graph, closed = self._block.flowgraph, self._closed
        origins = graph.origins(self._block.alias(), self._name)
        self._set_valves(closed=False)
        self._valves = [
            _Valve(block)
            for block in graph.objects(origins - graph.blocks.keys())
            if isinstance(block, pdu.tagged_stream_to_pdu) and _Valve.works_here
        ]
        self._set_valves(closed)
        for name in origins & graph.blocks.keys():
            if hasattr(graph.blocks[name], "feed"):
                graph.blocks[name].feed(self, graph)

    def _on_pdu(self, message: Any) -> None:
        if not pmt.is_pair(message) or not pmt.is_u8vector(vector := pmt.cdr(message)):
            raise BurstError(f"the message on `{self._name}` is not a PDU of bytes (u8vector)")
        data = pmt.serialize_str(vector)[_U8VECTOR_HEAD:]
        coming = self._block.nmsgs(self._port) * (len(data) + _PDU_OVERHEAD)
        if not self._valves and coming > 2 * MAX_BURST_BYTES:
            for _ in range(self._block.nmsgs(self._port)):
                self._block.delete_head_nowait(self._port)
            raise RunError(
                f"PDUs flood the input `{self._name}`, and their sender cannot be held back;"
                " connect the byte stream through a DCE Byte Feeder"
            )
        with self._lock:
            if not self._valves and len(self._bytes) + len(data) > MAX_BURST_BYTES:
                why = "64 MiB are waiting; bytes come faster than frames. A Byte Feeder can wait"
                self._block.count("bytes_dropped", why, len(data))
                return
            self._bytes += data
            if not self._closed and len(self._bytes) + coming > 2 * self._enough:
                self._set_valves(closed=True)
        if not coming:
            with runtime.PROGRESS:
                runtime.PROGRESS.notify_all()
