"""Sealed training: whom Tx and LR admit with a link key, and whom they refuse."""

import hashlib
import hmac
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.blocks.network.sockets import write_keys
from gnuradio.dce.channels.flat_air import FlatAir
from gnuradio.dce.coding.segments import Acknowledgement
from gnuradio.dce.ofdm import header
from gnuradio.dce.ofdm.waveform import blank_frame
from gnuradio.dce.protocol import stages
from gnuradio.dce.protocol.burst import Burst, BurstError, no_samples
from gnuradio.dce.protocol.burst_types import EchoBurst, Feedback
from gnuradio.dce.protocol.guard.guards import LrGuard, TxGuard
from gnuradio.dce.protocol.guard.link_key import LinkKey, check_link_key
from gnuradio.dce.protocol.guard.spreading import is_disturbed
from gnuradio.dce.protocol.sequence import FrameSequence
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from gnuradio.dce.sim.links.trial import run_whole
from support.command import ROOT

FORMATS = ROOT / "tests/data/formats"
KEY = str(FORMATS / "keys-v1.txt")
KEYED = dce.Scenario(profile="hardened", codewords=0, link_key=KEY, seed=1)
QUICK = dce.Waveform(lead_time=0.001, calibration_frames=3)
ACK = Acknowledgement(0x01020304, 5, 0b1011, 0b0110)
CHALLENGE = bytes(range(1, 9))
CHANNEL = np.array([[1, 1j, -1, 2], [1, -1, 1j, 0.5]], np.complex64)


class Pair:
    """The two guards, with a noiseless channel from LR to Tx."""

    def __init__(self, lr=KEYED):
        self.told = Counter()
        self.lr = LrGuard(lr, self.tell)
        self.restart_tx()

    def tell(self, name, why):
        self.told[name] += 1

    def restart_tx(self):
        self.tx = TxGuard(replace(KEYED, seed=None), self.tell, patience=1.0)

    def reverse(self, frame, time=0.0, feedback=None):
        start = blank_frame(QUICK)
        start = start.but(frame=frame, context=replace(start.context, time=time))
        sealed = self.lr.seal(stages.make_reverse_pilot(KEYED, start, feedback))
        return sealed.but(samples=np.einsum("slb,lt->stb", sealed.samples, CHANNEL))

    def verdict(self, heard):
        if verdict := self.tx.admit(heard).verdict:
            self.lr.take(self.tx.notice(heard, verdict))
        return verdict


@pytest.fixture
def pair():
    pair = Pair()
    assert pair.verdict(pair.reverse(0)) == "greeting"
    return pair


@pytest.fixture
def other_key(tmp_path):
    write_keys(tmp_path / "other")
    return str(tmp_path / "other")


def test_an_admitted_burst_is_what_the_plain_one_would_have_been(pair):
    assert pair.verdict(pair.reverse(6)) == ""
    pair.tx.prepare()
    heard = pair.reverse(7, feedback=Feedback(0.02, ACK.hex()))
    plain = stages.make_reverse_pilot(KEYED, blank_frame(QUICK))
    forged = heard.but(energy=1.0, feedback=Feedback(ack="00" * 12))  # only the seal counts
    burst = pair.tx.admit(forged).burst
    expected = np.einsum("slb,lt->stb", plain.samples, CHANNEL)
    np.testing.assert_allclose(burst.samples, expected, atol=1e-4)
    assert burst.energy == pytest.approx(plain.energy, rel=2e-3)
    assert burst.feedback == Feedback(pytest.approx(0.02, rel=0.06), ACK.hex())
    pair.tx.prepare()  # in vain this time
    late = pair.tx.admit(pair.reverse(400, feedback=Feedback(0.0, ACK.hex()))).burst
    assert late.feedback == Feedback(0.0, Acknowledgement(ACK.name).hex())


