"""Users' blocks among ours, and the helpers that they are written with."""

import re
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import dce, gr
from support.command import ROOT
from support.flowgraphs import Rig, flat_link
from support.ofdm_graph import ofdm_link
from support.processes import wait_until

MANUAL = {}
PROGRAMS = re.findall(r"```python\n(.*?)```", (ROOT / "docs/blocks.md").read_text(), re.S)
exec(next(code for code in PROGRAMS if "class least_squares" in code), MANUAL)


class bare_estimator(MANUAL["least_squares"]):
    """Gives only the keys that the manual's table lists, in a PDU made by stock functions."""

    def message_port_pub(self, port, answer):
        channel, keys = dce.unpack_burst(answer)
        meta = {key: keys[key] for key in ("frame", "run", "time", "stage", "shape", "node")}
        vector = pmt.to_pmt(channel.ravel())
        self.gateway.message_port_pub(port, pmt.cons(pmt.to_pmt(meta | {"nmse": 0.01}), vector))


@pytest.mark.parametrize("kind", [MANUAL["least_squares"], bare_estimator])
def test_a_users_estimator_is_decoded_and_has_the_error_of_least_squares(kind):
    s, rig, frames = dce.Scenario(seed=2, artificial_noise=False, modulation="qpsk"), Rig(), 100
    link = flat_link(rig, s, frames, swap={"estimator": kind(s)})
    metrics = rig.collect(link.score, "metrics")
    with rig.running():
        wait_until(lambda: len(metrics()) == 2 * frames)
    assert [m.ser for m in metrics() if m.node == "lr"] == [0] * frames
    expected = s.noise_lr * s.nt / dce.plan(s).forward.pilot_energy
    error = expected / np.sqrt(frames * s.nt * s.nl)
    assert link.score.summary()["nmse_lr"] == pytest.approx(expected, abs=4 * error)


class slow_pass(gr.basic_block):
    """Stands in for the encoder, and sends the bare pilot on after a long think."""

    def __init__(self):
        super().__init__("slow_pass", None, None)
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self.think)

    def think(self, pdu):
        time.sleep(0.3)
        self.message_port_pub(pmt.intern("out"), pdu)


def test_virtual_time_waits_for_a_users_block(tmp_path):
    rig, own = Rig(), slow_pass()
    link = ofdm_link(rig, f"ipc://{tmp_path}/air", 3, tx={"encoder": own})
    with rig.running():
        wait_until(lambda: link.lr.clock.finished)
    assert (link.lr.clock.counters["frames_done"], rig.failures) == (3, [])


@pytest.mark.parametrize(("profile", "rank"), [("paper", 3), ("hardened", 4)])
def test_the_public_pilots_are_those_that_are_sent(profile, rank):
    s, rig = dce.Scenario(profile=profile, reverse_length=3, pilot_rank=rank), Rig()
    link = flat_link(rig, s, 1)
    outputs = [rig.collect(block) for block in (link.reverse, link.forward)]
    with rig.running():
        wait_until(lambda: all(output() for output in outputs))
    for output in outputs:
        samples, keys = output(dce.unpack_burst)[0]
        assert np.array_equal(dce.pilot_of(s, keys), samples[:, :, 0])


def test_packing_keeps_the_samples_and_keys_and_names_what_is_wrong():
    samples = np.arange(24).reshape(4, 2, 3)[::-1] * 1j
    keys = {"frame": np.int64(3), "stage": "forward", "shape": (9, 9, 9), "mine": 1, "old": 2}
    pdu = dce.pack_burst(samples, keys, stage="estimate", nmse=np.float32(0.5), old=None)
    found, keys = dce.unpack_burst(pdu)
    assert np.array_equal(found, samples) and "old" not in keys
    assert {"frame": 3, "stage": "estimate", "nmse": 0.5, "mine": 1}.items() <= keys.items()
    for call, words in (
        (lambda: dce.pack_burst(samples, stage="estimate"), "frame is None"),
        (lambda: dce.pack_burst(samples, frame=1, stage="reverse"), "energy"),
        (lambda: dce.pack_burst(np.ones(4), keys), "rows, columns and batch"),
        (lambda: dce.unpack_burst(pmt.PMT_T), "not a PDU"),
        (lambda: dce.pilot_of(dce.Scenario(), {"stage": "round_trip"}), "are public"),
    ):
        with pytest.raises(dce.InputError, match=words):
            call()


@pytest.mark.slow
def test_the_manuals_program_sends_a_file(tmp_path):
    (tmp_path / "sent").write_bytes(bytes(range(256)) * 5)
    program = next(code for code in PROGRAMS if "file_source" in code)
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True, timeout=200)
    assert (tmp_path / "received").read_bytes() == (tmp_path / "sent").read_bytes()
