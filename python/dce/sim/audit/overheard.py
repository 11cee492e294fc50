"""The frames that UR overheard, on either link or in a recording, and what they amount to."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ...core.data.ostbc import code_for
from ...core.linalg import Array, Batch, add_identity, adjoint, multiply
from ...core.scenario import Scenario
from ...core.training.common_phase import align
from ...core.training.nullspace import NullSpace
from ...core.training.smoothing import smoother_for
from ...ofdm import header as headers
from ...ofdm.sync import Capture
from ...ofdm.transforms import ofdm_for
from ...ofdm.waveform import LONG_SYMBOLS, Waveform, top_power
from ...protocol.burst import Burst, BurstError
from ...protocol.burst_types import EchoBurst, ForwardBurst, PilotBurst, SymbolBurst, TruthBurst
from ...protocol.forward_burst import split_forward_burst
from ...protocol.planner import plan
from ...protocol.sequence import Frame
from ...protocol.subcarriers import grid_of
from ...scoring.frame_scores import comparable, labels_of, score_receiver, true_channel
from ..eavesdroppers import Observation, looks
from ..eavesdroppers.observation import Grid, flatten
from ..eavesdroppers.side_signals import OverheardProbes
from .conditions import DATA_LOOKS
from .scoreboard import Align, Truth

_PROBE_STAGES = ("reverse", "round_trip", "echo")


@dataclass
class Overheard(Frame):
    """A frame, or flat frames that went as one burst, with what the scorer knows of it."""

    truth: TruthBurst | None = None
    capture: Capture | None = None  #: of the forward burst at UR, on the OFDM link
    payload: Array | None = None  #: the data's labels, if they are not the test sequence
    places: Sequence[int] = ()  #: the number of UR's place in each frame, as far as it is known

    @classmethod
    def of(cls, frame: Frame, **known: Any) -> Overheard:
        return cls(**{each.name: getattr(frame, each.name) for each in fields(Frame)}, **known)

    @property
    def stages(self) -> set[str]:
        """Those that UR heard."""
        return {stage for node, stage in self.heard if node == "ur"}

    def admitted(self) -> Overheard | None:
        """Return the frames that Tx did not refuse, if there are any."""
        if self.refused is None or not self.refused.any():
            return self
        if self.refused.all():
            return None
        kept = ~self.refused

        def part(burst: Any) -> Any:
            return burst and replace(burst, samples=burst.samples[:, :, kept])

        return replace(
            self,
            sent={key: part(burst) for key, burst in self.sent.items()},
            heard={key: part(burst) for key, burst in self.heard.items()},
            null=part(self.null), aim=part(self.aim), truth=part(self.truth), refused=None,
            payload=None if self.payload is None else self.payload[:, :, kept],
            places=list(itertools.compress(self.places, kept)),
        )  # fmt: skip

    def forward(self, node: str = "ur") -> ForwardBurst:
        return self.heard[node, "forward"].expect(ForwardBurst)

    def labels(self, s: Scenario) -> tuple[Array, int] | None:
        """Return the data's labels and the bits of each, if they are known."""
        b = self.forward()
        blank = SymbolBurst(
            b.frame, "symbols", b.samples, b.context, payload=b.payload, coding=b.coding
        )
        return labels_of(s, blank, self.payload)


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
        bursts = [frame.heard["ur", stage] for frame in frames]
        return np.stack([b.samples * (unit / (b.context.scale or 1.0)) for b in bursts], axis=2)

    reverse, probe, echo = (frames[-1].heard["ur", stage] for stage in _PROBE_STAGES)
    return OverheardProbes(
        stack("reverse"),
        stack("round_trip"),
        stack("echo"),
        reverse_energy=reverse.expect(PilotBurst).energy,
        energy=probe.expect(PilotBurst).energy,
        gain=echo.expect(EchoBurst).gain,
    )


def _grid(batches: Sequence[Batch], like: Burst) -> Grid:
    """Join the batches of consecutive bursts, whose items are subcarriers or else flat frames."""
    joined = np.concatenate(batches, axis=-1)
    return joined.reshape(*joined.shape[:-1], -1, like.batch if like.context.on_subcarriers else 1)


def _samples(
    frames: Sequence[Overheard],
    stage: str,
    unit: float,
    energy: Callable[[Any], float] = lambda _: 1.0,
    part: slice = slice(None),
) -> Grid | None:
    """Return UR's samples of a stage at the first frame's `energy`, if every frame has them."""
    bursts = [frame.heard["ur", stage] for frame in frames if stage in frame.stages]
    if len(bursts) < len(frames) or not all(len(burst.samples[part]) for burst in bursts):
        return None
    levels = [max(energy(burst), 1e-30) for burst in bursts]
    scaled = [
        burst.samples[part] * (math.sqrt(levels[0] / level) * unit / (burst.context.scale or 1.0))
        for burst, level in zip(bursts, levels, strict=True)
    ]
    return _grid(scaled, bursts[0])


def _with_data(frames: Sequence[Overheard]) -> Sequence[Overheard]:
    """Return the first frames, whose data the listeners get."""
    looks_so_far = np.cumsum([frame.forward().batch for frame in frames])
    return frames[: np.searchsorted(looks_so_far, DATA_LOOKS) + 1]


