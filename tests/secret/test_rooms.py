"""Tx plans for the antennas and the room that it measures, judged by a genie of the tests' own."""

import json
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.coding.segments import Acknowledgement
from gnuradio.dce.coding.stream import SendingEnd
from gnuradio.dce.core.secrecy.information import best_rho, qam_information
from gnuradio.dce.ofdm.waveform import blank_frame
from gnuradio.dce.protocol.burst import BurstError
from gnuradio.dce.protocol.burst_types import EstimateBurst, Feedback
from gnuradio.dce.protocol.phases.beamformed import BeamformedPhase
from gnuradio.dce.protocol.protector import Protector
from gnuradio.dce.protocol.rate.room_watch import RoomWatch, thinned
from gnuradio.dce.protocol.stages import make_forward_pilot
from gnuradio.dce.protocol.subcarriers import split_bins
from gnuradio.dce.protocol.transfer import FrameFiller, read_frame
from gnuradio.dce.sim.links.ofdm_link import OfdmLink, frames_with_bytes
from support.command import gr_dce, refusal

INDOOR = dce.Scenario(profile="secret", seed=1)
RAYLEIGH, FOUR_PATHS = replace(INDOOR, assumed_room="rayleigh"), replace(INDOOR, ur_taps=4)
GRID, USES = blank_frame(dce.Waveform()).context, 122 * 48
PHASES = np.exp(-2j * np.pi * np.outer(np.arange(4), split_bins(48)[0]) / 64)
HEALTHY, LOOSE, DEAD = (0, 0, 0, 0), (0, 0, 15, 0), (0, 90, 90, 0)
SNRS_DB = np.arange(-30, 40, 0.5)
TABLES = {b: qam_information(10 ** (SNRS_DB / 10), b, best_rho(USES)) for b in (2, 4, 6, 8)}


def channels(rng, count, losses=HEALTHY, taps=1):
    """Shape (count, 4, 2, 48)."""
    paths = rng.normal(size=(count, 4, 2, taps, 2)) @ [1, 1j] / np.sqrt(2 * taps)
    return paths * 10 ** (-np.array(losses)[:, None, None] / 20) @ PHASES[:taps]


def estimate_of(frame, channel):
    told = Feedback(ack=Acknowledgement(1).hex())
    return EstimateBurst(frame, "uplink", channel.astype("c8"), GRID, feedback=told)


def rate_for(s, watch, frame, channel):
    return BeamformedPhase().rate(s, make_forward_pilot(s, estimate_of(frame, channel)), watch)


def outage_of(rate, to_lr, to_urs):
    """The share of `to_urs` at which a noiseless UR has more than the frame's random bits."""
    beam = np.linalg.svd(to_lr[:, :, ::4].transpose(2, 0, 1))[0][:, :, 0]
    span = np.linalg.qr(to_urs[..., ::4].transpose(0, 3, 1, 2))[0]
    q = (abs(np.einsum("ka,pkau->pku", beam.conj(), span)) ** 2).sum(axis=2).clip(max=1 - 1e-9)
    snr = q / (1 - q) * 3 * (1 - rate.an_share) / rate.an_share
    c = rate.coding
    leak = np.interp(10 * np.log10(snr), SNRS_DB, TABLES[c.bits_per_symbol]).mean(axis=1)
    return np.mean(leak * USES > c.word_bits(USES) - 8 * c.message_bytes)


def risk(s, before, room, runs=120):
    """The outage, and the share of frames with bytes, in a frame that follows healthy ones."""
    rng, outages, watch = np.random.default_rng(1), [], RoomWatch()
    for run, channel in enumerate(channels(rng, runs, **room)):
        if run % 20 == 0:
            for frame, earlier in enumerate(channels(rng, before)):
                watch.see(frame, thinned(earlier), 4, 2)
        if (rate := rate_for(s, deepcopy(watch), before, channel)).coding.room:
            outages.append(outage_of(rate, channel, channels(rng, 100, **room)))
    return np.mean(outages), len(outages) / runs