def test_the_phases_are_new_in_each_frame_slot_and_subcarrier(pair):
    one, two = (pair.reverse(frame).samples[:, 0] for frame in (1, 2))
    turns = one / two
    assert abs(turns.mean(axis=1)).max() < 0.4
    assert abs(np.mean(turns[0] * turns[1].conj())) < 0.4


def test_no_bit_of_a_seal_and_no_frame_or_run_can_be_changed(pair):
    heard = pair.reverse(7, feedback=Feedback(0.02, ACK.hex()))
    forgeries = [heard.but(seal=f"{int(heard.seal, 16) ^ 1 << bit:038x}") for bit in range(152)]
    forgeries += [heard.but(frame=8), heard.but(context=replace(heard.context, run=1))]
    assert {pair.tx.admit(each).verdict for each in forgeries} == {"stale", "forged"}
    assert pair.tx.admit(heard.but(seal=None)).verdict == "unsealed"
    with pytest.raises(BurstError, match="38 hexadecimal digits"):
        pair.tx.admit(heard.but(seal="xy"))
    assert pair.told["frames_refused"] == 155
    assert pair.verdict(heard) == ""


def test_a_recorded_burst_is_refused_again_out_of_order_after_a_restart_and_after_a_silence(pair):
    first, unheard, third, kept_back = (pair.reverse(frame) for frame in (1, 2, 3, 4))
    verdicts = [pair.tx.admit(each).verdict for each in (first, first, third, unheard, first)]
    assert verdicts == ["", "replayed", "", "replayed", "replayed"]
    assert pair.verdict(kept_back.but(context=replace(kept_back.context, time=1.5))) == "stale"
    assert pair.verdict(last := pair.reverse(5, 1.5)) == ""
    pair.restart_tx()
    assert [pair.verdict(each) for each in (last, last)] == ["stale", "stale"]
    assert pair.verdict(pair.reverse(6, 1.5)) == ""


def test_a_played_greeting_does_not_break_the_link_and_a_restarted_lr_is_taken_up(pair):
    greeting = Pair().reverse(0)
    assert pair.verdict(pair.reverse(100)) == ""
    assert pair.tx.admit(greeting).verdict == "greeting"
    assert pair.verdict(old := pair.reverse(101)) == ""
    pair.lr = LrGuard(KEYED, pair.tell)
    assert [pair.verdict(pair.reverse(frame)) for frame in (0, 1)] == ["greeting", ""]
    assert pair.verdict(old) == "stale"


def test_a_wrong_or_missing_key_is_named(other_key):
    pair = Pair(replace(KEYED, link_key=other_key))
    assert [pair.verdict(pair.reverse(frame)) for frame in range(6)][-2:] == ["forged", "forged"]
    assert pair.told["key_mismatches"] == 6 + 2  # LR knows at once, and Tx after four
    with pytest.raises(BurstError, match="LR has a link key, and Tx has none"):
        stages.estimate_uplink(replace(KEYED, link_key=""), pair.reverse(7))


def test_a_key_file_that_is_bad_or_also_urs_is_refused(tmp_path, other_key):
    text = (FORMATS / "keys-v1.txt").read_text()
    (tmp_path / "cut").write_text(text[:-5])
    (tmp_path / "copy").write_text(text.replace("\n", "\r\n"), "utf-16")
    check_link_key(KEYED, other_key)
    for link_key, keys, words in (
        (tmp_path / "none", "", "cannot be read"),
        (tmp_path / "cut", "", "not a version 1 key file"),
        (tmp_path / "copy", KEY, "UR's role gets the second"),
    ):
        with pytest.raises(dce.InputError, match=words):
            check_link_key(replace(KEYED, link_key=str(link_key)), keys)


def documented(purpose, stage, raw, more):
    """Return the HMAC that docs/formats.md gives for the header `raw`."""
    secret = (FORMATS / "keys-v1.txt").read_bytes().split()[-1]
    key = hmac.new(secret, b"gr-dce link key 1", hashlib.sha256).digest()
    name = bytes([purpose]) + stage.encode().ljust(16, b"\0") + raw[1:7]
    return hmac.new(key, name + more, hashlib.sha256).digest()


