"""Running blocks under the real scheduler."""

import contextlib

import pmt
from gnuradio import blocks, dce, gr, pdu
from gnuradio.dce.blocks.pdu import from_pdu, to_pdu

from .processes import wait_until


class Rig:
    """A flowgraph whose blocks' failures are collected instead of ending the process."""

    def __init__(self):
        self.top = gr.top_block()
        self.failures = []

    def collect(self, block, port="out"):
        """Return a function that gives what `port` has published; a stock block stores it."""
        store = blocks.message_debug()
        self.top.msg_connect((block, port), (store, "store"))
        return lambda read=from_pdu: [
            read(store.get_message(n)) for n in range(store.num_messages())
        ]

    @contextlib.contextmanager
    def running(self):
        dce.on_failure(lambda block, error: self.failures.append(error))
        self.top.start()
        try:
            yield self
        finally:
            self.top.stop()
            self.top.wait()
            dce.on_failure(None)

    def hold(self, block, port="in"):
        """Put a block that has no other connection into the flowgraph."""
        self.top.msg_connect((pdu.pdu_filter(pmt.PMT_NIL, pmt.PMT_NIL), "pdus"), (block, port))
        return block


def post(block, port, burst):
    block.to_basic_block()._post(
        pmt.intern(port), burst if isinstance(burst, pmt.pmt_base) else to_pdu(burst)
    )


def gather(collected, count):
    return wait_until(lambda: len(found := collected()) >= count and found, 60, lambda: collected())