@pytest.mark.slow
@pytest.mark.parametrize(
    ("s", "before", "room"),
    [
        (RAYLEIGH, 0, {"losses": LOOSE}),
        (RAYLEIGH, 32, {"losses": LOOSE}),
        (INDOOR, 32, {"losses": LOOSE}),
        (FOUR_PATHS, 0, {"taps": 1}),
    ],
)
def test_the_risk_in_the_one_frame_that_has_only_a_snapshot_to_go_by(s, before, room):
    outage, with_bytes = risk(s, before, room)
    print(f"\n{s.assumed_room=}, {s.ur_taps=}, after {before} healthy frames, {room}: {outage:.2%}")
    assert outage <= 0.01 and with_bytes > 0.25


@pytest.mark.parametrize("still", [False, True])
def test_two_cables_that_come_off_stop_the_bytes_in_that_very_frame(still):
    rng, filler = np.random.default_rng(2), FrameFiller(SendingEnd())
    filler.stream.write(bytes(10**5))
    places = channels(rng, 1 if still else 4, taps=4)
    for frame in range(4):
        gains = 10 ** (-np.array(DEAD if frame == 3 else HEALTHY) / 20)
        estimate = estimate_of(frame, places[frame % len(places)] * gains[:, None, None])
        bare = filler.fill(FOUR_PATHS, make_forward_pilot(FOUR_PATHS, estimate))[0]
        assert bare.payload == (frame < 3)
    assert "antenna 1 is" in filler.obstacle and "antenna 2 is" in filler.obstacle


def test_in_a_still_flat_room_a_drop_that_a_fade_could_explain_is_taken_as_a_loss():
    rng, watch = np.random.default_rng(3), RoomWatch()
    for frame, channel in enumerate(channels(rng, 32)):
        watch.see(frame, thinned(channel), 4, 2)
    even = np.array([[1, 1], [1, -1], [1, 1j], [1j, 1]])[:, :, None].repeat(48, axis=2)
    rates = [rate_for(RAYLEIGH, watch, frame, even) for frame in (32, 33, 34)]
    even[3] *= 10 ** (-8 / 20)
    assert rate_for(RAYLEIGH, watch, 35, even) == rate_for(RAYLEIGH, RoomWatch(), 0, even)
    assert rates[0] == rates[2]


def test_the_an_injector_judges_by_its_own_estimate_and_names_the_antenna():
    channel, filler = channels(np.random.default_rng(4), 1, taps=4)[0], FrameFiller(SendingEnd())
    filler.stream.write(bytes(10**4))
    bare = filler.fill(FOUR_PATHS, make_forward_pilot(FOUR_PATHS, estimate_of(0, channel)))[0]
    assert Protector().protect(FOUR_PATHS, bare, estimate_of(0, channel)).payload
    channel[3] *= 0.1
    with pytest.raises(BurstError, match=r"keeps secret.*antenna 3 is"):
        Protector().protect(FOUR_PATHS, bare, estimate_of(0, channel))


@pytest.mark.parametrize("profile", ["paper", "hardened", "secret"])
@pytest.mark.parametrize("losses", [HEALTHY, (3, 0, 0, -3), LOOSE])
def test_only_a_weak_antenna_is_named(profile, losses):
    said, s = [], dce.Scenario(profile=profile)
    protector = Protector(tell=lambda _, text: said.append(text))
    for frame, channel in enumerate(channels(np.random.default_rng(5), 100, losses)):
        protector.observe(s, estimate_of(frame, channel))
    assert {text.split(" is ")[0] for text in said} <= {"warning: Tx's antenna 2"}
    assert bool(said) == (losses == LOOSE)


