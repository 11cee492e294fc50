"""Each secret is new, comes from the operating system, and stays where it belongs."""

import json
import os
from dataclasses import replace

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import dce
from gnuradio.dce.blocks.framework.pdu import from_pdu
from gnuradio.dce.ofdm.modulator import Modulator
from gnuradio.dce.protocol.burst import Burst
from gnuradio.dce.protocol.data_phase import append_data
from gnuradio.dce.protocol.protector import Protector
from gnuradio.dce.protocol.stages import make_forward_pilot, make_round_trip_pilot
from gnuradio.dce.runs.ensemble import setup_of
from gnuradio.dce.runs.setup import RunOptions, Setup
from support.flowgraphs import Rig, post
from support.processes import wait_until
from support.signals import HARDENED, estimate_burst, forward_burst

UNSEEDED = replace(HARDENED, seed=None)
WAVEFORM = dce.Waveform()


def likeness(first, second):
    return abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)


def round_trip_pilot(seed=None, frame=0):
    s = dce.Scenario(scheme="non-reciprocal", seed=seed)
    return make_round_trip_pilot(s, estimate_burst(frame, 48)).samples


def forward_an(s, slots, protector=None, frame=0, **facts):
    estimate = replace(estimate_burst(0, 48, **facts), frame=frame)
    bare = append_data(s, make_forward_pilot(s, estimate))
    return ((protector or Protector()).protect(s, bare, estimate).samples - bare.samples)[slots]


def beam(modulator=None):
    modulator = modulator or Modulator(UNSEEDED, WAVEFORM, "tx")
    samples = modulator.modulate(UNSEEDED, FORWARD)[0]
    return samples[:, WAVEFORM.guard : WAVEFORM.guard + WAVEFORM.short_field]


def dither():
    """What differs between two frames under one held rotation."""
    protector = Protector()
    return np.subtract(*(forward_an(UNSEEDED, slice(4), protector, frame) for frame in (0, 1)))


FORWARD = forward_burst(0)
SECRETS = {
    "round-trip pilot": round_trip_pilot,
    "fresh AN": lambda: forward_an(dce.Scenario(), slice(4)),
    "held AN": lambda: forward_an(UNSEEDED, slice(4), nmse=0.0),
    "dither": dither,
    "AN on the data": lambda: forward_an(UNSEEDED, slice(4, None)),
    "beam": beam,
}


@pytest.mark.parametrize("name", SECRETS)
def test_a_secret_is_whatever_the_operating_system_gives(name, monkeypatch):
    def drawn(stream):
        monkeypatch.setattr(os, "urandom", np.random.default_rng(stream).bytes)
        return SECRETS[name]()

    assert np.array_equal(drawn(1), drawn(1))
    assert np.linalg.norm(drawn(1) - drawn(2)) > 0.3 * np.linalg.norm(drawn(1)) > 0


@pytest.mark.parametrize("seed", [None, 1])
def test_each_frame_and_each_subcarrier_has_a_round_trip_pilot_of_its_own(seed):
    first, second = round_trip_pilot(seed, 0), round_trip_pilot(seed, 1)
    assert likeness(first, second) < 0.2
    assert np.linalg.matrix_rank(first.reshape(16, 48), tol=1e-2 * np.abs(first).max()) == 16


@pytest.mark.parametrize("seed", [None, 1])
@pytest.mark.parametrize(("profile", "slots"), [("paper", slice(4)), ("hardened", slice(4, None))])
def test_fresh_an_is_new_in_each_frame_even_when_it_is_drawn_ahead(profile, slots, seed):
    s, protector, sent = dce.Scenario(profile=profile, seed=seed), Protector(), []
    for frame in range(3):
        sent.append(forward_an(s, slots, protector, frame))
        if frame == 0:
            protector.reserve.refill()
    assert max(likeness(sent[n], sent[n - 1]) for n in range(3)) < 0.3


def test_a_prepared_beam_is_used_once():
    modulator = Modulator(UNSEEDED, WAVEFORM, "tx")
    modulator.prepare()
    beams = [beam(modulator) for _ in range(2)]
    modulator.prepare()
    beams.append(beam(modulator))
    assert max(likeness(beams[n], beams[n - 1]) for n in range(3)) < 0.999


def test_the_seed_reaches_no_receiver_and_no_peer():
    setup = Setup(HARDENED, RunOptions())
    assert {setup_of(role, setup).scenario.seed == 1 for role in ("lr", "ur")} == {False}
    assert "seed" not in HARDENED.public() | HARDENED.shared()


@pytest.mark.parametrize("encoding", ["json", "pmt"])
def test_the_tap_carries_nothing_that_only_tx_or_the_air_may_know(tmp_path, encoding):
    address, rig = f"ipc://{tmp_path}/tap", Rig()
    tap = rig.hold(dce.zmq_tap(HARDENED, address, encoding))
    private = [replace(estimate_burst(1), stage=s) for s in ("uplink", "downlink", "truth", "sent")]
    private += [
        FORWARD,
        replace(FORWARD, stage="pilot"),
        Burst(1, "round_trip", extra={"energy": 1}),
    ]
    private.append(replace(estimate_burst(1, node="tx"), stage="estimate"))
    with rig.running(), zmq.Context() as context, context.socket(zmq.SUB) as reader:
        reader.subscribe(b"")
        reader.connect(address)
        wait_until(lambda: post(tap, "in", Burst(0, "report")) or reader.poll(20))
        for burst in [*private, replace(estimate_burst(2, node="lr"), stage="estimate")]:
            post(tap, "in", burst)
        reader.rcvtimeo = 60_000
        while b"report" in (first := reader.recv()):
            pass
    meta = json.loads(first) if encoding == "json" else from_pdu(pmt.deserialize_str(first)).meta()
    assert (meta["stage"], meta["frame"]) == ("estimate", 2)
