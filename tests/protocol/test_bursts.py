"""Wire framing, joins by frame, and packets."""

import struct
from collections import Counter

import numpy as np
import pytest
from gnuradio.dce.coding.packets import Packets, known_labels
from gnuradio.dce.formats import wire
from gnuradio.dce.protocol.burst import Burst, BurstError, Context
from gnuradio.dce.protocol.join import FrameJoin
from support.reference import DATA

SAMPLE = (DATA / "formats/wire-v1.bin").read_bytes()


def test_a_version_1_message_opens_and_is_written_the_same():
    envelope = wire.decode(SAMPLE)
    burst = envelope.burst
    assert (envelope.sender, envelope.sequence, burst.key, burst.stage) == (9, 3, (5, 7), "reverse")
    assert burst.samples.tolist() == [[[1 + 2j], [3]], [[-1j], [0.5]]]
    assert wire.encode(envelope) == SAMPLE


def test_every_cut_and_every_flipped_byte_is_caught():
    for size in range(len(SAMPLE)):
        with pytest.raises(BurstError):
            wire.decode(SAMPLE[:size])
        damaged = bytearray(SAMPLE)
        damaged[size] ^= 0x10
        with pytest.raises(wire.PeerMismatch if size == 3 else BurstError):
            wire.decode(bytes(damaged))


def test_another_version_or_scenario_is_named():
    with pytest.raises(wire.PeerMismatch, match="version is 2 and ours is 1"):
        wire.decode(b"DCE\2" + SAMPLE[4:])
    with pytest.raises(wire.PeerMismatch, match=r"differs: nt is 6 there and 4 here$"):
        wire.check_settings(b'{"nt":4,"nl":2,"old":1}', b'{"nt":6,"nl":2,"new":1}')


def test_a_message_that_announces_too_much_is_refused():
    with pytest.raises(BurstError, match="64 MiB"):
        wire.decode(SAMPLE[:16] + struct.pack("<I", 2**31) + SAMPLE[20:])


def test_a_join_never_mixes_frames_or_runs_and_stays_bounded():
    counts = Counter()
    join = FrameJoin(("a", "b"), lambda name: counts.update([name]), capacity=4)

    def add(part, frame, run=0):
        return join.add(part, Burst(frame, part, context=Context(run)))

    assert add("a", 2**32 - 1) is add("a", 0) is add("b", 0, run=1) is None
    assert [b.key for b in add("b", 2**32 - 1)] == [(0, 2**32 - 1)] * 2
    assert add("b", 2**32 - 1) is add("a", 0) is None
    for frame in range(10, 110):
        add("a", frame)
    assert add("b", 0) is None, "its partner was dropped"
    assert (len(join), counts) == (4, {"repeated": 3, "unmatched": 98})


@pytest.mark.parametrize(("shape", "bits"), [((32, 3, 1), 6), ((32, 3, 48), 6), ((33, 2, 5), 2)])
def test_packets_carry_bytes_and_a_wrong_symbol_spoils_only_its_own(shape, bits):
    packets = Packets(shape, bits)
    data = np.random.default_rng(1).bytes(packets.capacity - 3)
    labels = packets.pack(5, 1000, data)
    found = list(packets.unpack(5, labels))
    assert found[0][0] == 1000 and b"".join(piece for _, piece in found) == data
    labels[3, 1, 0] ^= 1
    assert list(packets.unpack(5, labels)) == found[1:]
    assert list(packets.unpack(5, known_labels(5, shape, bits))) == []


def test_a_copy_with_new_samples_is_checked_anew():
    burst = Burst(1, "start", np.ones((2, 2, 1), np.complex64), extra={"mine": 1})
    burst.checked(2, 2)
    spoiled = burst.but(samples=burst.samples * np.nan)
    assert spoiled.meta() == burst.meta() and burst.but(frame=2).frame == 2 != burst.frame
    with pytest.raises(BurstError, match="NaN"):
        spoiled.checked(2, 2)
