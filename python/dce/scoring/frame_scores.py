"""Scoring estimates and symbols against the truth, which no role sees."""

from __future__ import annotations

import copy
import math
from collections import OrderedDict, defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core import qam
from ..core.linalg import Batch, adjoint, power
from ..core.nullspace import NullSpace, null_depth_db
from ..core.scenario import Scenario
from ..core.tally import Tally
from ..protocol.burst import Burst, BurstError, Context
from ..protocol.burst_types import EstimateBurst, MetricsBurst, SymbolBurst, TruthBurst
from ..protocol.null_meter import NullMeter
from ..protocol.profiles.profile import profile_of
from ..protocol.subcarriers import grid_of
from .alignment import align

_NODES = ("lr", "ur")
_OPEN_FRAMES = 1024


@dataclass
class _Received:
    """What one receiver made of one frame."""

    estimate: EstimateBurst | None = None
    symbols: SymbolBurst | None = None
    reference: EstimateBurst | None = None


@dataclass
class _Frame:
    truth: TruthBurst | None = None
    sent: SymbolBurst | None = None
    null: EstimateBurst | None = None
    null_scored: bool = False
    #: The receivers that are yet to be scored.
    waiting: dict[str, _Received] = field(default_factory=lambda: {n: _Received() for n in _NODES})

    def take(self, burst: Burst) -> None:
        """Keep `burst`, unless the frame has had one like it."""
        if burst.stage == "truth":
            self.truth = self.truth or burst.expect(TruthBurst)
        elif burst.stage == "sent":
            self.sent = self.sent or burst.expect(SymbolBurst)
        elif burst.stage in ("uplink", "downlink"):
            self.null = self.null or burst.expect(EstimateBurst)
        else:
            node = (burst if isinstance(burst, SymbolBurst) else burst.expect(EstimateBurst)).node
            if node not in _NODES:
                raise BurstError(
                    f"node of the {burst.stage} burst is {node!r:.40}; it must be lr or ur"
                )
            if node in self.waiting and getattr(self.waiting[node], burst.stage) is None:
                setattr(self.waiting[node], burst.stage, burst)


def true_channel(truth: Burst, scenario: Scenario, node: str) -> Batch:
    """Return LR's or UR's columns of a "truth" burst."""
    both = truth.checked(scenario.nl + scenario.nu, scenario.nt, 3 * scenario.nt)[: scenario.nt]
    return both[:, : scenario.nl] if node == "lr" else both[:, scenario.nl :]


def in_true_units(burst: Burst, truth: TruthBurst, node: str) -> Batch:
    """Return a receiver's samples with its own gain control, and the air's known gains, undone."""
    scale = burst.context.scale
    return burst.samples if scale is None else burst.samples * (1 / (scale * truth.gain(node)))


