"""Scoring estimates and symbols against the truth, which no role sees."""

from __future__ import annotations

import copy
import math
from collections import OrderedDict, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.data import qam
from ..core.linalg import Array, Batch, adjoint, mean_power, mean_square_error, power
from ..core.scenario import Scenario
from ..core.tally import RunningTally, Tally
from ..core.training.common_phase import align
from ..core.training.nullspace import NullSpace, null_depth_db
from ..core.whereabouts import IndependentPlaces
from ..protocol.burst import Burst, BurstError, Context
from ..protocol.burst_types import EstimateBurst, MetricsBurst, SymbolBurst, TruthBurst
from ..protocol.forward_burst import antenna_groups, data_slots
from ..protocol.null_meter.pooled import NullMeter
from ..protocol.profiles.profile import profile_of
from ..protocol.subcarriers import grid_of
from .frame_parts import NODES, FrameParts, NodeParts, SteadySpan
from .secret_account import SecretAccount

#: Each figure's value for each item of a batch: a flat trial, or a subcarrier.
Scores = dict[str, Array]
#: So many frames are remembered, so that a burst that comes twice counts once.
_KNOWN_FRAMES = 1024
#: Frames that wait for a burst may hold so much. Beyond it, the oldest are scored as they are.
_WAITING_BYTES = 64 << 20
_MOSTLY_NEW = 0.8  # some independent channels are alike by chance


def true_channel(truth: Burst, scenario: Scenario, node: str) -> Batch:
    """Return LR's or UR's columns of a "truth" burst."""
    s = scenario
    both = truth.checked(s.nl_total + s.nu_total, s.nt, 3 * s.nt)[: s.nt]
    return both[:, : s.nl_total] if node == "lr" else both[:, s.nl_total :]


def in_true_units(burst: Burst, truth: TruthBurst, node: str) -> Batch:
    """Return a receiver's samples with its own gain control, and the air's known gains, undone."""
    scale = burst.context.scale
    return burst.samples if scale is None else burst.samples * (1 / (scale * truth.gain(node)))


def comparable(
    s: Scenario, node: str, estimate: Burst, truth: TruthBurst | None, sounded: Burst | None = None
) -> tuple[Batch, Batch] | None:
    """Return an estimate and the channel to score it by, with the same gain, phase and delay."""
    if truth is not None:
        found, reference = in_true_units(estimate, truth, node), true_channel(truth, s, node)
    elif sounded is not None:
        found, reference = estimate.samples, sounded.samples
    else:
        return None
    estimate.checked(reference.shape[1], len(reference))
    if found.shape != reference.shape:
        raise BurstError(f"the estimate has shape {found.shape}, the truth {reference.shape}")
    grid = grid_of(estimate)
    return found if grid is None else align(found, reference, *grid[:2]), reference


def payload_labels(s: Scenario, sent: SymbolBurst) -> Array:
    """Return the labels of a "sent" burst."""
    return qam.decide(sent.samples, profile_of(s).data_phase.label_bits(s, sent))


def labels_of(s: Scenario, symbols: SymbolBurst, payload: Array | None) -> tuple[Array, int] | None:
    """Return what was sent, the test sequence or a `payload` if it is known, and a label's bits."""
    phase = profile_of(s).data_phase
    sent = payload if symbols.payload else phase.test_labels(s, symbols)
    return None if sent is None else (sent, phase.label_bits(s, symbols))


