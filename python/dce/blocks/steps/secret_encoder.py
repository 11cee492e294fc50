"""The Secret Encoder block."""

from __future__ import annotations

from ...coding.stream import SendingEnd
from ...core.scenario import Scenario
from ...protocol.burst_types import ForwardBurst
from ...protocol.stages import expected_pilot
from ...protocol.transfer import FrameFiller, secret_phase
from ..framework.base import Block
from ..framework.byte_ports import ByteInput


class secret_encoder(Block):
    """Appends a coded word of the `secret` profile to each forward pilot on `in`.

    The words carry the byte PDUs that arrive on `bytes`, and what LR does not acknowledge is sent
    again. LR gives out the same PDUs, without their metadata. If `message` is given, it is the
    whole stream instead. A frame with no bytes to send has the public test sequence. `sent` gives
    the scorer a payload's symbols.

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
        self._stream = self._new_stream()
        self._filler, self._input = FrameFiller(self._stream), ByteInput(self, self._stream)
        self._last_frame = -1
        #: The frames in a row in which waiting bytes could not be sent, and the latest reason.
        self.held_up = 0, ""
        self.listen("in", self._on_pilot, "pilot")
        self.offer("out", "sent")
        if message:
            self._stream.write(message.encode() if isinstance(message, str) else bytes(message))
            self._stream.close()

    def _new_stream(self) -> SendingEnd:
        return SendingEnd()

    @property
    def delivered(self) -> bool:
        """Whether the stream has ended and LR has acknowledged all of it."""
        with self.handling:
            return self._stream.delivered

    def write(self, data: bytes) -> None:
        """Add `data` to the stream, from any thread, behind the PDUs that have been posted."""
        self._input.post_bytes(data)

    def close(self) -> None:
        """End the stream behind the PDUs that have been posted, so that LR checks all of it."""
        self._input.post_end()

    def plan_ahead(self, scenario: Scenario) -> None:
        if self.coming.context.on_subcarriers:
            self._filler.rate(scenario, expected_pilot(scenario, self.coming, self._last_frame))

    def prepare(self) -> None:
        pilot = expected_pilot(self.scenario, self.coming, self._last_frame)
        self._filler.prepare(self.scenario, pilot)

    def _on_pilot(self, pilot: ForwardBurst) -> None:
        filler, self._last_frame = self._filler, pilot.frame
        bare, sent = filler.fill(self.scenario, pilot)
        self.publish("out", bare)
        self._input.make_room()
        self.counters["bytes"] = self._stream.acknowledged
        self.counters["frames_resent"] = self._stream.resent
        self.counters["stream_cut"] = int(self._stream.resumed)
        if sent is not None:
            self.publish("sent", sent)
            self.count("packets")
        self.held_up = (self.held_up[0] + 1) * bool(filler.obstacle), filler.obstacle
        if self.held_up[0] > 8:  # LR's first acknowledgement takes a few frames, which is no fault
            self.count("frames_held_up", filler.obstacle)


class stream_encoder(secret_encoder):
    """A Secret Encoder that ends its stream when all that send it bytes have ended."""

    def _on_pilot(self, pilot: ForwardBurst) -> None:
        if self._input.senders_ended and not self._stream.closed:
            self.close()
        super()._on_pilot(pilot)
