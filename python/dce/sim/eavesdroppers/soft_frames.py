"""What the strongest listener makes of forward bursts that carry a user's bytes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...coding.segments import Segment
from ...core.linalg import Array
from ...core.scenario import Scenario
from ...protocol.burst_types import ForwardBurst
from ...protocol.phases.beamformed import frame_code
from ...protocol.stages import as_measured, receiver_for
from ...protocol.subcarriers import grid_of
from ...protocol.transfer import read_frame, secret_phase
from .listeners import whitened_fit
from .observation import Observation

#: The most log-odds that one hearing may give a bit. A channel that is fitted wrongly makes sure
#: mistakes, and later hearings must be able to outvote them.
_MOST_TRUST = 8.0


def soft_labels(s: Scenario, bursts: Sequence[ForwardBurst]) -> list[Array]:
    """Return each burst's log-odds, (codewords, symbols, batch, bits), by the `whitening` listener.

    `bursts` are one frame on subcarriers, or flat frames that have the same levels.
    """
    first, parts = bursts[0], [receiver_for(s, "ur", burst)[1:] for burst in bursts]
    pilot, data = (np.concatenate(each, axis=2) for each in zip(*parts, strict=True))
    if (grid := grid_of(first)) is None:
        heard = Observation(s, first.levels, pilot[..., None], data[..., None])
    else:
        heard = Observation(
            as_measured(s, first), first.levels, pilot[:, :, None], data[:, :, None],
            bins=tuple(grid[0]), fft_size=grid[1], prefix=grid[2],
        )  # fmt: skip
    phase, channel, covariance = whitened_fit(heard)
    soft = np.clip(np.nan_to_num(phase.soft_bits(channel, covariance)), -_MOST_TRUST, _MOST_TRUST)
    return np.split(soft, np.cumsum([burst.batch for burst in bursts[:-1]], dtype=int), axis=2)


def coded_message(s: Scenario, burst: ForwardBurst) -> Segment | bytes:
    """Return a coded frame's segment if its check holds, or else the likeliest of its bytes.

    The listener learns the combiner that cancels the most AN, decodes softly, and hashes.
    """
    if (arrival := read_frame(s, "ur", burst, meter=False)) and arrival.segment:
        return arrival.segment
    code = frame_code(s, burst)[1]
    found = secret_phase(s).combiners(s, "ur", burst)[0].learn()
    return Segment.data_of(code.message_of(code.decode(found)))
