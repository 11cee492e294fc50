"""Running blocks under the real scheduler."""

import contextlib
import threading
from types import SimpleNamespace

import pmt
from gnuradio import blocks, dce, gr, pdu
from gnuradio.dce.blocks.framework.pdu import from_pdu, to_pdu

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

    def wait(self, seconds=40):
        """Wait until the flowgraph has ended by itself. The limit only ends a hang."""
        waiter = threading.Thread(target=self.top.wait, daemon=True)
        waiter.start()
        waiter.join(seconds)
        if waiter.is_alive():
            self.top.stop()
            waiter.join()
            raise AssertionError(f"the flowgraph did not end. {self.failures}")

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


def flat_link(rig, scenario, frames, without=(), swap=None, **own):
    """The flat link in one flowgraph. `own` gives some blocks, by name, scenarios of their own.

    `without` lists wires to leave out, and `swap` gives blocks to use in place of some.
    """
    makers = {
        "air": dce.mimo_channel,
        "clock": lambda s: dce.frame_clock(s, frames=frames),
        "score": dce.scorer,
        "reverse": lambda s: dce.pilot_generator(s, "reverse"),
        "secret": lambda s: dce.pilot_generator(s, "round_trip"),
        "forward": lambda s: dce.pilot_generator(s, "forward"),
        "echo": dce.echo_relay,
        "uplink": lambda s: dce.lmmse_estimator(s, "uplink"),
        "downlink": lambda s: dce.lmmse_estimator(s, "downlink"),
        "encoder": dce.ostbc_encoder,
        "injector": dce.an_injector,
        "estimator": lambda s: dce.lmmse_estimator(s, "lr"),
        "decoder": lambda s: dce.ostbc_decoder(s, "lr"),
        "ur_estimator": lambda s: dce.lmmse_estimator(s, "ur"),
        "ur_decoder": lambda s: dce.ostbc_decoder(s, "ur"),
    }
    made = {name: make(own.get(name, scenario)) for name, make in makers.items()} | (swap or {})
    null = "uplink" if scenario.reciprocal else "downlink"
    wires = f"""
        clock.start reverse, reverse air, air.tx uplink, {null} forward, forward encoder,
        encoder injector, {null} injector.estimate, injector air, air.truth score,
        encoder.sent score, air.lr estimator, air.lr decoder, estimator decoder.estimate,
        estimator score, decoder.symbols score, estimator clock.done, air.ur ur_estimator,
        air.ur ur_decoder, ur_estimator ur_decoder.estimate, ur_estimator score,
        ur_decoder.symbols score"""
    if not scenario.reciprocal:
        wires += """, uplink secret, secret air, air.lr echo, echo air, air.tx downlink,
            secret downlink.pilot, uplink downlink.uplink"""
    connect(rig.top, made, [wire for wire in wires.split(",") if wire.strip() not in without])
    return SimpleNamespace(**made)


def connect(top, made, wires):
    """Make message connections such as "air.lr decoder". The ports default to `out` and `in`."""
    for wire in wires:
        (source, _, out), (target, _, port) = (end.partition(".") for end in wire.split())
        top.msg_connect(made[source], out or "out", made[target], port or "in")