@pytest.mark.parametrize(("taps", "cables"), [(1, 0), (1, 1), (2, 0), (4, 0), (4, 1)])
def test_ur_taps_is_lowered_to_what_lr_shows_even_with_cables_of_unequal_length(taps, cables):
    said = {}
    protector = Protector(tell=said.__setitem__)
    for frame, channel in enumerate(channels(np.random.default_rng(6), 12, taps=taps)):
        protector.observe(FOUR_PATHS, estimate_of(frame, channel * PHASES[:, None] ** cables))
    assert (f"only {taps}." in said["paths_lowered"]) if taps < 4 else not said


def test_a_stronger_channel_gets_more_bytes_and_a_still_one_keeps_its_rate():
    rng, watch = np.random.default_rng(7), RoomWatch()
    channel = channels(rng, 1, taps=4)[0]
    rooms = [rate_for(FOUR_PATHS, watch, 0, channel * gain).coding.room for gain in (0.05, 0.5, 1)]
    assert 0 == rooms[0] < rooms[1] < rooms[2]
    filler, rates = FrameFiller(SendingEnd()), []
    for frame in range(30):
        noisy = estimate_of(frame, channel * rng.uniform(0.99, 1.01))
        bare = filler.fill(FOUR_PATHS, make_forward_pilot(FOUR_PATHS, noisy))[0]
        rates.append((bare.coding, bare.levels))
    assert len(set(rates)) <= 2


def with_a_line_of_sight(rng, count, k=4):
    at_tx, there = np.sin(rng.uniform(-np.pi, np.pi, (2, count, 1, 1, 1)))
    turns = at_tx * np.arange(4)[:, None, None] + there * np.arange(2)[:, None]
    return (np.sqrt(k) * np.exp(1j * np.pi * turns) + channels(rng, count)) / np.sqrt(k + 1)


def correlated(rng, count):
    root = np.linalg.cholesky(0.5 ** abs(np.subtract.outer(range(4), range(4))))
    return np.einsum("ab,uv,pbvk->pauk", root, root[:2, :2], channels(rng, count))


@pytest.mark.slow
@pytest.mark.parametrize("draw", [with_a_line_of_sight, correlated])
def test_indoor_keeps_the_outage_where_rayleigh_does_not(draw):
    def outage(s):
        rng, watch, found = np.random.default_rng(3), RoomWatch(), []
        for frame, channel in enumerate(draw(rng, 100)):
            if (rate := rate_for(s, watch, frame, channel)).coding.room:
                found.append(outage_of(rate, channel, draw(rng, 200)))
        return np.mean(found)

    indoor, rayleigh = outage(INDOOR), outage(RAYLEIGH)
    assert indoor <= 0.01 < rayleigh, (indoor, rayleigh)


def bytes_planned(s, **changes):
    return dce.plan(replace(s, **changes)).figures["secret_bytes_per_frame"]


class Beside(dce.ChannelModel):
    """UR is somewhat like LR."""

    def paths(self, request):
        shape = (request.senders, request.receivers, 1, request.batch)
        gains = request.random.normal(shape)
        if request.link == "lr":
            self.lr = gains
        near = request.link == "ur" and getattr(self, "lr", gains).shape == shape
        return [0], 0.7 * getattr(self, "lr", gains) + 0.71 * gains if near else gains


def test_an_assumed_room_can_only_lower_the_rate(tmp_path):
    to_lr = channels(np.random.default_rng(8), 40)[..., 0]
    blind = np.linalg.svd(to_lr)[0][:, :, 2:]  # this UR hears nothing of LR's beam
    np.savez(kind := tmp_path / "kind.npz", lr=to_lr[..., None], ur=blind[..., None])
    np.savez(twin := tmp_path / "twin.npz", lr=to_lr[..., None], ur=to_lr[..., None])
    plain = bytes_planned(RAYLEIGH)
    assert bytes_planned(INDOOR) == bytes_planned(INDOOR, assumed_room="indoor") < 0.8 * plain
    assert bytes_planned(FOUR_PATHS) == bytes_planned(FOUR_PATHS, assumed_room="rayleigh")
    assert bytes_planned(INDOOR, assumed_room=kind) == pytest.approx(plain, rel=0.1)
    assert bytes_planned(INDOOR, assumed_room=twin) == 0
    assert 0 < bytes_planned(INDOOR, assumed_room=Beside()) < 0.8 * plain
    assert "assumed_room" not in replace(INDOOR, assumed_room=kind).shared()
    words = refusal("plan", "--profile", "secret", "--assumed-room", tmp_path / "gone.npz")
    assert "assumed_room" in words and "gone.npz" in words


