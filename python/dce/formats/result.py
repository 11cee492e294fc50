"""What a simulation is asked for, and what it finds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from ..core.errors import InputError
from ..core.options import Settings, option, unknown_name
from ..core.scenario import Scenario
from ..core.tally import Estimate
from ..ofdm.waveform import Waveform
from ..rooms.impairments import Impairments
from .point import Point

BASELINES = ("perfect", "plain", "feedback")
#: The figures of two-way DCE. A baseline's have its name added, as in ``ser_lr_perfect``.
FIGURES = ("nmse_tx", "nmse_lr", "nmse_ur", "ser_lr", "ser_ur")
#: Those that the secret profile adds.
SECRET_FIGURES = (
    "secret_bits_per_use",
    "frame_error_rate",
    "leak_bits_per_use",
    "allowance",
    "measured_outage",
)


@dataclass(frozen=True)
class Sampling(Settings):
    """All that decides a simulation's result, beside its point."""

    trials: int = option(
        100_000, "Trials a point; 320 frames on the OFDM link.", low=1, high=10**12
    )
    target_errors: int | None = option(
        None, "End a point early once LR has this many symbol errors.", int, low=1, high=10**12
    )
    data: bool = option(True, "Simulate the data phase too.")
    baselines: str = option("none", "Takes all, or a list of perfect,plain,feedback.")
    retrainings: int = option(
        5, "Stages of feedback and retraining in the feedback baseline.", low=1, high=20
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        asked = set(self.baselines.lower().replace(",", " ").split())
        for name in sorted(asked - {"all", "none", *BASELINES}):
            raise unknown_name("baseline", name, ("all", "none", *BASELINES))
        chosen = [name for name in BASELINES if asked & {name, "all"}]
        object.__setattr__(self, "baselines", ",".join(chosen) or "none")
        if self.target_errors and not self.data:
            raise InputError("target_errors counts symbol errors; it needs the data phase")

    @property
    def baseline_names(self) -> list[str]:
        return [name for name in BASELINES if name in self.baselines.split(",")]


@dataclass(frozen=True)
class SimulationResult:
    """One simulated point. A figure that was not measured is NaN.

    Attributes:
        scenario: The settings of the point, with its seed.
        trials: How many trials were run. On the OFDM link, a trial is a frame.
        seconds: How long they took.
        estimates: Each measured figure by name, with its `value`, its `stderr`, and the `low` and
            `high` ends of its 95% interval. `nmse_lr`, `ser_lr` and the like are short for the
            values. The secret profile adds `secret_bits_per_use` as delivered, `frame_error_rate`,
            `leak_bits_per_use`, `allowance` and `measured_outage`.
        theory: What the closed forms predict, by the same names.
        sampling: The trials, the target and the baselines that were asked for.
        cost: The slots, transmissions and energy of each method.

    Examples:
        >>> from gnuradio import dce
        >>> result = dce.simulate(dce.Scenario(seed=1), trials=2000, data=False)
        >>> found = result.estimates["nmse_ur"]
        >>> found.low < result.nmse_ur < found.high, round(result.theory["nmse_ur"], 3)
        (True, 0.1)
    """

    scenario: Scenario
    sampling: Sampling
    trials: int  #: fewer than `sampling.trials` after an early stop
    seconds: float
    estimates: Mapping[str, Estimate]  #: every measured figure, the baselines' too
    theory: Mapping[str, float]  #: closed forms, and ``nmse_bound``
    cost: Mapping[str, Mapping[str, float]]  #: slots, transmissions and energy of each method
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    impairments: Impairments = field(default_factory=Impairments)
    waveform: Waveform | None = None  #: None on the flat link
    sources: Mapping[str, str] = field(default_factory=dict)  #: SHA-256 of the files, by setting
    theory_caveats: tuple[str, ...] = ()  #: why `theory` does not describe this run, if it does not
    frames_lost: int = 0  #: trials whose forward burst did not reach LR
    frames_missed_ur: int = 0  #: trials whose forward burst did not reach UR
    frames_calibrating: int = 0  #: calibration frames, which come on top of the trials
    frames_refused: int = 0  #: trials in which Tx did not trust LR's burst, and sent nothing

    @property
    def point(self) -> Point:
        """The scenario, the impairments and the waveform together."""
        return Point(self.scenario, self.impairments, self.waveform)

    def why_missing(self, name: str) -> str:
        """Return why a figure of this profile was not measured, or nothing if it was."""
        if name in self.estimates:
            return ""
        if name in SECRET_FIGURES:
            return "no frame carried bytes" * ("secret_bits_per_use" in self.estimates)
        if self.frames_refused == self.trials:
            return "Tx refused every frame"
        if name == "nmse_tx":
            return "Tx's estimate has an unknown gain on the OFDM link"
        if name.startswith("ser") and not (self.sampling.data and self.scenario.codewords):
            return "no data were sent"
        return f"{name[-2:].upper()} received no frame"

    def value(self, name: str) -> float:
        """Return the measured figure of that name."""
        return self.estimates[name].value if name in self.estimates else math.nan

    @property
    def nmse_tx(self) -> float:
        return self.value("nmse_tx")

    @property
    def nmse_lr(self) -> float:
        return self.value("nmse_lr")

    @property
    def nmse_ur(self) -> float:
        return self.value("nmse_ur")

    @property
    def ser_lr(self) -> float:
        return self.value("ser_lr")

    @property
    def ser_ur(self) -> float:
        return self.value("ser_ur")

    @property
    def trials_per_second(self) -> float:
        return self.trials / self.seconds

    def as_dict(self) -> dict[str, Any]:
        """Return the point as it is stored: strict JSON, with null for NaN."""
        return {
            "trials": self.trials,
            **{name: _stored(self.value(name)) for name in (*FIGURES, *self.estimates)},
            "trials_per_second": _stored(self.trials_per_second),
            "seconds": _stored(self.seconds),
            "frames_lost": self.frames_lost,
            "frames_missed_ur": self.frames_missed_ur,
            "frames_calibrating": self.frames_calibrating,
            "frames_refused": self.frames_refused,
            "intervals": {
                name: {key: _stored(x) for key, x in asdict(estimate).items() if key != "value"}
                for name, estimate in self.estimates.items()
            },
            "theory": dict(self.theory),
            "theory_caveats": list(self.theory_caveats),
            "cost": {name: dict(cost) for name, cost in self.cost.items()},
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "sampling": self.sampling.as_dict(),
            "scenario": self.scenario.as_dict(),
            "link": self.point.link,
            "impairments": self.impairments.as_dict(),
            "waveform": None if self.waveform is None else self.waveform.as_dict(),
            "sources": dict(self.sources),
        }

    @classmethod
    def from_dict(cls, point: Any) -> SimulationResult:
        """Undo `as_dict`. Settings that an older release did not store take their defaults."""
        try:
            result = cls(
                Scenario(**point["scenario"]),
                Sampling(**point["sampling"]),
                int(point["trials"]),
                float(point["seconds"]),
                {name: _estimate(point[name], x) for name, x in point["intervals"].items()},
                {name: float(x) for name, x in point["theory"].items()},
                {name: dict(cost) for name, cost in point["cost"].items()},
                tuple(point["notes"]),
                tuple(point["warnings"]),
                Impairments(**point.get("impairments", {})),
                None if point.get("waveform") is None else Waveform(**point["waveform"]),
                {name: str(digest) for name, digest in point.get("sources", {}).items()},
                tuple(point.get("theory_caveats", ())),
                int(point.get("frames_lost", 0)),
                int(point.get("frames_missed_ur", 0)),
                int(point.get("frames_calibrating", 0)),
                int(point.get("frames_refused", 0)),
            )
        except (KeyError, TypeError, AttributeError, ValueError, OverflowError) as error:
            raise InputError(f"not a simulated point ({type(error).__name__}: {error})") from None
        if not (result.trials > 0 and result.seconds > 0):
            raise InputError("not a simulated point (trials and seconds must be positive)")
        return result


def _stored(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _estimate(value: float, interval: Mapping[str, Any]) -> Estimate:
    stderr, low, high = (
        math.nan if interval[key] is None else float(interval[key])
        for key in ("stderr", "low", "high")
    )
    return Estimate(float(value), stderr, low, high, interval["errors"])
