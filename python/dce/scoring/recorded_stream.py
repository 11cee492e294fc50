"""The bytes that a recording of the secret profile holds for LR."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..core.errors import RunError
from ..core.scenario import Scenario
from ..formats.received_file import ReceivedFile
from ..formats.recording.writer import check_new
from ..protocol.burst import Burst, BurstError
from ..protocol.burst_types import ForwardBurst
from ..protocol.transfer import ReceivingEnd, secret_phase


def receive_again(scenario: Scenario, bursts: Iterable[Burst], path: str) -> dict[str, Any]:
    """Decode LR's `bursts` into the new file `path`, and return the count of its bytes.

    If the stream is not whole, its start is kept under another name, and a `RunError` says where.
    """
    secret_phase(scenario)
    check_new(Path(path))
    end, file = ReceivingEnd(), ReceivedFile(path)
    for burst in bursts:
        try:
            arrival = burst.stage == "forward" and end.take(scenario, burst.expect(ForwardBurst))
        except BurstError:
            continue
        for piece in arrival.pieces if arrival else ():
            file.add(piece)
        if file.whole:
            return {"bytes_lr": file.size}
    raise RunError(f"the recording does not hold a whole stream for LR{file.kept()}")
