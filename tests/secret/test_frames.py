"""The secret profile's frames on the OFDM link and in the simulator, with no flowgraph."""

import random
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.bench import BenchSettings, run_suite
from gnuradio.dce.coding.segments import Acknowledgement
from gnuradio.dce.coding.stream import SendingEnd
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.core.secrecy.layout import Coding
from gnuradio.dce.ofdm import header
from gnuradio.dce.ofdm.waveform import blank_frame
from gnuradio.dce.protocol.burst import BurstError
from gnuradio.dce.protocol.burst_types import EstimateBurst, Feedback
from gnuradio.dce.protocol.data_phase import append_data
from gnuradio.dce.protocol.protector import Protector
from gnuradio.dce.protocol.stages import make_forward_pilot
from gnuradio.dce.protocol.transfer import FrameFiller, read_frame
from gnuradio.dce.sim.links.ofdm_link import OfdmLink, frames_with_bytes
from support.reference import DATA

SECRET = dce.Scenario(profile="secret", ur_taps=4, seed=1)
ROOM = dce.Impairments(taps=4, cfo_hz=2000, clock_ppm=2, rf_mismatch=True)
FILE = random.Random(0).randbytes(60_000)


class LossyLink(OfdmLink):
    loss, chance = 0.0, random.Random(1)

    def carry(self, burst):
        heard = super().carry(burst)
        return {} if self.chance.random() < self.loss else heard


def send(data, scenario=SECRET, room=ROOM, loss=0.0, most=150):
    """Return LR's copy, and what LR made of each frame that carried bytes; None if it missed it."""
    link = LossyLink(scenario, dce.Waveform(lead_time=0.001), room)
    link.loss, link.chance = loss, random.Random(1)
    arrivals = [
        arrival
        for frame, arrival in frames_with_bytes(link, data, most)
        if "forward" in frame.sent and frame.sent["forward"].payload
    ]
    return b"".join(p.data for each in arrivals if each for p in each.pieces), arrivals


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_60_kb_arrive_within_20_data_frames(scheme):
    copy, arrivals = send(FILE, replace(SECRET, scheme=scheme))
    assert copy == FILE and len(arrivals) <= 20


@pytest.mark.slow
def test_dropped_bursts_are_sent_again_and_do_not_lower_the_rate():
    copy, arrivals = send(FILE[:40_000], loss=0.2)
    rooms = [each.symbols.coding.room for each in arrivals if each]
    assert copy == FILE[:40_000] and None in arrivals and np.median(rooms) > 2000


def test_a_seed_repeats_the_frames_that_carry_a_file():
    first, again = (send(FILE[:3000])[1] for _ in range(2))
    for ours, theirs in zip(first, again, strict=True):
        assert np.array_equal(ours.symbols.samples, theirs.symbols.samples)


def filled(scenario=SECRET, end=None, ack=Acknowledgement(1).hex(), frame=0, **measured):  # noqa: B008
    """Return a bare burst with whatever Tx puts into it, Tx's estimate, and the sending end."""
    context = replace(blank_frame(dce.Waveform()).context, **measured)
    channel = Randomness(1).normal((4, 2, 1)).repeat(48, axis=2)
    estimate = EstimateBurst(frame, "uplink", channel, context, feedback=Feedback(ack=ack))
    if end is None:
        end = FrameFiller(SendingEnd())
        end.stream.write(FILE)
    return end.fill(scenario, make_forward_pilot(scenario, estimate))[0], estimate, end


def test_tx_backs_off_after_a_frame_that_lr_could_not_decode():
    first, _, end = filled()
    ack = Acknowledgement(1).after(0, "failed").hex()
    rooms = [filled(end=end, ack=ack, frame=frame)[0].coding.room for frame in (1, 2)]
    assert first.coding.room == rooms[0] > rooms[1] > 0


def test_the_rate_follows_the_noise_that_lr_measures_until_none_is_safe():
    rooms = [filled(noise_lr=noise)[0].coding.room for noise in (0.25, 1, 4)]
    assert rooms[0] > rooms[1] > rooms[2] > 0
    bare, _, end = filled(noise_lr=100.0)
    assert not bare.payload and "No rate is safe" in end.obstacle and end.stream.unsent == len(FILE)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"nu": 4}, "NU = 4"),
        ({"urs": 2, "pool_urs": True}, "NU = 4"),
        ({"artificial_noise": False}, "AN is"),
    ],
)
def test_where_no_rate_is_safe_the_plan_says_so_and_no_byte_is_sent(change, words):
    scenario = replace(SECRET, **change)
    plan = dce.plan(scenario).as_dict()
    assert plan["secret_bits_per_use"] == 0
    assert any(f"no byte is sent: {words}" in warning for warning in plan["warnings"])
    assert not filled(scenario)[0].payload


@pytest.mark.parametrize("stricter", [{"nu": 3}, {"ur_taps": 1}, {"artificial_noise": False}])
def test_the_an_injector_refuses_more_bytes_than_its_own_scenario_keeps_secret(stricter):
    bare, estimate, _ = filled()
    assert Protector().protect(SECRET, bare, estimate).payload
    with pytest.raises(BurstError, match="keeps secret"):
        Protector().protect(replace(SECRET, **stricter), bare, estimate)