def test_the_sealed_header_sample_has_the_documented_layout_and_tag():
    raw = (FORMATS / "header-v3-sealed.bin").read_bytes()
    burst = header.unpack(raw, KEYED).burst
    assert (burst.stage, burst.frame, burst.feedback.ack) == ("reverse", 7, ACK.hex())
    assert header.pack(header.Header(burst), KEYED) == raw
    assert documented(0, "reverse", raw, bytes(8) + raw[12:26])[:5] == raw[26:31]


def test_the_sealed_samples_of_a_round_trip_an_echo_and_a_notice_still_open():
    raw = (FORMATS / "header-v3-sealed-answers.bin").read_bytes()
    parts = [raw[first : first + header.HEADER_BYTES] for first in (0, 35, 70)]
    probe, echo, notice = bursts = [header.unpack(part, KEYED).burst for part in parts]
    assert [burst.stage for burst in bursts] == ["round_trip", "echo", "notice"]
    assert (probe.energy, echo.gain, echo.mixed) == (64, 0.5, True)
    assert (notice.verdict, notice.challenge) == ("disturbed", CHALLENGE.hex())
    assert [header.pack(header.Header(burst), KEYED) for burst in bursts] == parts
    for burst, part, challenge in zip(bursts, parts, (CHALLENGE, CHALLENGE, bytes(8)), strict=True):
        assert documented(0, burst.stage, part, challenge + part[12:26])[:5] == part[26:31]
    stream = hashlib.shake_256(documented(1, "echo", parts[1], CHALLENGE)).digest(6)
    phases = LinkKey(KEY).phases(echo.but(samples=no_samples(2)), CHALLENGE, 3)
    turns = np.frombuffer(stream, np.uint8).reshape(3, 1, 2) / 256
    np.testing.assert_allclose(phases, np.exp(2j * np.pi * turns), atol=1e-6)


@pytest.mark.parametrize(
    ("stranger", "noise", "refused"),
    [(-21, -40, False), (-15, -40, True), (-8, -8, False), (-5, -8, True), (-2, -2, True)],
)
def test_a_stranger_is_borne_if_weak_or_measured_as_noise_but_never_if_strong(
    stranger, noise, refused
):
    """The levels are in dB, against the power of each of the burst's own slots."""
    nature = np.random.default_rng(1)
    own, stray = (nature.normal(size=(3, 4, 96)).view(complex) / 2**0.5 for _ in range(2))
    stray *= 10 ** (stranger / 20)
    verdict = is_disturbed(own[:2] + stray[:2], stray[2:], 2, 10 ** (noise / 10), True)
    assert verdict.tolist() == [refused]


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_flat_frames_lose_nothing_to_the_key_and_a_spoofer_gets_none_sent(scheme):
    def run(key, **room):
        s, start = replace(KEYED, scheme=scheme, link_key=key), Burst(0, "start", no_samples(3000))
        air = FlatAir.drawn(s, start, 1, impairments=dce.Impairments(**room))
        frame = run_whole(FrameSequence(s), air, start, None)
        return frame, np.mean(abs(frame.null.samples - air.channels.downlink) ** 2)

    (frame, error), plain_error = run(KEY), run("")[1]
    assert frame.refused.mean() < 0.005
    assert error == pytest.approx(plain_error, rel=0.06)
    for spoof in ("pilot", "lr"):
        frame = run(KEY, spoof_db=8, spoof=spoof)[0]
        assert frame.refused.mean() > 0.99
        assert not frame.sent["forward"].samples[:, :, frame.refused].any()


