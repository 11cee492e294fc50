"""The two ends of a byte stream on the secret data phase: filling frames, and reading them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..coding.segments import SPAN, Acknowledgement, Segment
from ..coding.stream import Piece, ReceivingEnd, SendingEnd
from ..core.data import qam
from ..core.errors import InputError
from ..core.linalg import Batch
from ..core.made_ahead import MadeAhead
from ..core.randomness import Randomness
from ..core.scenario import Scenario
from .advice import advice_at_tx
from .burst import BurstError
from .burst_types import Feedback, FeedbackBurst, ForwardBurst, SymbolBurst
from .phases.beamformed import BeamformedPhase, frame_code, layout_of
from .profiles.profile import profile_of
from .rate.choice import SecretRate, why_unsafe
from .rate.room_watch import RoomWatch
from .stages import as_measured

#: After this many failed frames in a row, only test frames are sent until one arrives whole.
_FAILURES_TO_PAUSE = 6


def secret_phase(scenario: Scenario) -> BeamformedPhase:
    """Return the scenario's data phase, which must be the secret one and have slots."""
    phase = profile_of(scenario).data_phase
    if not isinstance(phase, BeamformedPhase):
        raise InputError(f"profile is {scenario.profile}; sending secret bytes needs secret")
    if not scenario.codewords:
        raise InputError("codewords is 0; sending secret bytes needs a data phase")
    return phase


class Margin:
    """The dB that Tx keeps in hand, for rooms and radios that are worse than the plan's.

    It rises when LR hears a frame and cannot decode it, and sinks ever faster while frames arrive.
    """

    def __init__(self) -> None:
        self._level, self._successes = 0.0, 0
        #: The frames in a row that LR heard and could not decode.
        self.failures = 0

    @property
    def db(self) -> float:
        """The margin in steps of half a dB, so that few plans are made."""
        return float(np.ceil(2 * self._level - 1e-9) / 2) + 0.0

    def learn(self, whole: bool, sent_at_db: float) -> None:
        """Take the fate of a frame that was sent with a margin of `sent_at_db`."""
        if whole:
            self._successes, self.failures = self._successes + 1, 0
            self._level = max(self._level - min(0.002 * self._successes, 0.2), 0.0)
        else:
            self._successes, self.failures = 0, self.failures + 1
            self._level = max(self._level, sent_at_db + min(self.failures, 3))


