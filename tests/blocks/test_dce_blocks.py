"""The DCE blocks under the scheduler."""

from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import dce
from gnuradio.dce.blocks.framework.pdu import from_pdu, to_pdu
from gnuradio.dce.protocol.burst import Burst, BurstError
from gnuradio.dce.protocol.stages import make_forward_pilot, make_reverse_pilot
from support.flowgraphs import Rig, flat_link, gather, post
from support.processes import wait_until
from support.signals import estimate_burst

PAPER, HARDENED = dce.Scenario(), dce.Scenario(profile="hardened")


def inject(scenario, estimates, pilots=None):
    """Return what an AN Injector sends, with the pilot taken off, and its counters."""
    rig, injector = Rig(), dce.an_injector(scenario)
    sent, last = rig.collect(injector), estimate_burst(999)
    with rig.running():
        for frame in [e.frame for e in estimates] if pilots is None else pilots:
            post(injector, "in", make_forward_pilot(scenario, estimate_burst(frame)))
        for estimate in [*estimates, last]:
            post(injector, "estimate", estimate)
        post(injector, "in", bare := make_forward_pilot(scenario, last))
        wait_until(lambda: any(burst.frame == 999 for burst in sent()))
    assert not rig.failures
    return {
        b.frame: (b.samples - bare.samples)[:, :, 0] for b in sent() if b.frame != 999
    }, injector.counters


def leak(noise, estimate):
    channel = estimate.samples[:, :, 0]
    return np.linalg.norm(noise @ channel) / np.linalg.norm(noise) / np.linalg.norm(channel, 2)


def test_pdus_are_standard_both_ways():
    burst = estimate_burst(2**32 - 1, 3, time=1.5, node="tx", payload=True)
    pdu = to_pdu(burst)
    assert pmt.is_pdu(pdu) and pmt.to_python(pmt.car(pdu)) == burst.meta()
    assert np.array_equal(pmt.c32vector_elements(pmt.cdr(pdu)), burst.samples.ravel())
    stock = pmt.cons(
        pmt.to_pmt(burst.meta() | {"shape": [4, 2, 3], "mine": 1j}),
        pmt.to_pmt(burst.samples.ravel()),
    )
    assert (
        np.array_equal(from_pdu(stock).samples, burst.samples)
        and from_pdu(stock).extra["mine"] == 1j
    )


@pytest.mark.parametrize(
    ("meta", "words"),
    [
        ({"stage": "echo", "shape": (1, 2, 1)}, "frame is None"),
        ({"frame": 1, "shape": (1, 2, 1)}, "stage is None"),
        ({"frame": 1, "stage": "echo", "shape": (2, 2, 1)}, "burst's 2 samples"),
    ],
)
def test_a_malformed_pdu_is_named(meta, words):
    with pytest.raises(BurstError, match=words):
        from_pdu(pmt.cons(pmt.to_pmt(meta), pmt.make_c32vector(2, 0)))


def test_malformed_bursts_are_reported_and_the_block_goes_on(capfd):
    rig, estimator = Rig(), dce.lmmse_estimator(PAPER, "uplink")
    estimates = rig.collect(estimator)
    good = np.ones((2, 4, 1), np.complex64)
    with rig.running():
        post(estimator, "in", Burst(0, "reverse", good[:, :3], extra={"energy": 200.0}))
        post(estimator, "in", pmt.intern("hello"))
        post(estimator, "in", Burst(1, "reverse", good * np.nan, extra={"energy": 200.0}))
        post(estimator, "in", Burst(2, "reverse", good, extra={"energy": -1.0}))
        post(estimator, "in", Burst(3, "reverse", good, extra={"energy": 200.0}))
        assert [burst.frame for burst in gather(estimates, 1)] == [3]
    assert (estimator.counters["malformed"], rig.failures) == (4, [])
    assert "reverse burst is 2 x 3; the scenario calls for 2 x 4" in capfd.readouterr().err


@pytest.mark.parametrize("scenario", [PAPER, HARDENED], ids=["paper", "hardened"])
def test_an_lies_in_the_null_space_and_is_secret_unless_seeded(scenario):
    estimate = estimate_burst(1)
    first, second = (inject(scenario, [estimate])[0][1] for _ in range(2))
    assert leak(first, estimate) < (0.2 if scenario.hardened else 1e-5), "only dither is heard"
    assert np.linalg.norm(first - second) > 0.1 * np.linalg.norm(first) > 0.3
    first, second = (inject(replace(scenario, seed=5), [estimate])[0][1] for _ in range(2))
    assert np.array_equal(first, second)


