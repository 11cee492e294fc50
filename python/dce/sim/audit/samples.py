"""Observations from the bursts that UR's receiver found, on a link or in a recording."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...coding.packets import known_labels
from ...core.data.ostbc import code_for
from ...core.linalg import Array
from ...core.scenario import Scenario
from ...core.training.common_phase import align
from ...core.training.nullspace import NullSpace
from ...core.training.smoothing import smoother_for
from ...ofdm import header as headers
from ...ofdm.sync import Capture
from ...ofdm.transforms import ofdm_for
from ...ofdm.waveform import LONG_SYMBOLS, Waveform, top_power
from ...protocol.burst import Burst
from ...protocol.burst_types import EchoBurst, ForwardBurst, PilotBurst, TruthBurst
from ...protocol.data_phase import label_shape
from ...protocol.forward_burst import split_forward_burst
from ...protocol.planner import plan
from ...protocol.subcarriers import grid_of
from ...scoring.frame_scores import true_channel
from ..eavesdroppers import Observation, looks
from ..eavesdroppers.observation import Grid
from ..eavesdroppers.side_signals import OverheardProbes
from .scoreboard import Align, Truth, interference

_DATA_LOOKS = 16
_PROBE_STAGES = ("reverse", "round_trip", "echo")


@dataclass
class Overheard:
    """One frame at UR: its bursts by stage, and what the scorer knows."""

    bursts: dict[str, Burst] = field(default_factory=dict)
    capture: Capture | None = None  #: of the forward burst, on the OFDM link
    truth: TruthBurst | None = None
    #: For the genie: the channel at which Tx aimed the AN, in each equal part of the data.
    aim: Burst | None = None

    @property
    def is_probe(self) -> bool:
        """Whether this is a whole calibration frame."""
        return self.bursts.keys() == set(_PROBE_STAGES)

    @property
    def forward(self) -> ForwardBurst:
        return self.bursts["forward"].expect(ForwardBurst)


def aligner(waveform: Waveform) -> Align:
    """Return the scorer's removal of one phase and delay a frame."""
    bins = ofdm_for(waveform).bins[: waveform.used]

    def each_frame(estimate: Grid, channel: Grid) -> Grid:
        pairs = zip(np.moveaxis(estimate, 2, 0), np.moveaxis(channel, 2, 0), strict=True)
        return np.stack([align(e, c, bins, waveform.fft_size) for e, c in pairs], axis=2)

    return each_frame


def _sync_response(scenario: Scenario, waveform: Waveform, capture: Capture) -> Array:
    """Return b G, (nu, subcarriers), from the long field, the decoded header and the tones."""
    w, bins = waveform, ofdm_for(waveform).bins
    count = w.head_symbols - LONG_SYMBOLS
    points = headers.to_points(headers.pack(capture.header, scenario), count * w.used)
    known = np.concatenate([np.ones((LONG_SYMBOLS, w.used)), points.reshape(count, w.used)])
    head = (capture.rows[: w.head_symbols, :, : w.used] * known.conj()[:, None]).mean(axis=0)
    response = np.concatenate([head, capture.rows[:, :, w.used :].mean(axis=0)], axis=1)
    order = np.argsort(bins)
    smoother = smoother_for(tuple(bins[order].tolist()), w.fft_size, w.prefix_size)
    response[:, order] = smoother(response[None, :, order].astype(np.complex64))[0]
    return response[:, : w.used] / (capture.header.gain * math.sqrt(top_power(scenario, "tx")))


def _overheard_probes(frames: Sequence[Overheard], unit: float) -> OverheardProbes:
    def stack(stage: str) -> Grid:
        bursts = [frame.bursts[stage] for frame in frames]
        return np.stack([b.samples * (unit / (b.context.scale or 1.0)) for b in bursts], axis=2)

    reverse, probe, echo = (frames[-1].bursts[stage] for stage in _PROBE_STAGES)
    return OverheardProbes(
        stack("reverse"),
        stack("round_trip"),
        stack("echo"),
        reverse_energy=reverse.expect(PilotBurst).energy,
        energy=probe.expect(PilotBurst).energy,
        gain=echo.expect(EchoBurst).gain,
    )


