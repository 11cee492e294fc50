"""Sending with the secret profile as users do: commands, separate roles, and flowgraphs."""

import random
import subprocess

import pmt
import pytest
from gnuradio import blocks, dce
from support.command import GR_DCE, gr_dce, gr_dce_json, refusal
from support.flowgraphs import Rig, connect
from support.processes import Processes, wait_until
from virtual_usrp.lab import Lab

pytestmark = pytest.mark.slow
FILE = random.Random(0).randbytes(1 << 20)
SECRET = ("--profile", "secret")
OFDM = (*SECRET, "--link", "ofdm", "--taps", 4, "--ur-taps", 4, "--calibration-frames", 4)


def file_of(folder, size):
    (folder / "file").write_bytes(FILE[:size])
    return folder / "file"


def test_a_run_ends_when_the_file_has_arrived_and_its_recording_gives_it_again(tmp_path):
    file, copy, again, record = file_of(tmp_path, 20_000), *(tmp_path / name for name in "car")
    run = gr_dce_json("loopback", *OFDM, "--send", file, "--receive", copy, "--record", record)
    assert copy.read_bytes() == file.read_bytes()
    assert run["bytes_lr"] == 20_000 and run["data_frames"] <= 12 and run["frames"] < 30
    replay = gr_dce_json("replay", record, "--receive", again)
    assert again.read_bytes() == file.read_bytes()
    assert replay["ser_lr"] == pytest.approx(run["ser_lr"], rel=0.05)


def test_a_stream_passes_from_standard_input_to_standard_output_on_the_flat_link():
    command = [*GR_DCE, "loopback", *SECRET, "--send", "-", "--receive", "-"]
    done = subprocess.run(command, input=FILE[:5000], capture_output=True, timeout=200)
    assert (done.returncode, done.stdout) == (0, FILE[:5000]), done.stderr


def test_too_few_frames_fail_the_run_and_keep_the_part(tmp_path):
    file, copy = file_of(tmp_path, 100_000), tmp_path / "copy"
    done = gr_dce("loopback", *SECRET, "--frames", 12, "--send", file, "--receive", copy)
    assert done.returncode == 1 and "copy.part" in done.stderr and not copy.exists()
    assert (part := (tmp_path / "copy.part").read_bytes()) and FILE.startswith(part)


@pytest.mark.parametrize(
    ("options", "words"), [(("--nu", 4), "NU = 4"), (("--codewords", 8), "raise codewords to")]
)
def test_a_run_with_no_safe_rate_says_why_and_does_not_start(tmp_path, options, words):
    done = gr_dce("loopback", *SECRET, *options, "--send", file_of(tmp_path, 9))
    assert done.returncode == 1 and "no byte is sent" in done.stderr and words in done.stderr


def test_the_other_profiles_refuse_a_stream():
    assert "needs --profile secret" in refusal("loopback", "--send", "-")


def test_the_file_arrives_after_tx_and_lr_are_each_killed_and_restarted(tmp_path):
    file, copy, part = file_of(tmp_path, 100_000), tmp_path / "copy", tmp_path / "copy.part"
    options = {"air": (), "ur": (), "tx": ("--send", file), "lr": ("--receive", copy)}

    def size():
        return part.stat().st_size if part.exists() else 0

    with Processes(tmp_path) as group:
        for role, own in options.items():
            group.role(role, *SECRET, *own)
        group.wait(lambda: size() > 10_000)
        group.kill("tx")
        group.role("tx", *SECRET, *options["tx"])
        group.wait(lambda: 0 < size() < 10_000)
        group.kill("lr")
        group.role("lr", *SECRET, *options["lr"])
        assert all(group.result(role)["delivery"]["whole"] for role in ("tx", "lr"))
    assert copy.read_bytes() == file.read_bytes() and FILE.startswith(part.read_bytes())


def test_the_file_arrives_on_the_virtual_usrp(tmp_path):
    file, copy = file_of(tmp_path, 12_000), tmp_path / "copy"
    settings = {"profile": "secret", "ur_taps": 4, "lead_time": 0.008, "calibration_frames": 6}
    radio = {"frequency": "2.45 GHz", "tx_gain": 10, "rx_gain": 20}
    with Lab(
        tmp_path, settings | {"max_lead_time": 0.03}, 0.1, ("--taps", 4, "--cfo-hz", 1000)
    ) as lab:
        lab.radio_role("tx", radio | {"args": lab.device("tx")}, "--send", file)
        lab.radio_role("lr", radio | {"args": lab.device("lr")}, "--receive", copy)
        assert all(lab.result(role)["delivery"]["whole"] for role in ("tx", "lr"))
    assert copy.read_bytes() == file.read_bytes()


def test_the_blocks_pass_a_stock_sources_bytes_on_once_and_in_order():
    s, rig = dce.Scenario(profile="secret", codewords=512, reverse_length=16), Rig()
    made = {
        "air": dce.mimo_channel(s), "clock": dce.frame_clock(s), "feeder": dce.byte_feeder(s),
        "reverse": dce.pilot_generator(s, "reverse"), "forward": dce.pilot_generator(s, "forward"),
        "uplink": dce.lmmse_estimator(s, "uplink"), "encoder": dce.secret_encoder(s),
        "injector": dce.an_injector(s), "decoder": dce.secret_decoder(s),
    }  # fmt: skip
    wires = """clock.start reverse, reverse air, air.tx uplink, uplink forward, forward encoder,
        feeder encoder.bytes, encoder injector, uplink injector.estimate, injector air,
        air.lr decoder, decoder.feedback reverse.feedback, decoder.symbols clock.done"""
    connect(rig.top, made, wires.split(","))
    rig.top.connect(blocks.vector_source_b(list(FILE[:9000])), made["feeder"])
    pdus = rig.collect(made["decoder"], "bytes")

    def received():
        return b"".join(pdus(lambda pdu: bytes(pmt.u8vector_elements(pmt.cdr(pdu)))))

    with rig.running():
        wait_until(lambda: len(received()) >= 9000, why=lambda: rig.failures)
        made["encoder"].close()
        wait_until(lambda: made["encoder"].delivered)
    assert received() == FILE[:9000] and not rig.failures
    assert pdus(lambda pdu: pmt.to_python(pmt.car(pdu)))[-1]["intact"] is True