def test_a_kept_rate_gives_way_once_the_channel_has_crept_far_enough():
    _, estimate, end = filled()
    rooms = []
    for frame in range(1, 60):
        faded = estimate.but(frame=frame, samples=estimate.samples * np.float32(0.995**frame))
        rooms.append(end.fill(SECRET, make_forward_pilot(SECRET, faded))[0].coding.room)
    assert 0 < rooms[-1] < 0.95 * rooms[10]


def test_bytes_cannot_go_round_the_wiretap_code():
    estimate, labels = filled()[1], np.zeros((32, 3, 48), np.uint8)
    with pytest.raises(dce.InputError, match="Secret Encoder"):
        append_data(SECRET, make_forward_pilot(SECRET, estimate), labels)
    hardened = replace(SECRET, profile="hardened")
    bare = append_data(hardened, make_forward_pilot(hardened, estimate), labels)
    with pytest.raises(BurstError, match="Secret Encoder"):
        Protector().protect(SECRET, bare, estimate)


def test_no_byte_is_sent_to_an_lr_that_cannot_acknowledge():
    bare, _, end = filled(ack=None)
    assert not bare.payload and "no acknowledgements" in end.obstacle


def test_a_resent_frame_shares_nothing_with_the_first_and_failures_pause_the_bytes():
    scenario, ack, end, sent = replace(SECRET, seed=None), Acknowledgement(1), None, []
    for frame in range(9):
        bare, _, end = filled(scenario, end, ack.hex(), frame)
        ack = ack.after(frame, "failed")
        sent.append(bare)
    assert [bare.payload for bare in sent] == [True] * 6 + [False] * 3
    # The same bytes in the same frame, so that only the fresh bits can make a difference.
    first, again = (np.sign(filled(scenario)[0].samples[4:, 0].real) for _ in range(2))
    assert abs(np.mean(first != again) - 0.5 * 122 / 128) < 6 * 0.5 / np.sqrt(first.size)


def test_a_slot_that_other_traffic_drowned_is_an_erasure():
    bare, estimate, _ = filled(noise_lr=4.0)
    sent = Protector().protect(SECRET, bare, estimate)
    heard = np.einsum("tak,ank->tnk", sent.samples, estimate.samples)
    heard += Randomness(2).normal(heard.shape)
    heard[[14, 60]] = 0  # a known slot and a coded one
    assert read_frame(SECRET, "lr", replace(sent, samples=heard)).segment.data[:99] == FILE[:99]


def test_version_2_headers_open():
    raw = (DATA / "formats/header-v2.bin").read_bytes()
    reverse, forward = (header.unpack(part, SECRET).burst for part in (raw[:35], raw[35:]))
    assert Acknowledgement.from_hex(reverse.feedback.ack) == Acknowledgement(0xC0FFEE, 6, 127, 125)
    assert (reverse.energy, reverse.feedback.leak) == pytest.approx((200, 0.002), rel=2e-3)
    assert forward.coding == Coding(1, 6, "7/8", 2324, frame_version=1) and forward.payload
    assert forward.coding.room == 2324 - 21
    assert (forward.levels.pilot_rank, forward.levels.an_variance) == (4, 0)


def test_version_3_headers_open_and_are_what_is_still_sent():
    raw = (DATA / "formats/header-v3.bin").read_bytes()
    reverse, forward = (header.unpack(part, SECRET, True) for part in (raw[:35], raw[35:]))
    assert reverse.burst.feedback.ack and forward.burst.coding == Coding(1, 6, "3/4", 2324)
    assert header.pack(reverse, SECRET) + header.pack(forward, SECRET) == raw


def test_tx_says_that_an_lr_of_release_1_1_cannot_acknowledge(monkeypatch):
    old, pack = (DATA / "formats/header-v2.bin").read_bytes()[:35], header.pack
    monkeypatch.setattr(
        header, "pack", lambda h, s: old if h.burst.stage == "reverse" else pack(h, s)
    )
    link = OfdmLink(SECRET, dce.Waveform(calibration=False), ROOM)
    (frame,) = link.frames(1)
    assert "forward" not in frame.sent and link.counters["mismatched"] == 1
    with pytest.raises(dce.InputError, match=r"LR runs release 1\.1"):
        header.unpack(old, SECRET, answering=True)


@pytest.mark.slow
def test_simulate_gives_the_secret_rate_and_the_frames_that_lr_decodes():
    room, waveform = replace(ROOM, rf_mismatch=False), dce.Waveform(calibration=False)
    result = dce.simulate(SECRET, impairments=room, waveform=waveform, trials=8)
    assert result.theory["secret_bits_per_use"] > 2.5 and result.ser_lr < 0.35 < 0.5 < result.ser_ur
    assert result.value("frame_error_rate") == 0 and result.value("secret_bits_per_use") > 2.5


@pytest.mark.slow
def test_the_decoding_benchmark_counts_fewer_secret_bits_than_decoded_ones():
    rows = {row["step"]: row for row in run_suite("decoding", BenchSettings(seconds=0.01)).rows}
    whole = rows["all of decoding"]
    assert 0.4 < whole["secret_mbit_a_cpu_second"] / whole["decoded_mbit_a_cpu_second"] < 0.7