def observe(
    scenario: Scenario,
    waveform: Waveform,
    frames: Sequence[Overheard],
    probes: Sequence[Overheard] = (),
) -> tuple[Observation, Truth]:
    """Return consecutive frames, each with a forward burst, as one observation.

    The plan may drift with the measured levels, so each is scaled to the first frame's energies.
    `probes` are the calibration frames that UR has heard so far.
    """
    s, first, last = scenario, frames[0].forward, frames[-1].forward
    has_truth = all(frame.truth is not None for frame in frames)
    # From the converter's units to the scenario's: exact if the air tells, else its own measure.
    unit = last.context.scale or 1.0
    if has_truth and frames[0].truth and last.context.scale:
        unit = 1 / frames[0].truth.gain("ur")

    def stack(
        stage: str,
        energy: Callable[[Any], float] | None,
        part: Any = slice(None),
        count: int | None = None,
    ) -> Grid | None:
        bursts = [frame.bursts.get(stage) for frame in frames[:count]]
        found = [burst for burst in bursts if burst is not None and len(burst.samples[part])]
        if len(found) < len(bursts):
            return None
        levels = [max(energy(burst), 1e-30) if energy else 1.0 for burst in found]
        factors = [
            math.sqrt(levels[0] / level) * unit / (b.context.scale or 1.0)
            for level, b in zip(levels, found, strict=True)
        ]
        return np.stack([b.samples[part] * f for b, f in zip(found, factors, strict=True)], axis=2)

    for frame in frames:
        split_forward_burst(s, frame.forward, s.nu)
    with_data = min(len(frames), -(-_DATA_LOOKS // first.batch))
    pilot = stack("forward", lambda b: b.levels.pilot_energy, slice(s.forward_slots))
    data = stack("forward", lambda b: b.levels.data_power, slice(s.forward_slots, None), with_data)
    extra: dict[str, Any] = {}
    if not s.reciprocal:
        extra = {
            n: stack(n, None if n == "echo" else lambda b: b.expect(PilotBurst).energy)
            for n in ("reverse", "round_trip", "echo")
        }
        energies = {
            n: frames[0].bursts[n].expect(PilotBurst).energy
            for n in ("reverse", "round_trip")
            if extra[n] is not None
        }
        extra["allocation"] = replace(plan(s).allocation, **energies)  # type: ignore[arg-type]
    if (grid := grid_of(first)) is not None:
        sync = np.stack(
            [_sync_response(s, waveform, f.capture) for f in frames if f.capture], axis=1
        )
        extra |= {"bins": tuple(grid[0]), "fft_size": grid[1], "prefix": grid[2], "coherent": False}
        extra["extras"] = {"sync": sync * unit, "pilot_as_received": pilot}
        if probes:
            extra["extras"]["probes"] = _overheard_probes(probes, unit)
        if last.context.noise_ur and last.context.scale:
            noise = last.context.noise_ur * (unit / last.context.scale) ** 2
            s = replace(s, noise_ur=min(max(noise, 1e-18), 1e18))
    assert pilot is not None
    announced = tuple(frame.forward.levels for frame in frames)
    heard = Observation(
        s, first.levels, pilot, data, announced=announced, coding=first.coding, **extra
    )

    labels = channel = None
    sent = [frame.forward for frame in frames[:with_data]]
    if data is not None and not any(burst.payload or burst.coding for burst in sent):
        shape, bits = label_shape(s, first.batch), code_for(s).bits
        labels = np.stack([known_labels(burst.frame, shape, bits) for burst in sent], axis=2)
    if not has_truth:
        channel = stack("reference", None)
    else:
        channel = np.stack([true_channel(f.truth, s, "ur") for f in frames if f.truth], axis=2)
        if grid is not None:
            channel = _as_heard(heard, channel, labels, aligner(waveform))
    aims = [frame.aim for frame in frames[:with_data] if frame.aim]
    if channel is None or len(aims) < with_data or first.coding:
        return heard, Truth(labels, channel)
    parts = _interference_parts(heard, aims, channel)
    return heard, Truth(labels, channel, np.mean(parts, axis=0), interference_parts=parts)


def _interference_parts(heard: Observation, aims: Sequence[Burst], channel: Grid) -> Array:
    """Return the covariance of AN and noise, (parts of the data, nu, nu, frames, subcarriers)."""
    s, level, each = heard.scenario, heard.forward.data_an_power, []
    for frame, aim in enumerate(aims):
        nulls = map(NullSpace, aim.samples.reshape(-1, s.nt, *aim.samples.shape[1:]))
        each.append([interference(s, level, null, channel[:, :, frame]) for null in nulls])
    return np.stack(np.broadcast_arrays(*map(np.array, each)), axis=3)


def _as_heard(heard: Observation, channel: Grid, labels: Array | None, turn: Align) -> Grid:
    """Give the true channel each frame's phase and delay, as a genie who detects needs it."""
    reference = looks(heard).copy()
    if labels is not None and heard.data is not None:
        code = code_for(heard.scenario)
        for frame in range(labels.shape[2]):
            reference[:, :, frame] = code.refit(
                heard.data[:, :, frame],
                labels[:, :, frame],
                reference[:, :, frame],
                heard.forward.data_power,
                0.0,
            )
    return turn(channel, reference)