def test_held_an_is_held_until_it_is_renewed():
    same = [replace(estimate_burst(0), frame=frame) for frame in range(4)]
    sent, _ = inject(replace(HARDENED, hold_frames=2), same)
    changes = [np.linalg.norm(sent[n] - sent[n + 1]) / np.linalg.norm(sent[n]) for n in range(3)]
    assert [change < 0.2 for change in changes] == [True, False, True], "but for the dither"


@pytest.mark.parametrize("scenario", [PAPER, HARDENED], ids=["paper", "hardened"])
def test_no_pilot_leaves_without_a_valid_estimate_of_its_own_frame(scenario):
    zero, broken, deficient, good = (estimate_burst(frame) for frame in range(4))
    zero.samples[:] = 0
    broken.samples[0, 0] = np.nan
    deficient.samples[:, 1] = deficient.samples[:, 0]
    of_another_run = estimate_burst(4, run=1)
    estimates = [good, zero, broken, deficient, good, of_another_run]
    sent, counters = inject(scenario, estimates, pilots=[5, 4, 3, 3, 2, 1, 0])
    assert sorted(sent) == [2, 3] and (counters["malformed"], counters["repeated"]) == (2, 2)
    for estimate in (deficient, good):
        noise = sent[estimate.frame]
        assert np.linalg.norm(noise) > 3 and leak(noise, estimate) < 0.2


def test_a_bare_pilot_passes_neither_the_air_nor_a_socket(tmp_path):
    rig, air = Rig(), dce.mimo_channel(PAPER)
    sink, heard = rig.hold(dce.zmq_burst_sink(PAPER, f"ipc://{tmp_path}/s")), rig.collect(air, "ur")
    with rig.running():
        post(air, "in", make_reverse_pilot(PAPER, estimate_burst(0)))
        for block in (air, sink):
            post(block, "in", make_forward_pilot(PAPER, estimate_burst(0)))
        wait_until(lambda: air.counters["malformed"] and sink.counters["malformed"])
    assert heard() == []


def test_gamma_and_power_change_while_it_runs_and_no_frame_suffers():
    rig = Rig()
    score = flat_link(rig, dce.Scenario(seed=1, codewords=0), 0).score
    metrics = rig.collect(score, "metrics")
    with rig.running():
        wait_until(lambda: score.summary()["frames_ur"] >= 100)
        dce.retune(gamma=0.03, p_ave_db=20)
        changed = score.summary()["frames_ur"] + 20
        wait_until(lambda: score.summary()["frames_ur"] >= changed + 100)
        with pytest.raises(dce.InputError, match="nt cannot change"):
            score.set_scenario(replace(score.scenario, nt=6))

    def mean(node, frames):
        return np.mean([m.nmse for m in metrics() if m.node == node and m.frame in frames])

    before, after = range(100), range(changed, changed + 100)
    assert (mean("ur", before), mean("ur", after)) == pytest.approx((0.1, 0.03), rel=0.3)
    assert (mean("lr", before), mean("lr", after)) == pytest.approx((0.00367, 0.00826), rel=0.2)
    assert max(m.nmse for m in metrics() if m.node == "lr") < 0.04


def test_bytes_go_in_and_come_out_as_pdus():
    rig, text = Rig(), bytes(range(200))
    link = flat_link(rig, dce.Scenario(seed=1, modulation="16qam"), 0)
    encoder, decoder = link.encoder, link.decoder
    packets = rig.collect(decoder, "bytes")
    with rig.running():
        post(encoder, "bytes", pmt.cons(pmt.make_dict(), pmt.init_u8vector(200, list(text))))
        found = gather(lambda: packets(pmt.to_python), 6)
    assert b"".join(bytes(data) for _, data in found) == text
    assert [meta["offset"] for meta, _ in found] == [0, 39, 78, 117, 156, 195]


def test_bad_arguments_are_named():
    for make, words in (
        (lambda: dce.an_injector(None), "must be a dce.Scenario"),
        (lambda: dce.pilot_generator(PAPER, "sideways"), "one of reverse, round_trip, forward"),
        (lambda: dce.mimo_channel(dce.Scenario(urs=2)), "must be 1 in a flowgraph"),
        (lambda: dce.burst_transmitter(PAPER, dce.Waveform(), "ur"), "one of tx, lr"),
        (lambda: dce.zmq_burst_source(PAPER, "5550"), "tcp://HOST:PORT"),
    ):
        with pytest.raises(dce.InputError, match=words):
            make()