class FrameScores:
    """Gathers the bursts of each frame, and returns each receiver's figures once it has them all.

    With `has_truth`, the emulated air's "truth" bursts are the reference for NMSE. Without, the
    sounding is, where a frame has one.
    """

    def __init__(self, scenario: Scenario, has_truth: bool = True) -> None:
        self.scenario, self._has_truth = scenario, has_truth
        self._frames: OrderedDict[tuple[int, int], _Frame] = OrderedDict()
        self.done = dict.fromkeys(_NODES, 0)
        self.reports: dict[str, Any] = {}
        self._tallies: dict[str, Tally] = defaultdict(Tally)
        self._meter = NullMeter()

    def add(self, burst: Burst) -> list[MetricsBurst]:
        """Take any burst that bears on a score. Returns the scores that it completes."""
        if burst.stage == "report" and len(self.reports) < 256:
            self.reports |= burst.extra
        if burst.stage not in (*TruthBurst.stages, *EstimateBurst.stages, *SymbolBurst.stages):
            return []
        frame = self._frames.setdefault(burst.key, _Frame())
        frame.take(burst)
        rows = self._score(frame, force=False)
        while len(self._frames) > _OPEN_FRAMES:
            rows += self._score(self._frames.popitem(last=False)[1], force=True)
        return rows

    def flush(self) -> list[MetricsBurst]:
        """Score what there is of each incomplete frame."""
        return [row for frame in self._frames.values() for row in self._score(frame, force=True)]

    def flushed(self) -> FrameScores:
        """Return a copy in which the incomplete frames are scored too. This one can go on."""
        other = copy.deepcopy(
            self, {id(self._frames): OrderedDict(), id(self.scenario): self.scenario}
        )
        other._frames |= {k: replace(f, waiting=dict(f.waiting)) for k, f in self._frames.items()}
        other.flush()
        return other

    def _complete(self, frame: _Frame, estimate: EstimateBurst, own: _Received) -> bool:
        if estimate.data and own.symbols is None:
            return False
        if not self._has_truth:
            return not estimate.sounding or own.reference is not None
        payload = own.symbols is not None and own.symbols.payload
        return frame.truth is not None and (not payload or frame.sent is not None)

    def _score(self, frame: _Frame, force: bool) -> list[MetricsBurst]:
        if frame.null and frame.truth and not frame.null_scored:
            frame.null_scored = True
            self._score_null(frame.null, frame.truth)
        rows = []
        for node, own in list(frame.waiting.items()):
            if own.estimate and (force or self._complete(frame, own.estimate, own)):
                del frame.waiting[node]
                rows.append(self._row(node, frame, own.estimate, own))
        if not frame.waiting:
            frame.sent = None
        return rows

    def _count(self, name: str, value: float | None) -> None:
        if value is not None:
            self._tallies[name] += Tally(1, value, value * value)

    def _score_null(self, estimate: Burst, truth: Burst) -> None:
        s = self.scenario
        if estimate.batch == truth.batch:
            null = NullSpace(estimate.checked(s.nl, s.nt))
            # In a moving room, the truth's further rows are the channel during the data.
            rows = truth.checked(s.nl + s.nu, s.nt, 3 * s.nt)[:, : s.nl]
            times = np.split(rows[s.nt :], 2) if len(rows) > s.nt else [rows]
            leaked = null.project(np.concatenate([adjoint(channel) for channel in times]))
            self._count("true_leak", float(power(leaked).mean()) / s.null_share)
            if estimate.context.on_subcarriers:  # LR's gain control hides the channel's own power
                self._count("true_gain", float(power(rows).mean()))

    def _row(
        self, node: str, frame: _Frame, estimate: EstimateBurst, own: _Received
    ) -> MetricsBurst:
        row = MetricsBurst(
            estimate.frame,
            "metrics",
            context=Context(estimate.context.run, estimate.context.time or 0.0),
            node=node,
            nmse=self._nmse(node, estimate, frame.truth, own.reference),
            ser=self._ser(own.symbols, frame.sent) if own.symbols else None,
            leak=own.symbols.leak if own.symbols else None,
        )
        self._count(f"nmse_{node}", row.nmse)
        self._count(f"ser_{node}", row.ser)
        if own.symbols:
            self._meter.add(own.symbols)
        self.done[node] += 1
        return row

    def _nmse(
        self, node: str, estimate: Burst, truth: TruthBurst | None, sounded: Burst | None
    ) -> float | None:
        if truth is not None:
            found = in_true_units(estimate, truth, node)
            reference = true_channel(truth, self.scenario, node)
        elif sounded is not None:
            found, reference = estimate.samples, sounded.samples
        else:
            return None
        estimate.checked(reference.shape[1], len(reference))
        if found.shape != reference.shape:
            raise BurstError(f"the estimate has shape {found.shape}, the truth {reference.shape}")
        if (grid := grid_of(estimate)) is not None:
            found = align(found, reference, *grid[:2])
        return float(power(found - reference).mean())

    def _ser(self, symbols: SymbolBurst, sent: Burst | None) -> float | None:
        s, phase = self.scenario, profile_of(self.scenario).data_phase
        labels, bits = phase.test_labels(s, symbols), phase.label_bits(s, symbols)
        soft = symbols.checked(labels.shape[1], len(labels))
        if not soft.size:
            return None
        if symbols.payload:
            if sent is None or sent.samples.shape != soft.shape:
                return None
            labels = qam.decide(sent.samples, bits)
        return float(np.mean(qam.decide(soft, bits) != labels))

    def summary(self) -> dict[str, Any]:
        """Return the means so far. A figure that nothing has measured is None."""
        result: dict[str, Any] = {f"frames_{node}": self.done[node] for node in _NODES}
        for name in ("nmse_lr", "nmse_ur", "ser_lr", "ser_ur"):
            mean, error = (None if math.isnan(x) else x for x in self._tallies[name].moments())
            result |= {name: mean, f"{name}_error": error}
        lr, ur = result["nmse_lr"], result["nmse_ur"]
        result["gap_db"] = 10 * math.log10(ur / lr) if lr and ur else None
        leak, gain = (self._tallies[name].moments()[0] for name in ("true_leak", "true_gain"))
        variance = gain if gain > 0 else self.scenario.var_hd
        result["null_depth_db"] = null_depth_db(leak, variance) if leak > 0 else None
        return result | self._meter.summary(self.scenario.var_hd)
