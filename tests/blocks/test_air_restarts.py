"""A node that restarts has a new radio, and nothing of the old one's may pass through it."""

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.blocks.air_client import AirClient
from support.flowgraphs import Rig
from support.processes import wait_until

S, W = dce.Scenario(seed=1), dce.Waveform()
LEAD = W.samples(W.lead_time)  # the air's step is a little shorter


class Node:
    """Speaks to the air as a node's source and sink do, one step at a time."""

    def __init__(self, name, address):
        self.client, self.index = AirClient(S, W, name, address, ""), 0
        self.client.open()
        wait_until(self.client.connected)

    def ready(self):
        self.client.send("ready", self.index)

    def answer(self, stage):
        message = self.client.receive(0.05)
        return message if message is not None and message.stage == stage else None

    def hear(self):
        message = wait_until(lambda: self.ready() or self.answer("samples"))
        self.index = message.index + message.samples.shape[1]
        return np.mean(np.abs(message.samples) ** 2)

    def send(self, antennas, delay, length):
        self.client.send("burst", self.index + delay, np.full((antennas, length), 0.2, "F"))
        wait_until(lambda: self.answer("taken"))


@pytest.fixture
def link(tmp_path_factory):
    address = f"ipc://{tmp_path_factory.mktemp('air')}/link"
    rig, air = Rig(), dce.ofdm_air(S, W, dce.Impairments(rf_mismatch=True), address)
    rig.collect(air, "truth")
    with rig.running():
        nodes = {name: Node(name, address) for name in ("tx", "lr")}

        def step():
            for node in nodes.values():
                node.ready()
            return {name: node.hear() for name, node in nodes.items()}

        def restart(name):
            left = air.counters["departures"]
            nodes[name].client.close()
            wait_until(lambda: air.counters["departures"] > left)
            nodes[name] = Node(name, address)

        yield nodes, step, restart
        for node in nodes.values():
            node.client.close()


@pytest.mark.parametrize(("sender", "hearer"), [("tx", "lr"), ("lr", "tx")])
@pytest.mark.parametrize("restarts", ["nobody", "sender", "hearer"])
def test_a_booked_burst_is_sent_unless_its_sender_restarts(link, sender, hearer, restarts):
    nodes, step, restart = link
    noise = step()[hearer]
    nodes[sender].send({"tx": S.nt, "lr": S.nl}[sender], LEAD // 2, LEAD)
    if restarts != "nobody":
        restart(sender if restarts == "sender" else hearer)
    loudest = max(step()[hearer] for _ in range(3))
    assert loudest < 1.2 * noise if restarts == "sender" else loudest > 5 * noise


@pytest.mark.parametrize("restarts", [False, True])
def test_a_new_radio_does_not_hear_what_came_through_the_old_ones_chains(link, restarts):
    nodes, step, restart = link
    noise = step()["tx"]
    nodes["lr"].send(S.nl, LEAD // 2, 3 * LEAD)
    assert step()["tx"] > 5 * noise
    if restarts:
        restart("tx")
    heard = step()["tx"]
    assert heard < 1.2 * noise if restarts else heard > 5 * noise
