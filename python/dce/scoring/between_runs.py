"""A campaign's runs, and each point's figures with intervals between its runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.tally import Estimate, Tally


@dataclass
class Run:
    """One attempt at one repeat of one point. `key` is a digest of all the point's settings."""

    key: str
    settings: dict[str, Any]  #: those that are swept
    repeat: int
    place: str
    started: str
    folder: str
    error: str = ""
    result: dict[str, Any] = field(default_factory=dict)  #: as `gr_dce loopback --json` prints it
    audit: dict[str, Any] = field(default_factory=dict)  #: likewise, or else its `error`

    def best(self, figure: str) -> tuple[float | None, str]:
        """Return the lowest "ser" or "nmse" of any listener, and its name, if UR was audited."""
        rows = self.audit.get("eavesdroppers", [])
        found = [(row[figure], row["name"]) for row in rows if row[figure] is not None]
        if found and (naive := self.result.get(f"{figure}_ur")) is not None:
            found.append((naive, "naive"))
        return min(found, default=(None, ""))

    @property
    def verdict(self) -> list[str]:
        why = self.audit.get("error", "it has not run yet")
        return list(self.audit.get("verdict", {}).get("text", [f"No audit: {why}."]))

    def figures(self) -> dict[str, Any]:
        """Return every number of the run, and the audit's. One that was not measured is None."""
        numbers = {
            name: value
            for name, value in self.result.items()
            if isinstance(value, int | float | None) and name != "retuned"
        }
        numbers |= {f"{figure}_ur_best": self.best(figure)[0] for figure in ("ser", "nmse")}
        genie = self.audit.get("secrecy", {}).get("recorded", {})
        numbers["leak_bits_per_use"] = genie.get("leak_bits_per_use")
        if "secret_bits_per_use" in numbers:
            numbers["allowance"] = genie.get("allowance")
        return numbers

    def row(self) -> dict[str, Any]:
        names = ("repeat", "place", "started", "folder", "error")
        row = self.settings | {name: getattr(self, name) for name in names}
        if self.error:
            return row
        return row | self.figures() | {"listener": self.best("ser")[1], "verdict": self.verdict[0]}


@dataclass(frozen=True)
class CampaignPoint:
    """The finished `runs` of one point, whose frames each have so many data `symbols`."""

    settings: dict[str, Any]
    runs: Sequence[Run]
    symbols: int

    @property
    def symbols_heard(self) -> int:
        return self.symbols * sum(int(run.result["frames_lr"]) for run in self.runs)

    def estimate(self, name: str) -> Estimate | None:
        """Return a figure's mean over the runs that have it. A run is the independent unit."""
        values = [x for run in self.runs if (x := run.figures().get(name)) is not None]
        if not values:
            return None
        tally = Tally.of(np.array(values, float))
        if name.startswith("ser_") and len(values) > 1:
            return tally.rate(self.symbols_heard // len(self.runs))
        found = tally.mean()
        return replace(found, low=2 * found.value - found.high) if name.endswith("_db") else found

    def figures(self) -> dict[str, Any]:
        """Return each figure with its standard error and the ends of its 95% interval."""
        figures: dict[str, Any] = {"runs": len(self.runs)}
        for name in dict.fromkeys(name for run in self.runs for name in run.figures()):
            if name.endswith("_is_limit"):
                figures[name] = any(run.result.get(name) for run in self.runs)
            elif not name.endswith("_error"):
                x = self.estimate(name)
                ends = {"": "value", "_error": "stderr", "_low": "low", "_high": "high"}
                for end, part in ends.items():
                    value = getattr(x, part, np.nan)
                    figures[name + end] = float(value) if np.isfinite(value) else None
        return figures