def error_share(soft: Batch, labels: Array, bits: int) -> Array:
    """Return each item's share of wrong symbols, over all the receivers that `soft` holds."""
    decided = qam.decide(soft, bits).reshape(-1, *labels.shape)
    return (decided != labels).sum(axis=(0, 1, 2)) / (decided.size // labels.shape[2])


def score_receiver(
    s: Scenario,
    node: str,
    pair: tuple[Batch, Batch] | None,
    symbols: SymbolBurst | None,
    payload: Array | None = None,
) -> Scores:
    """Return the NMSE of a `comparable` pair and the SER of `symbols`, where each can be known."""
    scores = {} if pair is None else {f"nmse_{node}": mean_square_error(*pair)}
    if symbols is not None and symbols.samples.size and (sent := labels_of(s, symbols, payload)):
        rows, columns, batch = sent[0].shape
        soft = symbols.checked(columns, rows * len(antenna_groups(s, node)))
        if batch == symbols.batch:
            scores[f"ser_{node}"] = error_share(soft, *sent)
    return scores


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
        self._waiting_bytes = 0
        self.done = dict.fromkeys(NODES, 0)
        self.reports: dict[str, Any] = {}
        self._span, self._secrets = SteadySpan(), SecretAccount()
        self._begin_means()

    def _begin_means(self) -> None:
        self._tallies: dict[str, Tally] = defaultdict(Tally)
        #: The NMSEs and SERs, whose independent unit is the receiver's place.
        self._figures: dict[str, RunningTally] = defaultdict(RunningTally)
        self._places = {node: IndependentPlaces() for node in NODES}
        self._meter, self._averaged = NullMeter(), dict.fromkeys(NODES, 0)

    def add(self, burst: Burst) -> list[MetricsBurst]:
        """Take any burst that bears on a score. Returns the scores that it completes."""
        if burst.stage == "report" and len(self.reports) < 256:
            self.reports |= burst.extra
        if burst.stage not in (*TruthBurst.stages, *EstimateBurst.stages, *SymbolBurst.stages):
            return []
        frame = self._frames.setdefault(burst.key, FrameParts())
        frame.take(burst)
        if isinstance(burst, SymbolBurst):
            self._secrets.add(burst)
        if isinstance(burst, EstimateBurst) and self._span.see(burst):
            self._begin_means()
        rows = self._score(frame, force=False)
        self._note_size(burst.key, frame.size)
        while self._waiting_bytes > _WAITING_BYTES and len(self._sizes) > 2:
            rows += self._give_up(next(iter(self._sizes)))
        while len(self._frames) > _KNOWN_FRAMES:
            rows += self._give_up(next(iter(self._frames)))
            self._frames.popitem(last=False)
        return rows

    def _note_size(self, key: tuple[int, int], size: int) -> None:
        self._waiting_bytes += size - self._sizes.get(key, 0)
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

    def _count(self, name: str, value: float) -> None:
        self._tallies[name] += Tally.unit(1, value)

    def _score_null(self, estimate: Burst, truth: Burst) -> None:
        s = self.scenario
        if estimate.batch == truth.batch and self._span.holds(estimate):
            # An aim that Tx has predicted has one matrix for each equal part of the data.
            parts = max(1, len(estimate.samples) // s.nt)
            aims = estimate.checked(s.nl, parts * s.nt).reshape(parts, s.nt, s.nl, -1)
            # In a moving room, the truth's further rows are the channel during the data.
            rows = truth.checked(s.nl + s.nu, s.nt, 3 * s.nt)[:, : s.nl]
            times = np.split(rows[s.nt :], 2) if len(rows) > s.nt else [rows]
            # The two true channels lie in the first and in the last part.
            pairs = zip((aims[0], aims[-1]), times, strict=False)
            residual = np.array([NullSpace(aim).project(adjoint(true)) for aim, true in pairs])
            self._count("residual_an", mean_power(residual) / s.null_share)
            if estimate.context.on_subcarriers:  # LR's gain control hides the channel's own power
                self._count("true_gain", float(power(rows).mean()))

    def _row(
        self, node: str, frame: FrameParts, estimate: EstimateBurst, own: NodeParts
    ) -> MetricsBurst:
        s = self.scenario
        pair = comparable(s, node, estimate, frame.truth, own.reference)
        if pair and frame.truth and node == "lr":
            self._count("found_power", mean_power(pair[0]))
            self._count("true_power", mean_power(pair[1]))
        payload = payload_labels(s, frame.sent) if frame.sent else None
        scores = score_receiver(s, node, pair, own.symbols, payload)
        means = {name: float(values.sum()) / len(values) for name, values in scores.items()}
        row = MetricsBurst(
            estimate.frame,
            "metrics",
            context=Context(estimate.context.run, estimate.context.time or 0.0),
            node=node,
            nmse=means.get(f"nmse_{node}"),
            ser=means.get(f"ser_{node}"),
            protected=estimate.protected,
            tuning=self._span.tuning,
            **(self._data_facts(own.symbols) if own.symbols else {}),
        )
        if self._span.holds(row):
            place = self._places[node].place(estimate.samples if pair is None else pair[1])
            for name, mean in means.items():
                self._figures[name].add(mean, place)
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

    def excess_gain_db(self) -> float:
        """Return by how much LR's estimates are stronger than the true channels, or 0."""
        found, true = (self._tallies[name].total for name in ("found_power", "true_power"))
        return 10 * math.log10(found / true) if found > 0 and true > 0 else 0.0

    def summary(self) -> dict[str, Any]:
        """Return the means so far. A figure that nothing has measured is None."""
        result: dict[str, Any] = {f"frames_{node}": self.done[node] for node in NODES}
        result |= {f"frames_averaged_{node}": self._averaged[node] for node in NODES}
        result |= {f"independent_places_{node}": self._places[node].independent for node in NODES}
        result["retuned"] = self._span.summary()
        for name in ("nmse_lr", "nmse_ur", "ser_lr", "ser_ur"):
            moments = self._figures[name].tally().moments()
            mean, error = (None if math.isnan(x) else x for x in moments)
            result |= {name: mean, f"{name}_error": error}
        lr, ur = result["nmse_lr"], result["nmse_ur"]
        result["gap_db"] = 10 * math.log10(ur / lr) if lr and ur else None
        residual, gain = (self._tallies[name].moments()[0] for name in ("residual_an", "true_gain"))
        variance = gain if gain > 0 else self.scenario.var_hd
        result["null_depth_db"] = null_depth_db(residual, variance) if residual > 0 else None
        result |= self._secrets.summary(self.scenario)
        return result | self._meter.summary(self.scenario.var_hd)


def what_errors_cover(summary: Mapping[str, Any]) -> Iterator[str]:
    """Yield a sentence for each receiver whose frames were not each at a new place."""
    for node in NODES:
        frames = summary.get(f"frames_averaged_{node}", 0)
        places, who = summary.get(f"independent_places_{node}", frames), node.upper()
        measured = [x for x in (f"nmse_{node}", f"ser_{node}") if summary.get(x) is not None]
        if measured and summary.get(f"{measured[0]}_error") is None:
            yield (
                f"No standard error for {who}: it stayed at or near one place, which is one sample."
                " Its figures may be far from these elsewhere, so repeat the run at other places."
            )
        elif measured and places < _MOSTLY_NEW * frames:
            yield (
                f"{who}'s {frames} frames found {places} independent places. Its standard error is"
                " taken between those, and does not cover other rooms or other radios."
            )
