"""The strongest listener to a user's bytes."""

import numpy as np
import pytest
from gnuradio.dce.core.scenario import Scenario
from gnuradio.dce.protocol.sequence import FrameSequence
from gnuradio.dce.rooms.impairments import Impairments
from gnuradio.dce.sim.eavesdroppers.byte_reader import ByteReader
from gnuradio.dce.sim.links.ofdm_link import OfdmLink, frames_with_bytes
from support.command import ROOT
from support.overhearing import BINS, responses, round_and_round, run_frame
from support.simulating import QUICK

TEXT = (ROOT / "LICENSE").read_bytes()


def overheard(data, count, profile="hardened", flat=False):
    """UR's bursts of `data`, which goes round and round while everyone moves."""
    random, sequence = np.random.default_rng(1), FrameSequence(Scenario(profile=profile, seed=1))
    sequence.fill = round_and_round(data)
    for number in range(count):
        channels = (responses(random, 4, 2, bins=[0] if flat else BINS) for _ in range(2))
        yield run_frame(sequence, number, *channels).heard["ur", "forward"]


def read(bursts, profile="hardened"):
    reader = ByteReader(Scenario(profile=profile))
    for burst in bursts:
        reader.hear(burst)
    reader.flush()
    return reader


def right(guess, data):
    return sum(a == b for a, b in zip(guess, data, strict=True))


def test_repeats_give_the_listener_a_file_that_hardened_kept_from_one_frame():
    data = TEXT[:3000]
    bursts = list(overheard(data, 8))
    once, thrice, often = (read(bursts[:count]) for count in (1, 3, 8))
    # Three symbols in ten are wrong, and a byte spans two of them.
    assert 0.45 < right(once.guess(3000), data) / 3000 < 0.8
    assert right(thrice.guess(), data) > 0.93 * 3000 and right(often.guess(), data) > 0.995 * 3000
    for reader in (once, thrice, often):
        account = reader.account(data)
        assert account["bytes_ur"] == right(reader.guess(3000), data)
        assert account["bytes_ur_by_chance"] == 3000 / 256
        assert reader.account()["bytes_ur"] == pytest.approx(account["bytes_ur"], rel=0.05)


@pytest.mark.parametrize("data", [TEXT[:7000], bytes(7000)], ids=["text", "zeros"])
def test_it_finds_each_frames_place_though_it_comes_late_and_misses_frames(data):
    bursts = list(overheard(data, 17))
    reader = read(burst for burst in bursts[2:] if burst.frame not in (6, 7, 11))
    assert reader.size == 7000 and right(reader.guess(), data) > 0.95 * 7000


def test_it_reads_flat_frames_of_one_packet_each():
    reader = read(overheard(TEXT[:300], 50, flat=True))
    assert right(reader.guess(), TEXT[:300]) > 0.98 * 300


def test_bytes_that_it_never_heard_do_not_count_even_if_they_are_zero():
    reader = read(overheard(bytes(7000), 1, "paper"), "paper")
    account = reader.account(bytes(7000))
    assert account["bytes_ur"] == account["bytes_ur_checked"] == account["bytes_ur_guessed"] == 3024
    assert reader.knows(3024) and not reader.knows(7000)


def test_it_reads_a_secret_file_from_lrs_place_and_only_from_there():
    s, data = Scenario(profile="secret", ur_taps=4, seed=1), TEXT[:5000]
    link = OfdmLink(s, QUICK, Impairments(taps=4))
    frames = [frame for frame, _ in frames_with_bytes(link, data, 20)]
    at_lr, at_ur = (
        read((frame.heard[node, "forward"] for frame in frames), "secret") for node in ("lr", "ur")
    )
    assert at_lr.guess() == data and at_lr.knows(len(data))
    account = at_ur.account(data)
    assert account["bytes_ur_checked"] == 0 and 0.48 < account["ber_ur"] < 0.52


def test_beyond_its_memory_each_frame_is_decided_alone(monkeypatch):
    monkeypatch.setattr("gnuradio.dce.sim.eavesdroppers.packet_sums.MOST_KEPT_BYTES", 60_000)
    guess = read(overheard(TEXT[:6048], 8)).guess(6048)
    assert (
        right(guess[:3024], TEXT[:3024])
        > 0.95 * 3024
        > 0.8 * 3024
        > right(guess[3024:], TEXT[3024:6048])
    )