class FrameFiller:
    """Fills each bare forward pilot with the bytes of `stream`, or else with the test sequence."""

    def __init__(self, stream: SendingEnd) -> None:
        self.stream, self.margin = stream, Margin()
        self._watch = RoomWatch()
        self._rate: SecretRate | None = None  # the latest frame's
        self._margins: dict[int, float] = {}  # of the frames under way
        #: Why bytes that are waiting could not be sent in the last frame, if that is so.
        self.obstacle = ""
        self._ahead: MadeAhead[tuple[Batch, Batch]] = MadeAhead()

    def _listen(self, pilot: ForwardBurst) -> None:
        if pilot.feedback.ack is None:
            return
        ack = Acknowledgement.from_hex(pilot.feedback.ack)
        self.stream.acknowledge(ack)
        for frame in list(self._margins):
            if (fate := ack.fate(frame)) is not None:
                sent_at = self._margins.pop(frame)
                if fate != "missed":  # a burst that never arrived says nothing of the rate
                    self.margin.learn(fate != "failed", sent_at)

    def rate(self, s: Scenario, pilot: ForwardBurst) -> tuple[SecretRate, float]:
        """Return the rate and its margin: the present one, or less if that leaves no rate."""
        full = self.margin.db
        for db in dict.fromkeys((full, 3 * full // 4, full // 2, 0.0)):
            rate = secret_phase(s).rate(s, pilot, self._watch, db, self._rate)
            if rate.coding.room:
                break
        return rate, db

    def _obstacle(self, s: Scenario, pilot: ForwardBurst, rate: SecretRate) -> str:
        if not rate.coding.room:
            why = why_unsafe(as_measured(s, pilot), layout_of(s, pilot), pilot.levels.tx_error)
            if advice := advice_at_tx(pilot.context):
                why = f"No rate is safe, so no byte is sent: {advice}."
            return f"{self._watch.weak_antennas(certain=False)} {why}".strip()
        if self.margin.failures >= _FAILURES_TO_PAUSE:
            advice = advice_at_tx(pilot.context, decoding=True)
            why = advice or "the link is too poor for any safe rate"
            return f"LR cannot decode the frames: {why}."
        return self.stream.obstacle

    def _data(
        self, s: Scenario, pilot: ForwardBurst, rate: SecretRate, segment: Segment | None
    ) -> tuple[Batch, Batch]:
        """Return the points of a fresh word for `segment`, and the bare burst's samples."""
        phase = secret_phase(s)
        announced = phase.announce(s, pilot, rate)
        coding, code = frame_code(s, announced)
        if segment is None:
            word = code.test_word()
        else:
            chance = Randomness(s.seed, "wiretap", pilot.frame)
            word = code.word_for(segment.pack(coding.message_bytes), chance)
        points = qam.modulate(code.labels_of(word), coding.bits_per_symbol)
        return points, phase.with_points(s, announced, points).samples

    def prepare(self, s: Scenario, pilot: ForwardBurst) -> None:
        """Make the data that `fill` will need for `pilot`, unless the rate or the bytes change."""
        self._watch.catch_up()
        rate = self._rate or self.rate(s, pilot)[0]
        segment = self.stream.expected_segment(pilot.frame, rate.coding.room)
        key = s, pilot.frame, pilot.levels, rate, segment
        self._ahead.put(key, self._data(s, pilot, rate, segment))

    def fill(self, s: Scenario, pilot: ForwardBurst) -> tuple[ForwardBurst, SymbolBurst | None]:
        """Return `pilot` with its data and, if they are the user's, their symbols for a scorer."""
        if pilot.batch > 1 and not pilot.context.on_subcarriers:
            raise BurstError("bytes are sent one frame at a time, not in a batch of flat frames")
        # The acknowledgement in `pilot` moves the next frame's margin, so this rate is known ahead.
        rate, db = self.rate(s, pilot)
        self._rate = rate
        self._listen(pilot)
        self.obstacle = "" if self.stream.idle else self._obstacle(s, pilot, rate)
        segment = None if self.obstacle else self.stream.next_segment(pilot.frame, rate.coding.room)
        key = s, pilot.frame, pilot.levels, rate, segment
        points, samples = self._ahead.take(key, lambda: self._data(s, pilot, rate, segment))
        samples[: s.forward_slots] = pilot.checked(s.nt, s.forward_slots)  # it may be a user's own
        self._margins[pilot.frame] = db
        if len(self._margins) > 4 * SPAN:
            del self._margins[next(iter(self._margins))]
        announced = secret_phase(s).announce(s, pilot, rate)
        bare = announced.but(samples=samples, payload=segment is not None)
        sent = SymbolBurst(pilot.frame, "sent", points, pilot.context, coding=rate.coding)
        return bare, None if segment is None else sent


@dataclass(frozen=True)
class Arrival:
    """What a receiver made of one coded frame."""

    symbols: SymbolBurst
    whole: bool
    segment: Segment | None = None  #: None if the frame is not whole, or has the test sequence
    pieces: list[Piece] = field(default_factory=list)  #: the bytes of the stream that it released


def read_frame(s: Scenario, node: str, heard: ForwardBurst, meter: bool = True) -> Arrival | None:
    """Combine, decode and unhash one forward burst, if it has data."""
    phase = secret_phase(s)
    if not (combiners := phase.combiners(s, node, heard)):
        return None
    if heard.batch > 1 and not heard.context.on_subcarriers:
        raise BurstError("bytes are read one frame at a time, not in a batch of flat frames")
    code = frame_code(s, heard)[1]
    for word, found in code.guesses(combiners[0]):  # noqa: B007
        segment = Segment.unpack(code.message_of(word)) if heard.payload else None
        whole = segment is not None if heard.payload else np.array_equal(word, code.test_word())
        if whole:
            break
    return Arrival(phase.symbols(s, node, heard, [found], meter), whole, segment)


class FrameReader:
    """Reads the frames that `node` hears into `stream`."""

    def __init__(self, stream: ReceivingEnd, node: str = "lr") -> None:
        self._stream, self._node = stream, node

    def feedback(self, frame: int) -> FeedbackBurst:
        """Return the stream's acknowledgement, for LR's next reverse pilot."""
        return FeedbackBurst(frame, "feedback", feedback=Feedback(ack=self._stream.ack.hex()))

    def take(self, s: Scenario, heard: ForwardBurst) -> Arrival | None:
        """Return what arrived in `heard`, if it has data."""
        if (arrival := read_frame(s, self._node, heard)) is None:
            return None
        pieces = self._stream.take(heard.frame, arrival.segment, arrival.whole)
        delivered = sum(len(piece.data) for piece in pieces)
        if arrival.whole and heard.coding and not heard.payload:
            delivered = heard.coding.room
        return replace(arrival, pieces=pieces, symbols=arrival.symbols.but(delivered=delivered))
