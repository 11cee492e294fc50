"""What feeds the live window: the spectrum, and the tap's treatment of a user's bytes."""

import base64
import json

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import dce
from gnuradio.dce.blocks.framework.pdu import dict_to_pmt
from gnuradio.dce.blocks.network.zmq_tap import thinned
from gnuradio.dce.protocol.burst import Burst
from gnuradio.dce.protocol.burst_types import SymbolBurst
from gnuradio.dce.survey.spectra import RunningSpectrum
from support.command import GR_DCE
from support.flowgraphs import Rig, post
from support.processes import Processes, wait_until


@pytest.mark.parametrize("piece", [1000, 100_000])
def test_the_spectrum_has_a_tone_at_its_frequency_and_power_but_not_a_burst_that_clips(piece):
    samples = (0.1 * np.exp(2j * np.pi * 0.25 * np.arange(300_000))).astype(np.complex64)
    samples[20_000:30_000] = 1
    meter = RunningSpectrum(1e6)
    found = [meter.feed(samples[start : start + piece]) for start in range(0, len(samples), piece)]
    (powers,) = [each for each in found if each is not None]
    assert powers.argmax() == 128 + 64 and powers.sum() == pytest.approx(0.01, rel=1e-3)


def test_a_payloads_symbols_lose_their_order_on_the_tap():
    values = np.arange(100, dtype=np.complex64)
    kept = thinned(SymbolBurst(1, "symbols", values[:, None, None], payload=True)).samples.ravel()
    assert np.array_equal(np.sort(kept), values) and (kept == values).sum() < 20


def test_a_reader_that_comes_late_is_given_the_bytes_from_their_start(tmp_path):
    address, rig = f"ipc://{tmp_path}/tap", Rig()
    tap = rig.hold(dce.zmq_tap(dce.Scenario(), address))
    with rig.running(), zmq.Context() as context, context.socket(zmq.SUB) as reader:
        for meta, data in (({"offset": 0}, b"at "), ({"offset": 3, "intact": True}, b"dawn")):
            post(tap, "bytes", pmt.cons(dict_to_pmt(meta), pmt.init_u8vector(len(data), [*data])))
        post(tap, "bytes", pmt.intern("no PDU"))
        wait_until(lambda: tap.counters["malformed"])
        reader.subscribe(b"")
        reader.connect(address)
        wait_until(lambda: post(tap, "in", Burst(0, "report")) or reader.poll(20))
        first = reader.recv_json()
    assert (first["offset"], base64.b64decode(first["base64"])) == (0, b"at dawn")
    assert first["intact"] is True


@pytest.mark.slow
def test_lrs_bytes_reach_only_the_tap_that_was_asked_for_them(tmp_path):
    (tmp_path / "note").write_text("Meet at dawn.")
    addresses = {name: f"ipc://{tmp_path}/{name}" for name in ("tap", "bytes-tap")}
    options = [word for name, address in addresses.items() for word in (f"--{name}", address)]
    options += ["--link", "ofdm", "--no-calibration", "--frames", 0, "--send", tmp_path / "note"]
    with Processes(tmp_path) as group, zmq.Context() as context:
        group.start("link", [*GR_DCE, "loopback", *options, "--json"])
        seen = {name: [] for name in addresses}
        with context.socket(zmq.SUB) as tap, context.socket(zmq.SUB) as bytes_tap:
            readers = {"tap": tap, "bytes-tap": bytes_tap}
            for name, reader in readers.items():
                reader.subscribe(b"")
                reader.connect(addresses[name])

            def of(name, stage):
                while readers[name].poll(0):
                    seen[name].append(json.loads(readers[name].recv()))
                return [message for message in seen[name] if message["stage"] == stage]

            group.wait(lambda: of("bytes-tap", "bytes") and len(of("tap", "spectrum")) > 4)
            assert base64.b64decode(of("bytes-tap", "bytes")[0]["base64"]) == b"Meet at dawn."
            spectra = of("tap", "spectrum")
        group.stop("link")
    stages = {message["stage"] for message in seen["tap"]}
    assert stages == {"estimate", "symbols", "metrics", "spectrum", "report"}
    assert {message.get("node") for message in seen["tap"]} == {"lr", "ur", None}
    powers = np.mean([each["real"] for each in spectra if each["node"] == "ur"], axis=0)
    assert powers[40:100].mean() > 10 * powers[:8].mean()  # 52 of 64 subcarriers are in use
