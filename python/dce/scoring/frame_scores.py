"""Scoring estimates and symbols against the truth, which no role sees."""

from __future__ import annotations

import copy
import math
from collections import OrderedDict, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.data import qam
from ..core.linalg import Batch, adjoint, mean_power, power
from ..core.scenario import Scenario
from ..core.tally import Tally
from ..core.training.common_phase import align
from ..core.training.nullspace import NullSpace, null_depth_db
from ..protocol.burst import Burst, BurstError, Context
from ..protocol.burst_types import EstimateBurst, MetricsBurst, SymbolBurst, TruthBurst
from ..protocol.forward_burst import data_slots
from ..protocol.null_meter.pooled import NullMeter
from ..protocol.profiles.profile import profile_of
from ..protocol.subcarriers import grid_of
from .frame_parts import NODES, FrameParts, NodeParts, SteadySpan

#: So many frames are remembered, so that a burst that comes twice counts once.
_KNOWN_FRAMES = 1024
#: Frames that wait for a burst may hold so much. Beyond it, the oldest are scored as they are.
_WAITING_BYTES = 64 << 20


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
    sounding is, where a frame has one. The means begin anew whenever a live setting changes.
    """

    def __init__(self, scenario: Scenario, has_truth: bool = True) -> None:
        self.scenario, self._has_truth = scenario, has_truth
        self._frames: OrderedDict[tuple[int, int], FrameParts] = OrderedDict()
        #: The size of each frame that still holds samples, oldest first, and their sum.
        self._sizes: OrderedDict[tuple[int, int], int] = OrderedDict()
        self._held = 0
        self.done = dict.fromkeys(NODES, 0)
        self.reports: dict[str, Any] = {}
        self._span = SteadySpan()
        self._begin_means()

    def _begin_means(self) -> None:
        self._tallies: dict[str, Tally] = defaultdict(Tally)
        self._meter, self._averaged = NullMeter(), dict.fromkeys(NODES, 0)

    def add(self, burst: Burst) -> list[MetricsBurst]:
        """Take any burst that bears on a score. Returns the scores that it completes."""
        if burst.stage == "report" and len(self.reports) < 256:
            self.reports |= burst.extra
        if burst.stage not in (*TruthBurst.stages, *EstimateBurst.stages, *SymbolBurst.stages):
            return []
        frame = self._frames.setdefault(burst.key, FrameParts())
        frame.take(burst)
        if isinstance(burst, EstimateBurst) and self._span.see(burst):
            self._begin_means()
        rows = self._score(frame, force=False)
        self._note_size(burst.key, frame.size)
        while self._held > _WAITING_BYTES and len(self._sizes) > 2:
            rows += self._give_up(next(iter(self._sizes)))
        while len(self._frames) > _KNOWN_FRAMES:
            rows += self._give_up(next(iter(self._frames)))
            self._frames.popitem(last=False)
        return rows

    def _note_size(self, key: tuple[int, int], size: int) -> None:
        self._held += size - self._sizes.get(key, 0)
        self._sizes[key] = size
        if not size:
            del self._sizes[key]

    def _give_up(self, key: tuple[int, int]) -> list[MetricsBurst]:
        frame = self._frames[key]
        rows = self._score(frame, force=True)
        frame.give_up()
        self._note_size(key, 0)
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

    def _complete(self, frame: FrameParts, estimate: EstimateBurst, own: NodeParts) -> bool:
        if estimate.data and own.symbols is None:
            return False
        if not self._has_truth:
            return not estimate.sounding or own.reference is not None
        payload = own.symbols is not None and own.symbols.payload
        return frame.truth is not None and (not payload or frame.sent is not None)

    def _score(self, frame: FrameParts, force: bool) -> list[MetricsBurst]:
        if frame.null and frame.truth and not frame.null_scored:
            frame.null_scored = True
            self._score_null(frame.null, frame.truth)
        rows = []
        for node, own in list(frame.waiting.items()):
            if own.estimate and (force or self._complete(frame, own.estimate, own)):
                del frame.waiting[node]
                rows.append(self._row(node, frame, own.estimate, own))
        frame.release()
        return rows

    def _count(self, name: str, value: float | None) -> None:
        if value is not None:
            self._tallies[name] += Tally(1, value, value * value)

    def _score_null(self, estimate: Burst, truth: Burst) -> None:
        s = self.scenario
        if estimate.batch == truth.batch and self._span.holds(estimate):
            # An aim that Tx has predicted has one matrix for each equal part of the data.
            parts = max(1, len(estimate.samples) // s.nt)
            aims = np.split(estimate.checked(s.nl, parts * s.nt), parts)
            # In a moving room, the truth's further rows are the channel during the data.
            rows = truth.checked(s.nl + s.nu, s.nt, 3 * s.nt)[:, : s.nl]
            times = np.split(rows[s.nt :], 2) if len(rows) > s.nt else [rows]
            # The two true channels lie in the first and in the last part.
            pairs = zip((aims[0], aims[-1]), times, strict=False)
            leaked = np.concatenate([NullSpace(aim).project(adjoint(true)) for aim, true in pairs])
            self._count("true_leak", float(power(leaked).mean()) / s.null_share)
            if estimate.context.on_subcarriers:  # LR's gain control hides the channel's own power
                self._count("true_gain", float(power(rows).mean()))

    def _row(
        self, node: str, frame: FrameParts, estimate: EstimateBurst, own: NodeParts
    ) -> MetricsBurst:
        row = MetricsBurst(
            estimate.frame,
            "metrics",
            context=Context(estimate.context.run, estimate.context.time or 0.0),
            node=node,
            nmse=self._nmse(node, estimate, frame.truth, own.reference),
            ser=self._ser(own.symbols, frame.sent) if own.symbols else None,
            protected=estimate.protected,
            tuning=self._span.tuning,
            **(self._data_facts(own.symbols) if own.symbols else {}),
        )
        if self._span.holds(row):
            self._count(f"nmse_{node}", row.nmse)
            self._count(f"ser_{node}", row.ser)
            if own.symbols:
                self._meter.add(own.symbols)
            self._averaged[node] += 1
        self.done[node] += 1
        return row

    def _data_facts(self, symbols: SymbolBurst) -> dict[str, Any]:
        facts = {"leak": symbols.leak, "reading": symbols.reading, "payload": symbols.payload}
        if symbols.coding is None:
            return facts
        subcarriers = symbols.batch if symbols.context.on_subcarriers else 1
        room, uses = symbols.coding.room, data_slots(self.scenario) * subcarriers
        return facts | {"secret_bytes": room, "secret_bits_per_use": 8 * room / max(uses, 1)}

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
        if truth is not None and node == "lr":
            self._count("found_power", mean_power(found))
            self._count("true_power", mean_power(reference))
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

    def excess_gain_db(self) -> float:
        """Return by how much LR's estimates are stronger than the true channels, or 0."""
        found, true = (self._tallies[name].total for name in ("found_power", "true_power"))
        return 10 * math.log10(found / true) if found > 0 and true > 0 else 0.0

    def summary(self) -> dict[str, Any]:
        """Return the means so far. A figure that nothing has measured is None."""
        result: dict[str, Any] = {f"frames_{node}": self.done[node] for node in NODES}
        result |= {f"frames_averaged_{node}": self._averaged[node] for node in NODES}
        result["retuned"] = self._span.summary()
        for name in ("nmse_lr", "nmse_ur", "ser_lr", "ser_ur"):
            mean, error = (None if math.isnan(x) else x for x in self._tallies[name].moments())
            result |= {name: mean, f"{name}_error": error}
        lr, ur = result["nmse_lr"], result["nmse_ur"]
        result["gap_db"] = 10 * math.log10(ur / lr) if lr and ur else None
        leak, gain = (self._tallies[name].moments()[0] for name in ("true_leak", "true_gain"))
        variance = gain if gain > 0 else self.scenario.var_hd
        result["null_depth_db"] = null_depth_db(leak, variance) if leak > 0 else None
        return result | self._meter.summary(self.scenario.var_hd)
