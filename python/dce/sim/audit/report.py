"""The result of an audit: whether the floors and the bound on the leak hold."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...core.planning.held import FLOOR_MARGIN, LEAST_SER
from ...core.scenario import Scenario
from ...core.tally import Estimate
from ...protocol.profiles.profile import profile_of
from .secrecy import RISK, Secrecy

FORMAT_VERSION = 1
FIGURES = ("nmse", "ser")


@dataclass(frozen=True)
class Score:
    """One listener's mean under one condition."""

    value: float
    stderr: float
    listener: str
    condition: str
    trials: int  #: those that are independent

    @property
    def margin(self) -> float:
        """How far the true mean may lie from `value`, by Student's t; NaN after one trial."""
        from scipy.special import stdtrit

        return float(stdtrit(max(1, self.trials - 1), 1 - RISK)) * self.stderr


@dataclass(frozen=True)
class Claim:
    """That none of `scores` is under `floor`."""

    floor: float
    scores: Sequence[Score]

    @property
    def _broken(self) -> list[Score]:
        return [s for s in self.scores if s.value + s.margin < self.floor]

    @property
    def open_conditions(self) -> set[str]:
        """The conditions under which more trials are needed."""
        if self._broken:
            return set()
        return {s.condition for s in self.scores if not s.value - s.margin >= self.floor}

    @property
    def status(self) -> str:
        """One of "holds", "fails", "undecided" and "not measured"."""
        if not self.scores:
            return "not measured"
        return "fails" if self._broken else "undecided" if self.open_conditions else "holds"

    @property
    def best(self) -> Score | None:
        """The lowest score; of a claim that fails, the lowest that breaks it."""
        return min(self._broken or self.scores, key=lambda score: score.value, default=None)

    def as_dict(self) -> dict[str, Any]:
        best = self.best
        return {
            "status": self.status,
            "floor": self.floor,
            **{k: getattr(best, k, None) for k in ("value", "stderr", "listener", "condition")},
        }


def judge(s: Scenario, nmse: Sequence[Score], ser: Sequence[Score]) -> dict[str, Claim]:
    """Return the claims on training-only listeners' NMSE, and on every listener's SER."""
    return {
        "training": Claim(profile_of(s).nmse_floor(s), nmse),
        "data": Claim(max(s.target_ser_ur / FLOOR_MARGIN, LEAST_SER), ser),
    }


def _sentence(subject: str, claim: Claim) -> str:
    text = f"{subject} of {claim.floor:.3g}: {claim.status}."
    if best := claim.best:
        text += f" The best is {best.listener} ({best.condition}), at {best.value:.3g}."
    if best and claim.status == "undecided":
        text += f" Its independent trials number {best.trials}; more may settle it."
    return text


def _notes(s: Scenario) -> list[str]:
    return profile_of(s).verdict_notes(s) if s.artificial_noise else ["AN is switched off."]


def secret_summary(
    s: Scenario, claims: Mapping[str, Claim], status: str, leaks: Sequence[str]
) -> list[str]:
    """Return the verdict on secret bytes, which rest on the `status` of the leak alone."""
    headline = {
        "holds": "The bytes stay secret from a passive UR, within the stated outage.",
        "fails": "The protection fails: the leak passes its allowance too often.",
        "nothing secret": "No byte is sent: no rate is safe, or Tx refuses every frame.",
    }.get(status, "The protection is not confirmed.")
    floor = _sentence("The bytes do not rest on it, but the NMSE floor", claims["training"])
    return [headline, *leaks, floor, *_notes(s)]


def summary(s: Scenario, claims: Mapping[str, Claim], leaks: Sequence[str] = ()) -> list[str]:
    """Return the verdict: a headline, each floor, the leak, and the known causes of failure."""
    statuses = [claim.status for claim in claims.values()]
    if "fails" in statuses:
        lines = ["The protection fails" + (" in part." if statuses == ["fails", "holds"] else ".")]
    elif set(statuses) == {"holds"}:
        lines = ["The protection holds against these listeners. It is not encryption."]
    else:
        lines = ["The protection is not confirmed."]
    lines.append(_sentence("Against the training alone, the NMSE floor", claims["training"]))
    lines.append(_sentence("Against every listener, the SER floor", claims["data"]))
    return [*lines, *leaks, *_notes(s)]


@dataclass(frozen=True)
class Figures:
    """One receiver's means under one condition; None where there was no truth to score by."""

    nmse: Estimate | None = None
    ser: Estimate | None = None
    trials: int = 0  #: those that are independent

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
