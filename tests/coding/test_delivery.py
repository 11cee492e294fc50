"""The two ends of a byte stream, their messages, and the file that comes of them."""

import random
from collections import deque
from dataclasses import replace

import pytest
from gnuradio import dce
from gnuradio.dce.coding.segments import Acknowledgement, Segment
from gnuradio.dce.coding.stream import Piece, ReceivingEnd, SendingEnd
from gnuradio.dce.core.secrecy.layout import SEGMENT_OVERHEAD
from gnuradio.dce.formats.received_file import ReceivedFile
from support.reference import DATA as SAMPLES

DATA = random.Random(0).randbytes(5000)


def sender_of(data, **options):
    sender = SendingEnd(**options)
    sender.write(data)
    sender.close()
    return sender


class Lr:
    """A receiver whose acknowledgements reach Tx `lag` frames late."""

    def __init__(self, path, lag=3, frame=2**32 - 9, pipe=None):
        self.file, self.frame, self.end = ReceivedFile(str(path), pipe), frame, ReceivingEnd()
        self._acks = deque([self.end.ack], lag + 1)
        self.carried = self.lost = 0

    def run(self, sender, frames, loss=0.0, rooms=(100,), seed=0):
        chance = random.Random(seed)
        for _ in range(frames):
            self.frame = (self.frame + 1) % 2**32
            if chance.random() >= loss:  # the reverse burst arrives
                sender.acknowledge(Acknowledgement.from_hex(self._acks[0].hex()))
                room = chance.choice(rooms)
                segment = sender.next_segment(self.frame, room)
                heard, whole = chance.random() >= loss, chance.random() >= loss
                if segment is not None:
                    self.carried += len(segment.data)
                    self.lost += 0 if heard and whole else len(segment.data)
                    segment = Segment.unpack(segment.pack(room + SEGMENT_OVERHEAD))
                for piece in (
                    self.end.take(self.frame, segment if whole else None, whole) if heard else ()
                ):
                    self.file.add(piece)
            self._acks.append(self.end.ack)


@pytest.mark.parametrize("size", [0, 1, 67, 68, 69, 100, 5000])
@pytest.mark.parametrize("seed", range(6))
def test_a_file_arrives_through_losses_and_only_lost_bytes_are_sent_again(tmp_path, size, seed):
    sender, lr = sender_of(DATA[:size]), Lr(tmp_path / "copy", lag=seed)
    lr.run(sender, 600, loss=0.2, rooms=(0, 7, 100, 100, 230), seed=seed)
    assert [path.name for path in tmp_path.iterdir()] == ["copy"]
    assert (tmp_path / "copy").read_bytes() == DATA[:size]
    assert sender.delivered and lr.carried == size + 32 + lr.lost


def test_a_restarted_tx_begins_the_file_anew_and_no_old_byte_stays(tmp_path):
    lr = Lr(tmp_path / "copy")
    lr.run(sender_of(DATA), 30)
    assert (tmp_path / "copy.part").read_bytes() == DATA[:3000]
    assert not (tmp_path / "copy").exists()
    lr.run(sender_of(DATA[::-1][:1000]), 100, loss=0.2)
    assert (tmp_path / "copy").read_bytes() == DATA[::-1][:1000]


def test_a_restarted_lr_gets_the_whole_file_and_leaves_the_old_part_alone(tmp_path):
    sender = sender_of(DATA)
    Lr(tmp_path / "copy").run(sender, 30)
    Lr(tmp_path / "copy").run(sender, 200, loss=0.2)
    assert (tmp_path / "copy").read_bytes() == DATA
    assert (tmp_path / "copy.part").read_bytes() == DATA[:3000]


def test_a_stream_whose_start_is_gone_never_passes_for_a_whole_file(tmp_path):
    sender = sender_of(DATA, kept_bytes=1000)
    Lr(tmp_path / "first").run(sender, 30)
    with pytest.raises(dce.RunError, match="no longer has its start"):
        Lr(tmp_path / "copy").run(sender, 200)
    assert sender.resumed and not (tmp_path / "copy").exists()


def test_a_long_stream_arrives_though_its_start_is_forgotten(tmp_path):
    Lr(tmp_path / "copy").run(sender_of(DATA, kept_bytes=300), 300, loss=0.2)
    assert (tmp_path / "copy").read_bytes() == DATA


def test_a_pipe_cannot_be_rewound_so_a_restarted_tx_fails_the_run(tmp_path):
    with open(tmp_path / "pipe", "wb") as pipe:
        lr = Lr("", pipe=pipe.fileno())
        lr.run(sender_of(DATA), 10)
        with pytest.raises(dce.RunError, match="Tx began again"):
            lr.run(sender_of(DATA), 10)
    assert (tmp_path / "pipe").read_bytes() == DATA[:1000]


