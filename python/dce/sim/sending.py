"""Sending bytes in the secret profile over the OFDM link, with no flowgraph."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..protocol.burst_types import ForwardBurst
from ..protocol.transfer import Arrival, ReceivingEnd, SendingEnd
from .ofdm_link import OfdmLink, SampledFrame


def frames_with_bytes(
    link: OfdmLink, data: bytes, most: int
) -> Iterator[tuple[SampledFrame, Arrival | None]]:
    """Send `data`, and yield each frame with what LR made of it, if LR heard it.

    It ends when Tx knows that LR has all of `data`, or after `most` frames.
    """
    sequence, seed = link.sequence, link.sequence.scenario.seed
    sender, receiver = SendingEnd(seed), ReceivingEnd(seed=seed)
    sender.outbox.write(data)
    sender.outbox.close()
    sequence.fill = lambda scenario, bare: sender.fill(scenario, bare)[0]
    sequence.feedback = replace(sequence.feedback, ack=receiver.ack.hex())
    for frame in link.frames(most):
        if sender.outbox.idle:
            return
        arrival = None
        if heard := frame.heard.get(("lr", "forward")):
            arrival = receiver.take(sequence.scenario, heard.expect(ForwardBurst))
            sequence.feedback = replace(sequence.feedback, ack=receiver.ack.hex())
        if arrival and arrival.symbols.leak is not None:
            sequence.feedback = replace(sequence.feedback, leak=max(arrival.symbols.leak, 0.0))
        if not frame.calibration:
            yield frame, arrival
