"""Bytes at a block's ports: the input that feeds a sending end, and pieces as PDUs."""

from __future__ import annotations

import platform
import struct
from typing import Any, Protocol

import pmt
from gnuradio import pdu

from ...coding.stream import Piece
from ...core.errors import RunError
from ...protocol.burst import MAX_BURST_BYTES, BurstError
from . import runtime
from .pdu import dict_to_pmt
from .ports import DONE, SYSTEM, PortBlock

_ENOUGH_BYTES = 1 << 18
_PDU_OVERHEAD = 256  # bytes, roughly, of a PDU that waits in GNU Radio's queue
_U8VECTOR = struct.Struct(">2sI2s")  # the head of a serialised vector
_END = pmt.intern("dce_end_of_stream")
#: Keys of a PDU that is only a cut of a byte stream, and of one before which bytes were lost.
_CUT, _AFTER_LOSS = pmt.intern("dce_cut"), pmt.intern("dce_after_loss")


def byte_pdu(keys: dict[str, Any], data: bytes) -> Any:
    """Return the PDU of `data`."""
    vector = pmt.deserialize_str(_U8VECTOR.pack(b"\x0a\x00", len(data), b"\x01\x00") + data)
    return pmt.cons(dict_to_pmt(keys), vector)


def cut_pdu(data: bytes, after_loss: bool = False) -> Any:
    """Return the PDU of the next bytes of a stream, whose boundaries mean nothing."""
    return byte_pdu({str(_CUT): True} | ({str(_AFTER_LOSS): True} if after_loss else {}), data)


def _bytes_of(message: Any) -> bytes:
    if not pmt.is_pair(message) or not pmt.is_u8vector(vector := pmt.cdr(message)):
        raise BurstError("the message on `bytes` is not a PDU of bytes (u8vector)")
    return bytes(pmt.serialize_str(vector)[_U8VECTOR.size :])


def _key(message: Any, key: Any) -> Any:
    keys = pmt.car(message)
    return pmt.to_python(pmt.dict_ref(keys, key, pmt.PMT_NIL)) if pmt.is_dict(keys) else None


def piece_pdu(frame: int, piece: Piece) -> Any:
    """Return the PDU in which a decoder gives out `piece`."""
    keys = {name: value for name, value in vars(piece).items() if value is not None}
    return byte_pdu({"frame": frame} | {k: v for k, v in keys.items() if k != "data"}, piece.data)


def piece_of(message: Any) -> Piece:
    """Return the piece in a decoder's PDU."""
    data, names = _bytes_of(message), vars(Piece(0, b"")).keys() - {"data"}
    keys = {name: value for name in names if (value := _key(message, pmt.intern(name))) is not None}
    if type(keys.get("offset")) is not int or keys["offset"] < 0:
        raise BurstError("the input `bytes` takes a decoder's PDUs: a u8vector with its offset")
    return Piece(data=data, **keys)


class Stream(Protocol):
    """What a `ByteInput` needs of a sending end."""

    closed: bool

    @property
    def unsent(self) -> int: ...
    def write(self, data: bytes, pdu: bool) -> None: ...
    def skip(self) -> None: ...
    def close(self) -> None: ...


class Valve:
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


class ByteInput:
    """Adds the input `bytes` to `block`, and gives all that arrives there to `stream`, in order.

    A sender that ends does not end the block. A Byte Feeder, or a stock Tagged Stream to PDU
    block, is held back while enough bytes wait.
    """

    def __init__(self, block: PortBlock, stream: Stream) -> None:
        self._block, self._stream, self._port = block, stream, pmt.intern("bytes")
        self._valves: list[Valve] = []
        self._held_back = self._has_senders = self._has_pdu_senders = False
        block.listen_aside("bytes", self._on_message, self._begin)

    @property
    def wants_more(self) -> bool:
        """Whether a sender that can wait should send now."""
        return self._stream.unsent < _ENOUGH_BYTES and not self._block.nmsgs(self._port)

    @property
    def senders_ended(self) -> bool:
        """Whether blocks send bytes to this input, and all of them have ended."""
        return self._has_senders and not self._block.side_senders

    def post_bytes(self, data: bytes) -> None:
        """Add bytes from any thread. They queue behind the PDUs, even in a stopped block."""
        self._block.post(self._port, cut_pdu(data))

    def post_end(self) -> None:
        """End the stream in the same way."""
        self._block.post(self._port, _END)

    def make_room(self) -> None:
        """Let the senders go on, if the stream now wants more."""
        if self.wants_more:
            if self._held_back:
                self._hold_back(False)
            with runtime.PROGRESS:
                runtime.PROGRESS.notify_all()

    def _hold_back(self, held: bool) -> None:
        self._held_back = held
        for valve in self._valves:
            valve.close() if held else valve.open()

    def _begin(self) -> None:
        graph, held = self._block.flowgraph, self._held_back
        origins = graph.origins(self._block.alias(), "bytes")
        feeders = {name for name in origins if hasattr(graph.blocks.get(name), "feed")}
        for name in feeders:
            graph.blocks[name].feed(self, graph)
        self._has_pdu_senders = bool(origins - feeders)
        self._has_senders = self._has_pdu_senders or any(w.target in feeders for w in graph.streams)
        self._hold_back(False)
        self._valves = [
            Valve(block)
            for block in graph.objects(origins - graph.blocks.keys())
            if isinstance(block, pdu.tagged_stream_to_pdu) and Valve.works_here
        ]
        self._hold_back(held)

    def _on_message(self, message: Any) -> None:
        block, stream = self._block, self._stream
        if pmt.eq(message, _END):
            stream.close()
            return
        data = _bytes_of(message)
        coming = block.nmsgs(self._port) * (len(data) + _PDU_OVERHEAD)
        if not self._valves and coming > 2 * MAX_BURST_BYTES:
            stream.skip()
            for _ in range(block.nmsgs(self._port)):
                block.delete_head_nowait(self._port)
            raise RunError(
                "PDUs flood the input `bytes`, and their sender cannot be held back;"
                " connect the byte stream through a DCE Byte Feeder"
            )
        if _key(message, _AFTER_LOSS):
            stream.skip()
        elif stream.closed:
            block.count("bytes_dropped", "bytes came after the end of the stream", len(data))
        elif not self._valves and stream.unsent + len(data) > MAX_BURST_BYTES:
            why = "64 MiB are waiting; bytes come faster than frames. A Byte Feeder can wait"
            block.count("bytes_dropped", why, len(data))
            stream.skip()
        else:
            stream.write(data, self._has_pdu_senders or not _key(message, _CUT))
        if not self._held_back and stream.unsent + coming > 2 * _ENOUGH_BYTES:
            self._hold_back(True)
        self.make_room()
