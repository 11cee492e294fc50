"""The Secret Encoder block."""

from __future__ import annotations

import threading

from ...core.scenario import Scenario
from ...core.secrecy.layout import MAX_MESSAGE_BYTES
from ...protocol.burst_types import ForwardBurst
from ...protocol.stages import expected_pilot
from ...protocol.transfer import SendingEnd, secret_phase
from ..framework.base import Block
from ..framework.byte_queue import ByteQueue


class secret_encoder(Block):
    """Appends a coded word of the `secret` profile to each forward pilot on `in`.

    The words carry the byte PDUs that arrive on `bytes` as one stream, and what LR does not
    acknowledge is sent again. If `message` is given, it is the whole stream instead. A frame with
    no bytes to send has the public test sequence. `sent` gives the scorer a payload's symbols.

    Args:
        scenario: The settings on which all roles agree. Its profile must be `secret`.
        message: The bytes to send once, or nothing to take them from `bytes`.

    Examples:
        >>> from gnuradio import dce, gr
        >>> s, top = dce.Scenario(profile="secret", codewords=512), gr.top_block()
        >>> encoder = dce.secret_encoder(s, b"Meet at noon.")
        >>> top.msg_connect(dce.pilot_generator(s, "forward"), "out", encoder, "in")
        >>> top.msg_connect(encoder, "out", dce.an_injector(s), "in")
    """

    direct = True

    def __init__(self, scenario: Scenario, message: bytes = b"") -> None:
        super().__init__(scenario)
        secret_phase(scenario)
        self._end, self._lock = SendingEnd(), threading.Lock()
        self._queue = ByteQueue(self, "bytes")
        self._ending, self._last_frame = False, -1
        #: The frames in a row in which waiting bytes could not be sent, and the latest reason.
        self.held_up = 0, ""
        self.listen("in", self._on_pilot, "pilot")
        self.offer("out", "sent")
        if message:
            self.write(message.encode() if isinstance(message, str) else bytes(message))
            self.close()

    @property
    def wants_more(self) -> bool:
        """Whether the next frames have room for more bytes than are waiting."""
        return self._end.outbox.unsent < 4 * MAX_MESSAGE_BYTES

    @property
    def delivered(self) -> bool:
        """Whether the stream has ended and LR has acknowledged all of it."""
        with self._lock:
            return self._end.outbox.closed and self._end.outbox.idle

    def write(self, data: bytes) -> None:
        """Add `data` to the stream, from any thread."""
        with self._lock:
            self._end.outbox.write(data)

    def close(self) -> None:
        """End the stream after the bytes that have arrived, so that LR checks the whole of it."""
        self._ending = True

    def _take_bytes(self) -> None:
        outbox = self._end.outbox
        if outbox.closed:
            if late := len(self._queue.take(len(self._queue))):
                self.count("bytes_dropped", "bytes came after the end of the stream", late)
            return
        if outbox.unsent < MAX_MESSAGE_BYTES:
            outbox.write(self._queue.take(MAX_MESSAGE_BYTES))
        if self._ending and not len(self._queue) and self._queue.wants_more:
            outbox.close()

    def plan_ahead(self, scenario: Scenario) -> None:
        if self.coming.context.on_subcarriers:
            self._end.rate(scenario, expected_pilot(scenario, self.coming, self._last_frame))

    def prepare(self) -> None:
        pilot = expected_pilot(self.scenario, self.coming, self._last_frame)
        with self._lock:
            self._end.prepare(self.scenario, pilot)

    def _on_pilot(self, pilot: ForwardBurst) -> None:
        end, self._last_frame = self._end, pilot.frame
        with self._lock:
            self._take_bytes()
            bare, sent = end.fill(self.scenario, pilot)
            self.counters["bytes"] = end.outbox.acknowledged
            self.counters["frames_resent"] = end.outbox.resent
            self.counters["stream_cut"] = int(end.outbox.resumed)
        self.publish("out", bare)
        if sent is not None:
            self.publish("sent", sent)
            self.count("packets")
        if end.obstacle:  # LR's first acknowledgement takes a few frames, which is no fault
            self.held_up = self.held_up[0] + 1, end.obstacle
            if self.held_up[0] > 8:
                self.count("frames_held_up", end.obstacle)
        else:
            self.held_up = 0, ""
