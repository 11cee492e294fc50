"""Scoring estimates and symbols against the truth, which no role sees."""

from __future__ import annotations

import math
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..coding.packets import known_labels
from ..core import qam
from ..core.linalg import Batch, adjoint, power
from ..core.nullspace import NullSpace, null_depth_db
from ..core.ostbc import code_for
from ..core.scenario import Scenario
from ..protocol.burst import Burst, BurstError
from ..protocol.subcarriers import grid_of
from .alignment import align

_NODES = ("lr", "ur")
_OPEN_FRAMES = 1024


@dataclass
class Mean:
    """A running mean with its standard error."""

    count: int = 0
    total: float = 0.0
    squares: float = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        self.total += value
        self.squares += value * value

    @property
    def value(self) -> float | None:
        return self.total / self.count if self.count else None

    @property
    def error(self) -> float | None:
        if self.count < 2:
            return None
        spread = max(0.0, self.squares - self.total**2 / self.count) / (self.count - 1)
        return math.sqrt(spread / self.count)


@dataclass
class _Frame:
    parts: dict[tuple[str, str], Burst] = field(default_factory=dict)
    scored: set[str] = field(default_factory=set)


def true_channel(truth: Burst, scenario: Scenario, node: str) -> Batch:
    """Return LR's or UR's columns of a "truth" burst."""
    both = truth.checked(scenario.nl + scenario.nu, scenario.nt)
    return both[:, : scenario.nl] if node == "lr" else both[:, scenario.nl :]


def in_true_units(burst: Burst, truth: Burst, node: str) -> Batch:
    """Return a receiver's samples with its own gain control, and the air's known gains, undone."""
    if "scale" not in burst.info:
        return burst.samples
    return burst.samples * (
        1 / (burst.number("scale", 1e-30) * truth.number(f"gain_{node}", 1e-30))
    )


class FrameScores:
    """Gathers the bursts of each frame and returns one row of figures a frame and receiver.

    With `has_truth`, the emulated air's "truth" bursts are the reference for NMSE. Without, the
    sounding is, where a frame has one.
    """

    def __init__(self, scenario: Scenario, has_truth: bool = True) -> None:
        self.scenario, self._has_truth = scenario, has_truth
        self._frames: OrderedDict[tuple[int, int], _Frame] = OrderedDict()
        self.done = dict.fromkeys(_NODES, 0)
        self.reports: dict[str, Any] = {}
        names = ("nmse_lr", "nmse_ur", "ser_lr", "ser_ur", "leak", "true_leak")
        self._means = {name: Mean() for name in names}

    def add(self, burst: Burst) -> list[dict[str, Any]]:
        """Take any burst that bears on a score. Returns the rows that it completes."""
        if burst.stage == "report":
            if len(self.reports) < 256:
                self.reports |= {k: v for k, v in burst.info.items() if k not in ("run", "time")}
            return []
        stage = "null" if burst.stage in ("uplink", "downlink") else burst.stage
        if stage not in ("truth", "sent", "null", "estimate", "symbols", "reference"):
            return []
        node = burst.info.get("node") if stage in ("estimate", "symbols", "reference") else ""
        if node not in (*_NODES, ""):
            raise BurstError(f"node of the {stage} burst is {node!r:.40}; it must be lr or ur")
        frame = self._frames.setdefault(burst.key, _Frame())
        if node not in frame.scored:
            frame.parts.setdefault((stage, node), burst)
        rows = self._score(frame, force=False)
        while len(self._frames) > _OPEN_FRAMES:
            rows += self._score(self._frames.popitem(last=False)[1], force=True)
        return rows

    def flush(self) -> list[dict[str, Any]]:
        """Score what there is of each incomplete frame."""
        return [row for frame in self._frames.values() for row in self._score(frame, force=True)]

    def _complete(self, parts: dict[tuple[str, str], Burst], node: str) -> bool:
        info, symbols = parts["estimate", node].info, parts.get(("symbols", node))
        needs = [("symbols", node)] if info.get("data") else []
        if self._has_truth:
            needs.append(("truth", ""))
            if symbols is not None and symbols.info.get("payload"):
                needs.append(("sent", ""))
        elif info.get("sounding"):
            needs.append(("reference", node))
        return all(name in parts for name in needs)

    def _score(self, frame: _Frame, force: bool) -> list[dict[str, Any]]:
        parts, rows = frame.parts, []
        if {("null", ""), ("truth", "")} <= parts.keys() and "null" not in frame.scored:
            frame.scored.add("null")
            self._score_null(parts.pop(("null", "")), parts["truth", ""])
        for node in _NODES:
            if ("estimate", node) in parts and (force or self._complete(parts, node)):
                frame.scored.add(node)
                mine = [parts.pop((s, node), None) for s in ("estimate", "symbols", "reference")]
                rows.append(self._row(node, parts, *mine))
        return rows

    def _score_null(self, estimate: Burst, truth: Burst) -> None:
        s = self.scenario
        if estimate.batch == truth.batch:
            null = NullSpace(estimate.checked(s.nl, s.nt))
            leaked = null.project(adjoint(true_channel(truth, s, "lr")))
            self._means["true_leak"].add(float(power(leaked).mean()) / s.null_share)

    def _row(
        self,
        node: str,
        shared: dict[tuple[str, str], Burst],
        estimate: Any,
        symbols: Any,
        sounded: Any,
    ) -> dict[str, Any]:
        run, frame = estimate.key
        figures = {"nmse": self._nmse(node, estimate, shared.get(("truth", "")), sounded)}
        if symbols is not None:
            figures["ser"] = self._ser(symbols, shared.get(("sent", "")))
        row = {"run": run, "frame": frame, "node": node, "time": estimate.info.get("time", 0.0)}
        for name, value in figures.items():
            if value is not None:
                row[name] = value
                self._means[f"{name}_{node}"].add(value)
        if symbols is not None and "leak" in symbols.info:
            row["leak"] = symbols.number("leak", -1e30)
            self._means["leak"].add(row["leak"])
        self.done[node] += 1
        return row

    def _nmse(
        self, node: str, estimate: Burst, truth: Burst | None, sounded: Burst | None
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

    def _ser(self, symbols: Burst, sent: Burst | None) -> float | None:
        code = code_for(self.scenario)
        soft = symbols.checked(code.symbols, self.scenario.codewords)
        if not soft.size:
            return None
        if not symbols.info.get("payload"):
            labels = known_labels(symbols.frame, soft.shape, code.bits)
        elif sent is not None and sent.samples.shape == soft.shape:
            labels = qam.decide(sent.samples, code.bits)
        else:
            return None
        return float(np.mean(qam.decide(soft, code.bits) != labels))

    def summary(self) -> dict[str, Any]:
        """Return the means so far. A figure that nothing has measured is None."""
        result: dict[str, Any] = {f"frames_{node}": self.done[node] for node in _NODES}
        for name in ("nmse_lr", "nmse_ur", "ser_lr", "ser_ur"):
            result |= {name: self._means[name].value, f"{name}_error": self._means[name].error}
        lr, ur = result["nmse_lr"], result["nmse_ur"]
        result["gap_db"] = 10 * math.log10(ur / lr) if lr and ur else None
        for name, key in (("true_leak", "null_depth_db"), ("leak", "measured_null_depth_db")):
            leak = self._means[name].value
            known = leak is not None and leak > 0
            result[key] = null_depth_db(leak or 0, self.scenario.var_hd) if known else None
        return result
