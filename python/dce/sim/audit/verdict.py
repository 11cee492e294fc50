"""Whether the floors and the bound on the leak hold, in figures and in words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...core.planning.held import FLOOR_MARGIN, LEAST_SER
from ...core.scenario import Scenario
from ...protocol.profiles.profile import profile_of

#: The chance that sampling error puts a mean on the wrong side: three standard errors, if many.
RISK = 0.00135


@dataclass(frozen=True)
class Score:
    """One listener's mean under one condition."""

    value: float
    stderr: float
    listener: str
    condition: str
    trials: int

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
    return text + (" More trials may settle it." if claim.status == "undecided" else "")


def _notes(s: Scenario) -> list[str]:
    return profile_of(s).verdict_notes(s) if s.artificial_noise else ["AN is switched off."]


def secret_summary(
    s: Scenario, claims: Mapping[str, Claim], status: str, leaks: Sequence[str]
) -> list[str]:
    """Return the verdict on secret bytes, which rest on the `status` of the leak alone."""
    headline = {
        "holds": "The bytes stay secret from a passive UR, within the stated outage.",
        "fails": "The protection fails: the leak passes its allowance too often.",
        "nothing secret": "No rate is safe, so no byte is sent.",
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