@pytest.mark.parametrize("profile", ["paper", "hardened", "secret"])
@pytest.mark.parametrize("share", [0, 0.6])
def test_data_an_share_is_what_goes_on_the_air(profile, share):
    s = dce.Scenario(profile=profile, ur_taps=4, data_an_share=share, seed=1)
    link = OfdmLink(s, dce.Waveform(calibration=False), dce.Impairments())
    sent = next(link.frames(1)).sent["forward"]
    assert sent.levels.data_an_power == pytest.approx(share * 10**2.5)
    assert dce.plan(s).as_dict()["data_an_share"] == share
    assert not sent.coding or bool(sent.coding.room) == bool(share)


@pytest.mark.slow
def test_a_dead_amplifier_shows_in_the_calibration_and_ur_reads_nothing():
    s = replace(FOUR_PATHS, nt=2, nl=1, nu=1)
    link, said = OfdmLink(s, dce.Waveform(lead_time=0.001), dce.Impairments()), {}
    link.sequence._protector._tell, transmit = said.__setitem__, link.air.transmit
    link.air.transmit = lambda node, index, samples: transmit(
        node, index, samples * np.float32([[1], [0]]) if node == "tx" else samples
    )
    frames = [frame for frame, _ in frames_with_bytes(link, bytes(10**4), 10)]
    heard = [frame.heard["ur", "forward"] for frame in frames]
    assert not any(each.payload and read_frame(s, "ur", each).whole for each in heard)
    assert "antenna 1 is" in said["weak_antenna"]


@pytest.mark.slow
@pytest.mark.parametrize(("link", "scheme"), [("flat", "reciprocal"), ("ofdm", "non-reciprocal")])
def test_a_cable_that_comes_off_in_mid_run_fails_the_run_and_is_named(tmp_path, link, scheme):
    (file := tmp_path / "file").write_bytes(bytes(10**5))
    done = gr_dce(
        *f"loopback --profile secret --link {link} --scheme {scheme} --frames 20 --json".split(),
        *("--send", file, "--tx-antenna-loss-db", "0,80,80,0", "--tx-antenna-loss-from", "8"),
        *("--seed", "1"),
    )
    result = json.loads(done.stdout)
    assert done.returncode == 1 and "antenna 1 is" in done.stderr.splitlines()[-1]
    assert 4 <= result["data_frames"] <= 8
    assert result["transfer_outage"] == pytest.approx(0.01 * result["data_frames"])
    uses = 128 * 48 if link == "ofdm" else 2048
    bits = 8 * result["bytes_lr"] / uses
    assert bits / 8 <= result["secret_bits_per_use"] <= bits / result["data_frames"] * 1.001


@pytest.mark.slow
def test_the_plan_takes_an_assumed_rooms_file_over_the_stated_band(tmp_path):
    lr, ur = (channels(np.random.default_rng(seed), 20, taps=4) for seed in (1, 2))
    band = np.linspace(-10e6, 10e6, 48)
    ur = np.where(abs(band) > 2e6, lr, ur)  # UR is LR's twin, but for the middle of the band
    np.savez(room := tmp_path / "room.npz", lr=lr, ur=ur, frequencies=band)
    plan = "plan", "--profile", "secret", "--assumed-room", room, "--json", "--sample-rate"
    narrow, wide = (json.loads(gr_dce(*plan, rate).stdout) for rate in ("1e6", "20e6"))
    assert narrow["secret_bytes_per_frame"] > 3 * wide["secret_bytes_per_frame"]