def _observation(s: Scenario, frames: Sequence[Overheard], unit: float) -> Observation:
    """Return the samples of `frames`. The plan may drift, so each is scaled to the first."""
    first, slots, announced = frames[0].forward(), s.forward_slots, []
    for burst in (frame.forward() for frame in frames):
        split_forward_burst(s, burst, s.nu_joint)
        announced += [burst.levels] * (1 if burst.context.on_subcarriers else burst.batch)
    pilot = _samples(frames, "forward", unit, lambda b: b.levels.pilot_energy, slice(slots))
    data = _samples(
        _with_data(frames), "forward", unit, lambda b: b.levels.data_power, slice(slots, None)
    )
    more: dict[str, Any] = {"echo": _samples(frames, "echo", unit)}
    energies: dict[str, Any] = {}
    for stage in ("reverse", "round_trip"):
        more[stage] = _samples(frames, stage, unit, lambda b: b.expect(PilotBurst).energy)
        if more[stage] is not None:
            energies[stage] = frames[0].heard["ur", stage].expect(PilotBurst).energy
    if (grid := grid_of(first)) is not None:
        more |= {"bins": tuple(grid[0]), "fft_size": grid[1], "prefix": grid[2]}
    assert pilot is not None
    return Observation(
        s, first.levels, pilot, data, allocation=replace(plan(s).allocation, **energies),
        announced=tuple(announced), coding=first.coding, **more,
    )  # fmt: skip


def _on_samples(
    heard: Observation, w: Waveform, every: Sequence[Overheard], unit: float
) -> Observation:
    """Add what only UR's OFDM receiver finds: the preambles, the probes, and its own noise."""
    s, frames = heard.scenario, [frame for frame in every if frame.capture]
    sync = np.stack([_sync_response(s, w, f.capture) for f in frames if f.capture], axis=1)
    extras: dict[str, Any] = {"sync": sync * unit, "pilot_as_received": heard.pilot}
    if s.reciprocal and (probes := [f for f in every if f.stages == set(_PROBE_STAGES)]):
        extras["probes"] = _overheard_probes(probes, unit)
    context = frames[-1].forward().context
    if context.noise_ur and context.scale:
        noise = context.noise_ur * (unit / context.scale) ** 2
        s = replace(s, noise_ur=min(max(noise, 1e-18), 1e18))
    return replace(heard, scenario=s, coherent=False, extras=extras)


def _lr_figures(s: Scenario, frames: Sequence[Overheard]) -> dict[str, Any]:
    """Return LR's mean NMSE and SER, by their names in `Truth`."""
    found = defaultdict(list)
    for frame in (each for each in frames if ("lr", "forward") in each.heard):
        with suppress(BurstError):  # a damaged burst is as a lost one
            estimate, symbols = frame.results(s, "lr", meter=False)
            pair = comparable(s, "lr", estimate, frame.truth, frame.heard.get(("lr", "reference")))
            for name, values in score_receiver(s, "lr", pair, symbols, frame.payload).items():
                found[f"lr_{name.removesuffix('_lr')}"].append(values)
    return {name: float(np.concatenate(values).mean()) for name, values in found.items()}


def observe(
    s: Scenario, every: Sequence[Overheard], waveform: Waveform | None = None
) -> tuple[Observation, Truth]:
    """Return consecutive frames as one trial. UR must have heard the forward burst of one.

    Calibration frames may be among them. Frames that were sent as samples have a `waveform`.
    """
    frames = [frame for frame in every if "forward" in frame.stages]
    first, truths = frames[0].forward(), [frame.truth for frame in frames if frame.truth]
    has_truth, with_data = len(truths) == len(frames), _with_data(frames)
    # From the converter's units to the scenario's: exact if the air tells, else its own measure.
    scale = frames[-1].forward().context.scale
    unit = 1 / truths[0].gain("ur") if has_truth and scale else scale or 1.0
    heard = _observation(s, frames, unit)
    if waveform:
        heard = _on_samples(heard, waveform, every, unit)
    truth = Truth(**_lr_figures(s, every), place=next(iter(frames[0].places), None))
    if heard.data is not None and first.coding is None:
        known = [found[0] for frame in with_data if (found := frame.labels(s))]
        truth = replace(truth, labels=_grid(known, first) if len(known) == len(with_data) else None)
    if not has_truth:
        return heard, replace(truth, channel=_samples(frames, "reference", unit))
    channel = _grid([true_channel(each, s, "ur") for each in truths], first)
    if waveform:
        channel = _as_heard(heard, channel, truth.labels, aligner(waveform))
    truth, aims = replace(truth, channel=channel), [frame.aim for frame in with_data if frame.aim]
    if heard.data is None or len(aims) < len(with_data) or first.coding:
        return heard, truth
    parts = _interference_parts(heard, aims, channel)
    by_part = parts if waveform else None
    return heard, replace(truth, interference=parts.mean(axis=0), interference_parts=by_part)


def _interference_parts(heard: Observation, aims: Sequence[Burst], channel: Grid) -> Array:
    """Return the covariance of AN and noise, (parts of the data, nu, nu, frames, subcarriers)."""
    s = heard.scenario
    each = [aim.samples.reshape(-1, s.nt, *aim.samples.shape[1:]) for aim in aims]
    most, parts = max(map(len, each)), []
    for part in range(most):
        null = NullSpace(np.concatenate([aim[part % len(aim)] for aim in each], axis=2))
        jammed = null.project(adjoint(flatten(channel)[:, :, : null.batch]).astype(complex))
        jamming = multiply(jammed, adjoint(jammed)) * (heard.forward.data_an_power / s.null_size)
        parts.append(_grid([add_identity(jamming, s.noise_ur)], aims[0]))
    return np.array(parts)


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
