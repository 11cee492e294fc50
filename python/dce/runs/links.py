"""What a role attaches to: the flat air, the OFDM air, or a USRP."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pmt
from gnuradio import blocks, gr

from ..blocks.emulation.air_sink import air_sink
from ..blocks.emulation.air_source import air_source
from ..blocks.framework import runtime
from ..blocks.framework.antenna_streams import LENGTH_TAG
from ..blocks.network.sockets import offset_address
from ..blocks.network.zmq_burst_sink import zmq_burst_sink
from ..blocks.network.zmq_burst_source import zmq_burst_source
from ..blocks.radio.bring_up import open_side
from ..blocks.radio.usrp_control import usrp_control
from ..blocks.results.sigmf_sink import sigmf_sink
from ..blocks.roles.composite import Port
from ..formats.sharing import joined
from ..ofdm.waveform import antennas
from .setup import PORTS, Setup


@dataclass
class Link:
    """Where a role's bursts come from, its burst transmitter's input, and the radio's reports."""

    received: Port
    send: Port | None
    reports: list[Port]


def patience(setup: Setup) -> float:
    """Return how many seconds a silent peer is waited for."""
    return 30.0 if setup.together else 2.0


def burst_sink(setup: Setup, port: str, bind: bool = False) -> zmq_burst_sink:
    address = offset_address(setup.address, PORTS[port])
    return zmq_burst_sink(setup.scenario, address, bind, setup.options.keys, patience(setup))


def burst_source(setup: Setup, port: str, bind: bool = False) -> zmq_burst_source:
    address = offset_address(setup.address, PORTS[port])
    return zmq_burst_source(setup.scenario, address, bind, setup.options.keys)


def _open_usrp(setup: Setup, node: str) -> tuple[Any, Any, list[Port]]:
    assert setup.radio is not None
    radio = setup.radio.check(setup.scenario, node)
    s, guest, device = setup.scenario, setup.ur_radio, radio.device
    if node == "tx" and setup.options.calibration_file and device and not radio.phases_repeat:
        runtime.log(
            f"warning: tx: the phases of {device.title} may be new at each start, and a stored"
            " calibration is then stale"
        )
    whole = joined(radio, guest.check(s, "ur"), s) if guest else radio
    count = antennas(s, node) + s.nu * bool(guest)
    source = open_side(whole, node, count, rate=setup.waveform.sample_rate)
    sink = open_side(whole, node, count, LENGTH_TAG) if node != "ur" else None
    control = usrp_control(s, setup.waveform, radio, node, source, sink, ur_radio=guest)
    return source, sink, [(control, "report")]


def sample_link(
    top: gr.top_block, setup: Setup, node: str, source: Any, sink: Any, first: int = 0
) -> Link:
    """Put the role block of `top` between `source`, from its output `first`, and any `sink`."""
    block = top.node
    for antenna, port in enumerate(block.sample_inputs):
        top.connect((source, first + antenna), port)
    if setup.options.record:
        recorder = sigmf_sink(setup.scenario, setup.waveform, node, setup.options.record)
        top.msg_connect((block, "heard"), (recorder, "in"))
        for antenna in range(len(block.sample_inputs)):
            top.connect((source, first + antenna), (recorder, antenna))
    if sink is None:
        return Link((block, "heard"), None, [])
    for antenna, port in enumerate(block.sample_outputs):
        top.connect(port, (sink, antenna))
    # A B210 cannot receive on two channels and send on one, so UR's channels send zeros.
    for antenna in range(setup.scenario.nu if setup.ur_radio else 0):
        silence = blocks.multiply_const_cc(0)
        top.connect(block.sample_outputs[0], silence, (sink, setup.scenario.nl + antenna))
    if sink.has_msg_port(pmt.intern("async_msgs")):
        top.msg_connect((sink, "async_msgs"), (block, "async_msgs"))
    return Link((block, "heard"), block.send, [])


def _flat_link(top: gr.top_block, setup: Setup, node: str) -> Link:
    received = burst_source(setup, node), "out"
    top.msg_connect(received, (top.node, "in"))
    if node != "ur":
        top.msg_connect((top.node, "out"), (burst_sink(setup, "air"), "in"))
    if setup.options.record:
        recorder = sigmf_sink(setup.scenario, None, node, setup.options.record)
        top.msg_connect(received, (recorder, "in"))
    return Link(received, None, [])


def attach(top: gr.top_block, setup: Setup, node: str) -> Link:
    """Add the blocks that join the role block of `top` to its air or radio."""
    s, sends = setup.scenario, node != "ur"
    if not setup.ofdm:
        return _flat_link(top, setup, node)
    reports: list[Port] = []
    if setup.radio is not None:
        source, sink, reports = _open_usrp(setup, node)
    else:
        where = (
            s,
            setup.waveform,
            node,
            offset_address(setup.address, PORTS["air"]),
            setup.options.keys,
        )
        source, sink = air_source(*where), air_sink(*where) if sends else None
    link = sample_link(top, setup, node, source, sink)
    link.reports += reports
    return link
