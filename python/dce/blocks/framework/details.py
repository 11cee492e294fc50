"""A trial of each private detail of GNU Radio, NumPy and Linux that gr-dce relies on.

A trial returns what it found, or raises. It may also crash or hang, so `doctor` gives each a
process of its own. Whoever comes to rely on another such detail adds its trial here.
"""

from __future__ import annotations

import socket
import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
import zmq
from gnuradio import blocks, gr, pdu

from ...coding.convolutional import ConvolutionalCode
from ...core.errors import RunError
from ...core.linalg import Array
from ...core.scenario import Scenario
from . import byte_ports, shortcuts
from .base import Block
from .pdu import pack_burst, unpack_burst


def _expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise RunError(otherwise)


def serialised_form() -> str:
    keys = {"frame": 7, "stage": "estimate", "shape": (1, 1, 1), "time": 0.5, "data": True}
    ours, data = pack_burst([[1 + 2j]], keys), bytes(range(256))
    theirs = pmt.cons(pmt.to_pmt(keys), pmt.init_c32vector(1, [1 + 2j]))
    _expect(pmt.equal(pmt.cdr(ours), pmt.cdr(theirs)), "other blocks get other samples")
    _expect(keys.items() <= pmt.to_python(pmt.car(ours)).items(), "other blocks get other keys")
    samples, found = unpack_burst(theirs)
    _expect(samples == 1 + 2j and keys.items() <= found.items(), "others' PDUs are misread")
    piece = byte_ports.byte_pdu({"offset": 0}, data)
    _expect(bytes(pmt.u8vector_elements(pmt.cdr(piece))) == data, "other blocks get other bytes")
    _expect(byte_ports.piece_of(piece).data == data, "others' bytes are misread")
    return "I before Q" if pmt.serialize_str(pmt.cdr(theirs))[8] == 0x3F else "Q before I"


class _Copier(Block):
    def __init__(self) -> None:
        super().__init__(Scenario(), 1, 1)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = inputs[0][:count]
        self.consume_each(count)
        return count


def stream_buffers() -> str:
    samples, top = (np.arange(5000) + 1j).tolist(), gr.top_block()
    source, sink = blocks.vector_source_c(samples), blocks.vector_sink_c()
    top.connect(source, _Copier(), sink)
    for _ in range(2):
        top.run()
        source.rewind()
    _expect(sink.data() == 2 * samples, "samples are changed or lost")
    return "read and written in place, also after a restart"


class _Relay(gr.basic_block):
    """A user's block."""

    def __init__(self) -> None:
        super().__init__("relay", None, None)
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self.relay)

    def relay(self, message: Any) -> None:
        self.message_port_pub(pmt.intern("out"), message)


class _Caller(Block):
    """Notes that its message has come back."""

    job = "source"

    def __init__(self) -> None:
        super().__init__(Scenario())
        self.answered = threading.Event()
        self.offer("out")
        self.listen_raw("in", lambda _: self.answered.set())


def _ring() -> tuple[Any, _Caller, _Relay]:
    top, caller, relay = gr.top_block(), _Caller(), _Relay()
    top.msg_connect(caller, "out", relay, "in")
    top.msg_connect(relay, "out", caller, "in")
    top.start()
    while not caller.running:
        time.sleep(0.01)
    return top, caller, relay


def wiring() -> str:
    top, caller, relay = _ring()
    found = caller.flowgraph.senders(caller.alias(), "in")
    top.stop()
    top.wait()
    _expect(found == [relay.alias()], "a block cannot find its flowgraph's wires")
    _expect(relay in caller.wired, "a block cannot tell what is wired to it")
    return "a block finds its flowgraph and its neighbours"


def message_handlers() -> str:
    top, caller, relay = _ring()
    caller.publish_raw("out", pmt.PMT_T)
    caller.answered.wait()
    caller.flowgraph.finish()
    top.wait()
    guest = caller.flowgraph.guests.get(relay.alias())
    _expect(guest and not guest.backlog, "the messages of a user's block cannot be counted")
    return "a user's block is waited for, and a flowgraph ends on request"


def holding_back() -> str:
    if not byte_ports.Valve.works_here:
        raise RunError("on this processor, Tagged Stream to PDU cannot be held back")
    top, store = gr.top_block(), blocks.message_debug()
    cutter = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    source = blocks.null_source(1)
    top.connect(source, blocks.stream_to_tagged_stream(1, 1, 8, "length"), cutter)
    top.msg_connect(cutter, "pdus", store, "store")
    valve = byte_ports.Valve(cutter)
    valve.close()
    top.start()
    time.sleep(0.1)
    early = store.num_messages()
    valve.open()
    while not store.num_messages():
        time.sleep(0.001)
    top.stop()
    top.wait()
    _expect(not early, "Tagged Stream to PDU cannot be held back")
    return "Tagged Stream to PDU can be held back"


def decoder() -> str:
    code, random = ConvolutionalCode(20000, "1/2"), np.random.default_rng(1)
    word = random.integers(0, 2, code.word_bits, np.uint8)
    clean = 2 * code.encode(word).astype(np.float32) - 1
    _expect((code.decode(clean) == word).all(), "gr-fec decodes a clean word wrongly")
    noisy = 3 * (clean + 0.5 * random.standard_normal(clean.shape, np.float32))
    _expect((code.decode(noisy) == word).all(), "VOLK's Viterbi kernel lets its metrics wrap")
    return "gr-fec decodes from our arrays"


def blas_threads() -> str:
    _expect(shortcuts.numpy_openblas(), "NumPy's BLAS cannot be held to one thread")
    return "OpenBLAS can be held to one thread"


def sockets() -> str:
    with zmq.Context() as context, context.socket(zmq.PULL) as listener:
        listener.bind(f"ipc://@gr-dce-doctor-{threading.get_native_id()}")
    near, far = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    with near, far:
        far.setsockopt(socket.SOL_SOCKET, shortcuts.SO_TIMESTAMPNS, 1)
        near.send(b"x")
        _expect(far.recvmsg(1, 64)[1], "the kernel does not stamp packets with their time")
    return "abstract addresses and time stamps work"