def test_a_stream_that_misses_its_digest_keeps_the_name_of_a_part(tmp_path):
    sender, end, file = (
        sender_of(b"what was meant"),
        ReceivingEnd(),
        ReceivedFile(str(tmp_path / "c")),
    )
    sender.acknowledge(end.ack)
    first, second = sender.next_segment(0, 4), sender.next_segment(1, 100)
    file.add(*end.take(0, replace(first, data=b"What")))
    with pytest.raises(dce.RunError, match=r"do not match.*c\.part"):
        file.add(*end.take(1, second))
    assert not (tmp_path / "c").exists()


def test_a_file_that_appears_during_the_run_is_not_overwritten(tmp_path):
    file = ReceivedFile(str(tmp_path / "copy"))
    (tmp_path / "copy").write_text("mine")
    with pytest.raises(dce.RunError, match="has appeared"):
        file.add(Piece(0, b"theirs", intact=True))
    assert [(tmp_path / name).read_text() for name in ("copy", "copy.part")] == ["mine", "theirs"]


def test_an_acknowledgement_tells_the_fates_apart_where_the_numbers_wrap():
    ack = Acknowledgement(1).after(2**32 - 3, "spare").after(2**32 - 2, "kept").after(0, "failed")
    fates = [ack.fate(frame % 2**32) for frame in range(-3, 2)]
    assert fates == ["spare", "kept", "missed", "failed", None]


def test_no_byte_leaves_before_lr_has_spoken_or_twice_in_one_frame():
    sender = sender_of(DATA)
    assert sender.next_segment(0, 100) is None
    sender.acknowledge(Acknowledgement(1))
    assert sender.next_segment(1, 100).data == DATA[:100]
    assert sender.next_segment(1, 100) is None
    with pytest.raises(ValueError, match="has ended"):
        sender.write(b"more")


def test_a_tx_that_is_not_heard_stops_after_one_window_and_goes_on_once_it_is():
    sender, end = sender_of(DATA), ReceivingEnd()
    sender.acknowledge(end.ack)
    sent = [sender.next_segment(frame, 10) for frame in range(500)]
    assert sum(map(bool, sent)) == 16 and "heard none" in sender.obstacle
    end.take(499, None)
    sender.acknowledge(end.ack)
    assert sender.next_segment(500, 10).offset == 0


def test_of_two_senders_only_the_one_that_lr_takes_is_acknowledged():
    end, senders, got = ReceivingEnd(), (sender_of(DATA), sender_of(DATA[::-1])), b""
    for frame in range(200):
        segments = []
        for sender in senders:
            sender.acknowledge(end.ack)
            segments.append(sender.next_segment(frame, 100))
        got += b"".join(piece.data for piece in end.take(frame, segments[frame % 2]))
    assert got == DATA and senders[0].delivered
    assert senders[1].acknowledged == 0 and "second Tx" in senders[1].obstacle


def test_a_segment_for_which_lr_has_no_room_is_sent_again():
    sender, end = sender_of(DATA[:300]), ReceivingEnd(kept_bytes=150)
    sender.acknowledge(end.ack)
    _, near, far = (sender.next_segment(frame, 100) for frame in range(3))
    assert end.take(1, near) == end.take(2, far) == []
    sender.acknowledge(end.ack)
    assert [sender.next_segment(frame, 100).offset for frame in (3, 4)] == [0, 200]


def test_packets_keep_their_places_where_the_offset_wraps_and_where_tx_begins_again():
    end, offsets = ReceivingEnd(), (2**32 - 15, 2**32 - 5, 5, 25, 10)
    pieces = [end.take_packet(offset, bytes(10)) for offset in offsets]
    assert [piece.offset for piece in pieces] == [2**32 - 15, 2**32 - 5, 2**32 + 5, 2**32 + 25, 10]
    assert [len(piece.filler) for piece in pieces] == [0, 0, 0, 10, 10]


def test_a_segment_with_more_digest_than_data_is_refused():
    assert Segment.unpack(Segment(1, 0, b"ab", digest_bytes=2).pack(40)).data == b"ab"
    assert Segment.unpack(Segment(1, 0, b"ab", digest_bytes=3).pack(40)) is None


def test_the_stored_message_opens_and_any_wrong_bit_fails_its_check():
    message = (SAMPLES / "formats/segment-v2.bin").read_bytes()
    assert Segment.unpack(message) == Segment(5, 2**39, b"abc", 1, False, True, 77)
    for bit in range(240):
        damaged = int.from_bytes(message, "big") ^ 1 << bit
        assert Segment.unpack(damaged.to_bytes(30, "big")) is None
