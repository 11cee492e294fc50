"""The result of an audit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...core.scenario import Scenario
from ...core.tally import Estimate
from ...protocol.profiles.profile import profile_of
from .secrecy import Secrecy
from .verdict import Claim, Score, judge, secret_summary, summary

FORMAT_VERSION = 1
FIGURES = ("nmse", "ser")


@dataclass(frozen=True)
class Figures:
    """One receiver's means under one condition; None where there was no truth to score by."""

    nmse: Estimate | None = None
    ser: Estimate | None = None
    trials: int = 0

    def as_dict(self) -> dict[str, Any]:
        result = {}
        for name in FIGURES:
            found = getattr(self, name)
            result[name] = found and found.value
            result[f"{name}_stderr"] = found and found.stderr
        return result


@dataclass(frozen=True)
class Row:
    """One eavesdropper's figures under each condition."""

    name: str
    uses: str
    conditions: Mapping[str, Figures]

    def scores(self, figure: str) -> Iterator[Score]:
        for condition, figures in self.conditions.items():
            if (found := getattr(figures, figure)) is not None:
                yield Score(found.value, found.stderr, self.name, condition, figures.trials)

    def best(self, figure: str) -> Score | None:
        """Return its lowest mean "nmse" or "ser" over the conditions."""
        return min(self.scores(figure), key=lambda score: score.value, default=None)

    def as_dict(self) -> dict[str, Any]:
        result: dict[str, Any] = {"name": self.name, "uses": self.uses}
        for figure in FIGURES:
            best = self.best(figure)
            result[figure] = best and best.value
            result[f"{figure}_stderr"] = best and best.stderr
            result[f"{figure}_condition"] = best and best.condition
        return result | {"conditions": {k: v.as_dict() for k, v in self.conditions.items()}}


@dataclass(frozen=True)
class Report:
    """LR's and each eavesdropper's figures, and what they say of the protection.

    Attributes:
        scenario: The settings that were audited.
        lr_conditions: LR's NMSE and SER under each condition.
        rows: One for each listener. `row.best("nmse")` and `row.best("ser")` give its lowest mean.
        trials: How many trials each condition had.

    Examples:
        >>> from gnuradio import dce
        >>> from gnuradio.dce.sim.audit import AuditSettings, Condition, audit
        >>> one = [Condition("one", frames=1)]
        >>> report = audit(dce.Scenario(), settings=AuditSettings(trials=2), under=one)
        >>> report.rows[0].name, dict(report.trials)
        ('lmmse', {'one': 2})
    """

    scenario: Scenario
    lr_conditions: Mapping[str, Figures]
    rows: tuple[Row, ...]
    trials: Mapping[str, int]
    #: The genie's information in each room in which it was measured.
    secrecy: Mapping[str, Secrecy] = field(default_factory=dict)

    @property
    def lr(self) -> Figures:
        """LR's figures under the first condition."""
        return next(iter(self.lr_conditions.values()), Figures())

    def row(self, name: str) -> Row:
        return {row.name: row for row in self.rows}[name]

    @property
    def claims(self) -> dict[str, Claim]:
        """The verdicts on the NMSE floor ("training") and the SER floor ("data")."""
        nmse = [s for row in self.rows if row.uses == "training" for s in row.scores("nmse")]
        return judge(self.scenario, nmse, [s for row in self.rows for s in row.scores("ser")])

    @property
    def leak_status(self) -> str:
        """The verdict on the stated outage, in the room where it is worst."""
        found = {room.status for room in self.secrecy.values()}
        order = ("fails", "undecided", "holds", "nothing secret")
        return next((status for status in order if status in found), "not measured")

    @property
    def _promises_secrecy(self) -> bool:
        return profile_of(self.scenario).data_phase.delivers and self.scenario.codewords > 0

    @property
    def protected(self) -> bool:
        """Whether the profile's promise holds: secret bytes if it has them, else both floors."""
        if self._promises_secrecy:
            return self.leak_status == "holds"
        return all(claim.status == "holds" for claim in self.claims.values())

    @property
    def verdict(self) -> list[str]:
        """The verdict in plain sentences."""
        leaks = [figures.sentence(room) for room, figures in self.secrecy.items()]
        if self._promises_secrecy:
            return secret_summary(self.scenario, self.claims, self.leak_status, leaks)
        return summary(self.scenario, self.claims, leaks)

    def as_dict(self) -> dict[str, Any]:
        """Return what ``gr_dce audit --json`` prints."""
        claims = self.claims
        lr = {name: figures.as_dict() for name, figures in self.lr_conditions.items()}
        return {
            "format_version": FORMAT_VERSION,
            "lr": self.lr.as_dict() | {"conditions": lr},
            "eavesdroppers": [row.as_dict() for row in self.rows],
            "verdict": {
                "protected": self.protected,
                **{name: claim.as_dict() for name, claim in claims.items()},
                "leak": {"status": self.leak_status},
                "text": self.verdict,
            },
            "secrecy": {room: figures.as_dict() for room, figures in self.secrecy.items()},
            "trials": dict(self.trials),
            "scenario": self.scenario.public(),
        }
