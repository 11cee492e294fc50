"""A node that restarts has a new radio, and no frame may pass through both the old and the new."""

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.blocks.emulation.air_client import AirClient
from gnuradio.dce.ofdm.waveform import antennas, frame_samples
from support.flowgraphs import Rig
from support.processes import wait_until

S, W = dce.Scenario(seed=1), dce.Waveform()
STEP = W.samples(W.lead_time)  # the air's own is a little shorter


class Node:
    """Speaks to the air as a node's source and sink do."""

    def __init__(self, name, address):
        self.client, self.antennas = AirClient(S, W, name, address, ""), antennas(S, name)
        self.client.open()
        wait_until(self.client.connected)
        self.first, self.index, self.powers = None, 0, []

    def listen(self):
        self.client.send("ready", self.index)
        self._take(self.client.receive(0.002))

    def _take(self, message):
        if message is not None and message.stage == "samples":
            self.first = self.first or message.index
            self.index = message.index + message.samples.shape[1]
            self.powers.append(np.mean(np.abs(message.samples) ** 2))
        return message is not None and message.stage == "taken"

    def send(self, delay):
        self.client.send("burst", self.index + delay, np.full((self.antennas, STEP), 0.2, "F"))
        wait_until(lambda: self._take(self.client.receive(0.05)))


class Link(dict):
    def __init__(self, air, address):
        super().__init__({name: Node(name, address) for name in ("tx", "lr")})
        self._air, self._address = air, address

    def run_until(self, condition):
        wait_until(lambda: [node.listen() for node in self.values()] and condition())

    def restart(self, name):
        self[name].client.close()
        wait_until(lambda: self._air.counters["departures"])
        self[name] = Node(name, self._address)


@pytest.fixture
def link(request, tmp_path_factory):
    waveform = dce.Waveform(frame_period=getattr(request, "param", None))
    address = f"ipc://{tmp_path_factory.mktemp('air')}/link"
    rig, air = Rig(), dce.ofdm_air(S, waveform, dce.Impairments(rf_mismatch=True), address)
    rig.collect(air, "truth")
    with rig.running():
        link = Link(air, address)
        link.run_until(lambda: all(node.powers for node in link.values()))
        yield link
        for node in link.values():
            node.client.close()


@pytest.mark.parametrize(("sender", "hearer"), [("tx", "lr"), ("lr", "tx")])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_booked_burst_is_sent_unless_its_sender_restarts(link, sender, hearer, restarts):
    link[sender].send(2 * STEP)
    if restarts:
        link.restart(sender)
    powers = link[hearer].powers
    link.run_until(lambda: len(powers) > 6)
    assert max(powers) < 1.2 * powers[0] if restarts else max(powers) > 5 * powers[0]


@pytest.mark.parametrize("link", [None, 0.001, 1.0], indirect=True)  # the air's own frame_period
@pytest.mark.parametrize("name", ["tx", "lr"])
def test_a_restarted_node_misses_the_frame_under_way_and_then_hears_again(link, name):
    left_at = link[name].index
    link.restart(name)
    link.run_until(lambda: len(link[name].powers) > 2)
    assert 0 <= link[name].first - left_at - frame_samples(S, W) <= STEP
