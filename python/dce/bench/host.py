"""What a testbed's roles cost on this host, for `gr_dce doctor`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..core.randomness import Randomness
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform, antennas, frame_samples
from .answering import answers
from .feeding import Memory, record, role_cost
from .schedule import HostCosts

_SAMPLES, _FEWEST_FRAMES, _MOST_FRAMES = 400_000, 5, 24
_IDLE_SAMPLES = 1 << 19


def host_costs(scenario: Scenario, waveform: Waveform, nodes: Sequence[str]) -> HostCosts:
    """Run the flowgraphs of `nodes` with the grid of `waveform` in a moving room, and time them."""
    lead = 2 * waveform.quiet / waveform.sample_rate
    dense = replace(waveform, lead_time=lead, max_lead_time=None, frame_period=None)
    sparse = replace(dense, lead_time=max(lead, min(10, _IDLE_SAMPLES / waveform.sample_rate)))
    period = frame_samples(scenario, dense)
    frames = min(max(_SAMPLES // period, _FEWEST_FRAMES), _MOST_FRAMES)
    a_frame, a_sample = {}, {}
    for node, stream in record(scenario, dense, frames, nodes, "moving").items():
        busy = Memory(stream)
        idle = Memory(Randomness(1).normal((antennas(scenario, node), _IDLE_SAMPLES), 1e-4))
        runs = [role_cost(scenario, dense, node, busy, frames).steady for _ in range(2)]
        a_frame[node] = min(runs) * period
        a_sample[node] = role_cost(scenario, sparse, node, idle, 0).steady
    # A radio's packet may hold a whole pilot.
    answered = answers(scenario, dense, frames + 1, "moving", at_once=True)
    timed = list(answered)[1:] if "tx" in nodes else []
    return HostCosts(a_frame, a_sample, timed)