class Intruding:
    """A link in which a stranger, who copies the burst's header, adds to the bursts of a stage."""

    def __init__(self, link, stage):
        self.carry, self._carry, self.stage = self._with_stranger, link.carry, stage
        self._nature = np.random.default_rng(1)

    def _with_stranger(self, burst):
        if burst.stage == self.stage:
            added = self._nature.normal(size=burst.samples.shape) * burst.samples.std()
            burst = burst.but(samples=burst.samples + 0.4 * added.astype(np.float32))
        return self._carry(burst)


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
@pytest.mark.parametrize("stage", ["reverse", "round_trip", "echo"])
def test_a_stranger_in_any_training_burst_gets_no_calibration_and_no_forward_burst(scheme, stage):
    link = OfdmLink(replace(KEYED, scheme=scheme), QUICK, dce.Impairments(hardware="b210"))
    stranger = Intruding(link, stage)
    link.carry, frames = stranger.carry, link.frames(20)
    spoilt = [next(frames) for _ in range(6)][1:]  # the first is the greeting
    assert {frame.lost for frame in spoilt} == {f"the {stage} burst was refused as disturbed"}
    assert not any("forward" in frame.sent for frame in spoilt)
    assert link.counters["intrusions"] == 5
    stranger.stage = ""
    clean = [next(frames) for _ in range(4)]
    assert not any(frame.lost for frame in clean)
    assert sum(frame.calibration for frame in clean) == 3 * (scheme == "reciprocal")


@pytest.mark.parametrize("stage", ["reverse", "round_trip", "echo"])
def test_a_burst_that_is_played_again_on_the_air_gets_no_forward_burst(stage):
    link = OfdmLink(replace(KEYED, scheme="non-reciprocal"), QUICK, dce.Impairments())
    recorded, plain = [], link.carry

    def carry(burst):
        if burst.stage != stage or burst.frame < 1:
            return plain(burst)
        recorded.append(burst)
        return plain(burst.but(samples=recorded[0].samples, seal=recorded[0].seal))

    link.carry = carry
    _, first, second = link.frames(2)
    assert "forward" in first.sent and "forward" not in second.sent
    assert second.lost.startswith(f"the {stage} burst was refused") and not second.lost.endswith(
        "disturbed"
    )


def test_a_frame_has_one_chance_for_its_echo(pair):
    reverse = pair.reverse(1)
    assert pair.verdict(reverse) == ""
    silence = np.zeros((4, 4, reverse.batch), np.complex64)
    echo = pair.lr.seal(EchoBurst(1, "echo", silence, reverse.context, gain=0.0))
    assert [pair.tx.admit(echo).verdict for _ in range(2)] == ["", "replayed"]


def test_lr_takes_no_challenge_from_a_notice_of_another_frame(pair):
    old = pair.tx.notice(Pair().reverse(50), "stale")
    assert pair.verdict(pair.reverse(1)) == ""
    pair.restart_tx()
    assert [pair.verdict(pair.reverse(frame)) for frame in (2, 3)] == ["stale", ""]
    pair.lr.take(old)
    assert pair.verdict(pair.reverse(4)) == ""


def test_a_spoofer_who_spoils_lrs_header_is_told_of_and_gets_no_forward_burst(monkeypatch):
    said = []
    monkeypatch.setattr(OfdmLink, "_count", lambda _, name, why: said.append((name, why)))
    room = dce.Impairments(spoof_db=0, spoof="lr")
    frames = OfdmLink(KEYED, replace(QUICK, calibration=False), room).frames(3)
    assert not any("forward" in frame.sent for frame in frames)
    assert "someone else seems to be transmitting" in dict(said)["bad_headers"]


def test_refused_frames_do_not_move_txs_gain_control():
    link = OfdmLink(KEYED, replace(QUICK, calibration=False), dce.Impairments(fading="static"))
    before = list(link.frames(3))[-1].null.context
    plain = link.carry
    link.carry = lambda b: plain(b.but(samples=2 * b.samples, seal=b.seal[:-4] + "0000"))
    assert all(frame.refused.all() for frame in link.frames(4))
    link.carry = plain
    assert next(link.frames(1)).null.context.scale == pytest.approx(before.scale, rel=0.05)
