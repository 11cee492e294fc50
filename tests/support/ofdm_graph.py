"""The whole OFDM link in one flowgraph, with each node in a hierarchical block."""

from types import SimpleNamespace

from gnuradio import dce, gr

from .flowgraphs import connect

SCENARIO = dce.Scenario(profile="hardened", modulation="qpsk", codewords=2, seed=4)
WAVEFORM = dce.Waveform(calibration=False)
_WIRES = {
    "tx": """receiver estimator, estimator pilot, pilot encoder, encoder injector,
        estimator injector.estimate, injector transmitter""",
    "lr": """receiver.tick clock.tick, clock.start pilot, pilot transmitter, estimator clock.done,
        receiver estimator, receiver decoder, estimator decoder.estimate, estimator self.results,
        decoder.symbols self.results""",
    "ur": """receiver estimator, receiver decoder, estimator decoder.estimate,
        estimator self.results, decoder.symbols self.results""",
}


class Node(gr.hier_block2):
    """A node's blocks, from its samples in to its samples out."""

    def __init__(self, s, node, frames, own):
        self.antennas = count = {"tx": s.nt, "lr": s.nl, "ur": s.nu}[node]
        sent = count * (node != "ur")
        super().__init__(node, gr.io_signature(count, count, 8), gr.io_signature(sent, sent, 8))
        self.message_port_register_hier_out("results")
        made = {
            "receiver": dce.burst_receiver(s, WAVEFORM, node),
            "estimator": dce.lmmse_estimator(s, "uplink" if node == "tx" else node),
        }
        if node != "tx":
            made["decoder"] = dce.ostbc_decoder(s, node)
        if node != "ur":
            made["pilot"] = dce.pilot_generator(s, "forward" if node == "tx" else "reverse")
            made["transmitter"] = dce.burst_transmitter(s, WAVEFORM, node)
        if node == "tx":
            made |= {"encoder": dce.ostbc_encoder(s), "injector": dce.an_injector(s)}
        if node == "lr":
            made["clock"] = dce.frame_clock(s, "ofdm", frames)
        made |= own
        connect(self, made | {"self": self}, _WIRES[node].split(","))
        for stream in range(count):
            self.connect((self, stream), (made["receiver"], stream))
            if sent:
                self.connect((made["transmitter"], stream), (self, stream))
        vars(self).update(made)


def ofdm_link(rig, address, frames, s=SCENARIO, before=None, after=None, **own):
    """`before` and `after` make a block for each stream into an air sink, and out of a source.

    `own` gives a node blocks of the user's, as in ``tx={"estimator": block}``.
    """
    top, air = rig.top, dce.ofdm_air(s, WAVEFORM, address=address, one_run=True)
    link = SimpleNamespace(air=air, score=dce.scorer(s, frames=frames), sources={}, between=[])
    top.msg_connect(air, "truth", link.score, "in")

    def join(source, make, target, streams):
        for stream in range(streams):
            link.between += (blocks := [make()] if make else [])
            top.connect((source, stream), *blocks, (target, stream))

    for name in ("tx", "lr", "ur"):
        node = vars(link)[name] = Node(s, name, frames, own.get(name, {}))
        link.sources[name] = dce.air_source(s, WAVEFORM, name, address)
        join(link.sources[name], after, node, node.antennas)
        if name != "ur":
            join(node, before, dce.air_sink(s, WAVEFORM, name, address), node.antennas)
        if name != "tx":
            top.msg_connect(node, "results", link.score, "in")
    return link
