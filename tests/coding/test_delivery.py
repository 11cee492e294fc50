"""Acknowledgements, resending, restarts, and the file that comes of them."""

import random
from collections import deque
from dataclasses import replace

import pytest
from gnuradio import dce
from gnuradio.dce.coding.acknowledgement import Acknowledgement
from gnuradio.dce.coding.outbox import Outbox
from gnuradio.dce.coding.reassembly import Piece, Reassembly
from gnuradio.dce.coding.segments import Segment
from gnuradio.dce.formats.received_file import ReceivedFile

DATA = random.Random(0).randbytes(5000)


def outbox_of(data, **options):
    outbox = Outbox(**options)
    outbox.write(data)
    outbox.close()
    return outbox


class Lr:
    """A receiver whose acknowledgements reach Tx `lag` frames late."""

    def __init__(self, path, session=1, lag=3, frame=2**32 - 9, pipe=None):
        self.file, self.frame = ReceivedFile(str(path), pipe), frame
        self._acks = deque([Acknowledgement(session)], lag + 1)
        self._reassembly, self.carried, self.lost = Reassembly(), 0, 0

    def run(self, outbox, frames, loss=0.0, rooms=(100,), seed=0):
        chance = random.Random(seed)
        for _ in range(frames):
            self.frame, ack = (self.frame + 1) % 2**32, self._acks[-1]
            if chance.random() >= loss:  # the reverse burst arrives
                outbox.acknowledge(Acknowledgement.from_hex(self._acks[0].hex()))
                room = chance.choice(rooms)
                segment = outbox.next_segment(self.frame, room)
                heard, whole = chance.random() >= loss, chance.random() >= loss
                ack = ack.after(self.frame, whole) if heard else ack
                if segment is not None:
                    self.carried += len(segment.data)
                    self.lost += 0 if heard and whole else len(segment.data)
                if segment is not None and heard and whole:
                    for piece in self._reassembly.add(Segment.unpack(segment.pack(room + 21))):
                        self.file.add(piece)
            self._acks.append(ack)


@pytest.mark.parametrize("size", [0, 1, 67, 68, 69, 100, 5000])
@pytest.mark.parametrize("seed", range(6))
def test_a_file_arrives_through_losses_and_only_lost_bytes_are_sent_again(tmp_path, size, seed):
    outbox, lr = outbox_of(DATA[:size]), Lr(tmp_path / "copy", lag=seed)
    lr.run(outbox, 600, loss=0.2, rooms=(0, 7, 100, 100, 230), seed=seed)
    assert [path.name for path in tmp_path.iterdir()] == ["copy"]
    assert (tmp_path / "copy").read_bytes() == DATA[:size]
    assert outbox.idle and lr.carried == size + 32 + lr.lost


def test_a_restarted_tx_begins_the_file_anew_and_no_old_byte_stays(tmp_path):
    lr = Lr(tmp_path / "copy")
    lr.run(outbox_of(DATA), 30)
    assert (tmp_path / "copy.part").read_bytes() == DATA[:3000]
    assert not (tmp_path / "copy").exists()
    lr.run(outbox_of(DATA[::-1][:1000]), 100, loss=0.2)
    assert (tmp_path / "copy").read_bytes() == DATA[::-1][:1000]


def test_a_restarted_lr_gets_the_whole_file_and_leaves_the_old_part_alone(tmp_path):
    outbox = outbox_of(DATA)
    Lr(tmp_path / "copy").run(outbox, 30)
    Lr(tmp_path / "copy", session=2).run(outbox, 200, loss=0.2)
    assert (tmp_path / "copy").read_bytes() == DATA
    assert (tmp_path / "copy.part").read_bytes() == DATA[:3000]


def test_a_stream_whose_start_is_gone_never_passes_for_a_whole_file(tmp_path):
    outbox = outbox_of(DATA, kept_bytes=1000)
    Lr(tmp_path / "first").run(outbox, 30)
    with pytest.raises(dce.RunError, match="no longer has its start"):
        Lr(tmp_path / "copy", session=2).run(outbox, 200)
    assert outbox.resumed and not (tmp_path / "copy").exists()


def test_a_long_stream_arrives_though_its_start_is_forgotten(tmp_path):
    Lr(tmp_path / "copy").run(outbox_of(DATA, kept_bytes=300), 300, loss=0.2)
    assert (tmp_path / "copy").read_bytes() == DATA


def test_a_pipe_cannot_be_rewound_so_a_restarted_tx_fails_the_run(tmp_path):
    with open(tmp_path / "pipe", "wb") as pipe:
        lr = Lr("", pipe=pipe.fileno())
        lr.run(outbox_of(DATA), 10)
        with pytest.raises(dce.RunError, match="Tx began again after 1000 bytes"):
            lr.run(outbox_of(DATA), 10)
    assert (tmp_path / "pipe").read_bytes() == DATA[:1000]


def test_a_stream_that_misses_its_digest_keeps_the_name_of_a_part(tmp_path):
    outbox = outbox_of(b"what was meant")
    outbox.acknowledge(Acknowledgement(1))
    segment = outbox.next_segment(0, 100)
    (piece,) = Reassembly().add(replace(segment, data=b"W" + segment.data[1:]))
    with pytest.raises(dce.RunError, match=r"do not match.*copy\.part"):
        ReceivedFile(str(tmp_path / "copy")).add(piece)
    assert not (tmp_path / "copy").exists()


def test_a_file_that_appears_during_the_run_is_not_overwritten(tmp_path):
    file = ReceivedFile(str(tmp_path / "copy"))
    (tmp_path / "copy").write_text("mine")
    with pytest.raises(dce.RunError, match="has appeared"):
        file.add(Piece(0, b"theirs", False, True))
    assert [(tmp_path / name).read_text() for name in ("copy", "copy.part")] == ["mine", "theirs"]


def test_an_acknowledgement_tells_the_four_fates_apart_where_the_numbers_wrap():
    ack = Acknowledgement(1).after(2**32 - 2, True).after(0, False)
    fates = [ack.fate(frame) for frame in (2**32 - 2, 2**32 - 1, 0, 1)]
    assert fates == ["whole", "missed", "failed", None]


def test_no_byte_leaves_before_lr_has_spoken_or_twice_in_one_frame():
    outbox = outbox_of(DATA)
    assert outbox.next_segment(0, 100) is None
    outbox.acknowledge(Acknowledgement(1))
    assert outbox.next_segment(1, 100).data == DATA[:100]
    assert outbox.next_segment(1, 100) is None
    with pytest.raises(ValueError, match="has ended"):
        outbox.write(b"more")


def test_lr_keeps_an_early_segment_but_not_one_from_far_ahead():
    reassembly = Reassembly()
    assert reassembly.add(Segment(1, 1 << 32, b"far")) is None
    assert reassembly.add(Segment(1, 2, b"c")) == []
    assert [piece.data for piece in reassembly.add(Segment(1, 0, b"ab"))] == [b"ab", b"c"]


def test_a_segment_with_more_digest_than_data_is_refused():
    assert Segment.unpack(Segment(1, 0, b"ab", digest_bytes=2).pack(40)).data == b"ab"
    assert Segment.unpack(Segment(1, 0, b"ab", digest_bytes=3).pack(40)) is None


def test_any_wrong_bit_fails_a_segments_check():
    message = Segment(5, 2**39, b"abc").pack(30)
    assert Segment.unpack(message) == Segment(5, 2**39, b"abc")
    for bit in range(240):
        damaged = int.from_bytes(message, "big") ^ 1 << bit
        assert Segment.unpack(damaged.to_bytes(30, "big")) is None
