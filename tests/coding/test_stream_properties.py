"""The two ends of a byte stream under any loss, repetition, restart, second sender and wrap."""

from dataclasses import dataclass, field
from unittest.mock import patch

from gnuradio.dce.coding import segments, stream
from gnuradio.dce.coding.segments import Acknowledgement, Segment
from gnuradio.dce.coding.stream import ReceivingEnd, SendingEnd
from gnuradio.dce.core.secrecy.layout import SEGMENT_OVERHEAD
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

#: Small enough that streams forget their start, LR runs out of room, and the offsets wrap.
KEPT, OFFSETS, MOST_ROOM = 150, 4096, 40
WHO = st.integers(0, 1)
TROUBLES = ("", "", "", "ack lost", "missed", "failed", "twice", "late")


@dataclass
class Sender:
    end: SendingEnd
    of_pdus: bool
    writes: list = field(default_factory=list)
    has_holes: bool = False


@dataclass
class Output:
    """What LR has given out of one transfer."""

    sender: Sender
    pieces: list = field(default_factory=list)

    @property
    def data(self):
        return b"".join(piece.data for piece in self.pieces)


class Link(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.patches = [patch.object(each, "OFFSETS", OFFSETS) for each in (segments, stream)]
        for each in self.patches:
            each.start()
        self.seeds, self.senders, self.outputs = iter(range(10_000)), {}, {}
        self.old_acks, self.old_segments = [], []

    @initialize(
        of_pdus=st.booleans(),
        frame=st.sampled_from([0, 2**32 - 5]),
        far=st.booleans(),
        rival=st.sampled_from([None, b"", b"another stream" * 9]),
    )
    def begin(self, of_pdus, frame, far, rival):
        self.restart_lr(frame)
        self.start_tx(0, of_pdus)
        if far:  # so that the offsets wrap within the next few frames
            self.write(0, bytes(range(250)) * 16)
            self.run_frames([""] * 99, MOST_ROOM, 0)
        self.write(0, bytes(range(200)))
        if rival is not None:
            self.start_tx(1, of_pdus)
            self.write(1, rival)

    @rule(frame=st.sampled_from([0, 3, 2**32 - 5]))
    def restart_lr(self, frame):
        self.lr, self.frame = ReceivingEnd(kept_bytes=KEPT, seed=next(self.seeds)), frame
        self.given = []

    @rule(step=st.sampled_from([-3, -40, 70, 2**31]))
    def renumber_frames(self, step):
        self.frame += step

    @rule(who=WHO, of_pdus=st.booleans())
    def start_tx(self, who, of_pdus):
        self.senders[who] = Sender(SendingEnd(KEPT, seed=next(self.seeds)), of_pdus)

    @rule(who=WHO, data=st.binary(max_size=60) | st.binary(min_size=200, max_size=300))
    def write(self, who, data):
        if (sender := self.senders.get(who)) and not sender.end.closed:
            sender.end.write(data, sender.of_pdus)
            sender.writes.append(data)

    @rule(who=WHO, with_holes=st.sampled_from([False, False, True]))
    def close(self, who, with_holes):
        if (sender := self.senders.get(who)) and not sender.end.closed:
            if with_holes:
                sender.end.skip()
            sender.has_holes = with_holes
            sender.end.close()

    @rule(
        troubles=st.lists(st.sampled_from(TROUBLES), min_size=1, max_size=25),
        room=st.integers(1, MOST_ROOM),
        louder=WHO,
    )
    def run_frames(self, troubles, room, louder):
        for trouble in troubles:
            self.frame = (self.frame + 1) % 2**32
            self.old_acks.append(self.lr.ack)
            sent = {}
            for who, sender in self.senders.items() if trouble != "ack lost" else ():
                sender.end.acknowledge(Acknowledgement.from_hex(self.lr.ack.hex()))
                if segment := sender.end.next_segment(self.frame, room):
                    segment = Segment.unpack(segment.pack(room + SEGMENT_OVERHEAD))
                    self.outputs.setdefault(segment.transfer, Output(sender))
                    self.old_segments.append((self.frame, segment))
                sent[who] = segment
            if sent and trouble not in ("missed", "late"):
                segment = None if trouble == "failed" else sent.get(louder, sent[0])
                for _ in range(1 + (trouble == "twice")):
                    self.hear(self.frame, segment, trouble != "failed")

    @precondition(lambda self: self.old_acks)
    @rule(who=WHO, age=st.integers(1, 30))
    def repeat_an_old_acknowledgement(self, who, age):
        if sender := self.senders.get(who):
            sender.end.acknowledge(self.old_acks[-min(age, len(self.old_acks))])

    @precondition(lambda self: self.old_segments)
    @rule(age=st.integers(1, 30))
    def repeat_an_old_segment(self, age):
        self.hear(*self.old_segments[-min(age, len(self.old_segments))], True)

    def hear(self, frame, segment, decoded):
        for piece in self.lr.take(frame, segment, decoded):
            self.outputs[self.lr.ack.name].pieces.append(piece)
            self.given.append((self.lr.ack.name, piece))

    @invariant()
    def each_transfer_gives_the_senders_own_bytes_and_pdus(self):
        for output in (each for each in self.outputs.values() if each.pieces):
            sender, first, last = output.sender, output.pieces[0], output.pieces[-1]
            written = b"".join(sender.writes)
            assert output.data in written if first.resumed else written.startswith(output.data)
            assert last.offset + len(last.data) == len(output.data)
            if sender.of_pdus and not first.resumed:
                pdus = [piece.data for piece in output.pieces]
                assert pdus == [*sender.writes, b""][: len(pdus)]
            if last.intact and not last.fault(rewinds=True):
                assert output.data == written and not sender.has_holes

    @invariant()
    def an_output_that_cannot_rewind_holds_whole_streams_or_is_told_of_its_fault(self):
        for (name, piece), (later, after) in zip(self.given, self.given[1:], strict=False):
            if later != name and piece.intact is None and piece.offset + len(piece.data):
                assert after.fault(rewinds=False)

    @invariant()
    def a_sender_believes_only_what_lr_has_given_out_of_its_transfer(self):
        for sender in self.senders.values():
            output = self.outputs.get(sender.end._transfer, Output(sender))
            assert sender.end.acknowledged <= len(output.data)
            if sender.end.delivered:
                assert output.data == b"".join(sender.writes) and output.pieces[-1].intact

    @invariant()
    def memory_is_bounded(self):
        assert sum(len(each.data) for each in self.lr._waiting.values()) <= KEPT + MOST_ROOM
        for sender in self.senders.values():
            end, longest = sender.end, max(map(len, sender.writes), default=0)
            assert len(end._under_way) <= 16
            assert len(end._bytes) <= end._end - end._first_missing + KEPT + longest + 4

    def teardown(self):
        """On a clean link one sender finishes, or else its stream says why it cannot."""
        try:
            if self.senders:
                self.senders = {0: (sender := self.senders[0])}
                self.close(0, False)
                self.run_frames([""] * (100 + len(sender.end._bytes) // MOST_ROOM), MOST_ROOM, 0)
                self.each_transfer_gives_the_senders_own_bytes_and_pdus()
                self.a_sender_believes_only_what_lr_has_given_out_of_its_transfer()
                assert sender.end.idle or "second Tx" in sender.end.obstacle
        finally:
            for each in self.patches:
                each.stop()


TestLink = Link.TestCase
TestLink.settings = settings(settings.default, stateful_step_count=30, phases=[Phase.generate])
