"""Running listeners on observations, and keeping their scores in bounded memory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.data.ostbc import code_for
from ...core.errors import InputError
from ...core.linalg import Array, power, read_only
from ...core.plugins import blaming
from ...core.scenario import Scenario
from ...core.tally import RunningTally
from ..eavesdroppers import Eavesdropper, Guess, Observation, SideInformation, built_in
from ..eavesdroppers.interface import USES
from ..eavesdroppers.observation import Grid, flatten
from ..eavesdroppers.pooling import make_coherent
from .report import Figures, Report, Row

#: Takes an estimate and the true channel, of one shape, and returns the estimate to score.
Align = Callable[[Grid, Grid], Grid]


@dataclass(frozen=True)
class Truth:
    """What the scorer knows of an observation. A figure whose truth is missing is not measured.

    Attributes:
        labels: The sent symbols' labels, of shape (codewords, symbols, data frames, subcarriers).
        channel: UR's channel, of shape (nt, nu, frames, subcarriers).
        interference: The covariance of the data's AN and noise at UR, of shape (nu, nu, data
            frames, subcarriers).
        lr_nmse: LR's NMSE in the same frames.
        lr_ser: LR's SER in the same frames.
        place: A number for UR's place. Trials that share it are not independent.

    Examples:
        >>> import numpy as np
        >>> Truth(channel=np.ones((4, 2, 1, 48), np.complex64)).labels is None
        True
    """

    labels: Array | None = None  #: (codewords, symbols, data frames, subcarriers)
    channel: Grid | None = None  #: G, (nt, nu, frames, subcarriers)
    interference: Grid | None = None  #: as in `SideInformation`; else the genie estimates it
    lr_nmse: float | None = None
    lr_ser: float | None = None
    interference_parts: Array | None = None  #: as in `SideInformation`
    place: int | None = None  #: None is a new one


def _check(listeners: Sequence[Eavesdropper]) -> None:
    names = [getattr(listener, "name", None) for listener in listeners]
    for listener, name in zip(listeners, names, strict=True):
        if not (isinstance(name, str) and name and name.isprintable()):
            raise InputError(f"eavesdropper {type(listener).__name__} needs a `name`: one line")
        if names.count(name) > 1:
            raise InputError(f"two eavesdroppers are named {name!r}; each needs its own name")
        if listener.uses not in USES or (listener.knows_plaintext and listener.uses == "training"):
            raise InputError(
                f"eavesdropper {name!r} uses {listener.uses!r}; it must be one of"
                f" {', '.join(USES)}, and not training if it knows plaintext"
            )


def _tell(listener: Eavesdropper, truth: Truth, turns: Array) -> SideInformation | None:
    """Return what `listener` is entitled to, or None if the truth does not have it."""
    plaintext = channel = interference = parts = None
    if listener.knows_plaintext:
        if truth.labels is None or len(truth.labels) < 2:
            return None
        plaintext = truth.labels[: len(truth.labels) // 2].copy()
    if listener.uses == "genie":
        if truth.channel is None:
            return None
        channel = truth.channel * turns.conj()
        interference = None if truth.interference is None else read_only(truth.interference)
        parts = None if truth.interference_parts is None else read_only(truth.interference_parts)
    return SideInformation(plaintext, channel, interference, parts)


def _ask(listener: Eavesdropper, heard: Observation, told: SideInformation) -> Guess | None:
    """Return its guess, once it is known to be one that can be scored."""
    who = f"eavesdropper {listener.name!r}"
    with blaming(who):
        guess = listener.listen(heard.training if listener.uses == "training" else heard, told)
    if guess is None:
        return None
    if not isinstance(guess, Guess) or not isinstance(guess.channel, np.ndarray):
        raise InputError(f"{who} must return a Guess that holds an array, or None")
    s, count = heard.scenario, len(heard.bins)
    with_data = heard.frames if heard.data is None else heard.data.shape[2]
    shapes = [(s.nt, s.nu_joint, frames, count) for frames in (heard.frames, with_data)]
    if guess.channel.shape not in shapes:
        raise InputError(f"{who} gave a channel of shape {guess.channel.shape}, not {shapes[0]}")
    if guess.channel.dtype.kind not in "iufc" or not np.isfinite(guess.channel).all():
        raise InputError(f"{who} gave a channel that is not all finite numbers")
    labels = (s.codewords, code_for(s).symbols, with_data, count)
    if guess.labels is not None and np.shape(guess.labels) != labels:
        raise InputError(f"{who} gave labels of shape {np.shape(guess.labels)}, not {labels}")
    return guess


def _check_truth(heard: Observation, truth: Truth) -> None:
    s = heard.scenario
    shapes = {"channel": (s.nt, *heard.pilot.shape[1:])}
    if heard.data is not None:
        shapes["labels"] = (s.codewords, code_for(s).symbols, *heard.data.shape[2:])
    for name, shape in shapes.items():
        if (value := getattr(truth, name)) is not None and value.shape != shape:
            raise InputError(f"the truth's {name} has shape {value.shape}; it must be {shape}")


def _ser(heard: Observation, guess: Guess, sent: Array | None, known: int) -> float | None:
    if heard.data is None or sent is None:
        return None
    labels = guess.labels
    if labels is None:
        channel = flatten(guess.channel[:, :, : sent.shape[2]]).astype(complex)
        code, level = code_for(heard.scenario), heard.forward.data_power
        labels = code.detect(flatten(heard.data), channel, level).reshape(sent.shape)
    return float(np.mean(labels[known:] != sent[known:]))


class Scoreboard:
    """Running scores of each listener under each condition. One observation is one trial.

    Args:
        scenario: The settings on which all roles agree.
        listeners: The eavesdroppers to run, or None for the built-in ones.
        align: A function that turns an estimate to the truth's phase and delay before it is scored.

    Examples:
        >>> from gnuradio import dce
        >>> from gnuradio.dce.sim.eavesdroppers import Observation
        >>> s = dce.Scenario()
        >>> arrays = dce.simulate_arrays(s, trials=1, data=False)
        >>> pilot = arrays["received_forward_ur"][0][:, :, None, None]
        >>> heard = Observation(s, dce.plan(s).forward, pilot)
        >>> board = Scoreboard(s)
        >>> board.add("mine", heard, Truth(channel=arrays["channel_ur"][0][:, :, None, None]))
        >>> dict(board.report().trials)
        {'mine': 1}
    """

    def __init__(
        self,
        scenario: Scenario,
        listeners: Sequence[Eavesdropper] | None = None,
        align: Align | None = None,
    ) -> None:
        self.scenario, self._align = scenario, align
        self.listeners = built_in() if listeners is None else list(listeners)
        _check(self.listeners)
        self.trials: dict[str, int] = {}
        # Keyed by condition, listener (None is LR) and figure.
        self._tallies: dict[tuple[str, str | None, str], RunningTally] = defaultdict(RunningTally)

    def _record(
        self, condition: str, name: str | None, place: int, **figures: float | None
    ) -> None:
        for figure, value in figures.items():
            if value is not None:
                self._tallies[condition, name, figure].add(value, place)

    def _nmse(self, estimate: Grid, channel: Grid | None) -> float | None:
        if channel is None:
            return None
        channel = channel[:, :, : estimate.shape[2]]
        if self._align is not None:
            estimate = self._align(estimate, channel)
        return float(power(estimate - channel).mean())

    def add(self, condition: str, heard: Observation, truth: Truth) -> None:
        """Run every listener on one observation."""
        _check_truth(heard, truth)
        self.trials[condition] = self.trials.get(condition, 0) + 1
        place = -self.trials[condition] if truth.place is None else truth.place
        self._record(condition, None, place, nmse=truth.lr_nmse, ser=truth.lr_ser)
        heard, turns = make_coherent(heard)
        for listener in self.listeners:
            told = _tell(listener, truth, turns)
            if told is None or (listener.uses != "training" and heard.data is None):
                continue
            if (guess := _ask(listener, heard, told)) is None:
                continue
            self._record(
                condition,
                listener.name,
                place,
                nmse=self._nmse(guess.channel * turns[: guess.channel.shape[2]], truth.channel),
                ser=_ser(
                    heard, guess, truth.labels, 0 if told.plaintext is None else len(told.plaintext)
                ),
            )

    def add_all(self, condition: str, trials: Iterable[tuple[Observation, Truth]]) -> None:
        for heard, truth in trials:
            self.add(condition, heard, truth)

    def _figures(self, name: str | None) -> dict[str, Figures]:
        found = {}
        for condition in self.trials:
            kept = (self._tallies.get((condition, name, f)) for f in ("nmse", "ser"))
            nmse, ser = (each.tally() if each else None for each in kept)
            if nmse or ser:
                trials = min(round(each.units) for each in (nmse, ser) if each)
                means = [each.mean() if each else None for each in (nmse, ser)]
                found[condition] = Figures(means[0], means[1], trials)
        return found

    def report(self) -> Report:
        """Return the table and the verdict so far."""
        rows = [Row(each.name, each.uses, self._figures(each.name)) for each in self.listeners]
        heard = tuple(row for row in rows if row.conditions)
        return Report(self.scenario, self._figures(None), heard, dict(self.trials))


def audit_observations(
    scenario: Scenario,
    trials: Iterable[tuple[Observation, Truth]],
    listeners: Sequence[Eavesdropper] | None = None,
    *,
    condition: str = "observed",
    align: Align | None = None,
) -> Report:
    """Audit any source of samples. Only one observation is held at a time.

    The standard errors take the observations as independent, unless they share a `Truth.place`.

    Args:
        scenario: The settings on which all roles agree.
        trials: Pairs of what UR heard and what was true.
        listeners: The eavesdroppers to run, or None for the built-in ones.
        condition: What the report calls these trials.
        align: As for `Scoreboard`.

    Examples:
        >>> from gnuradio import dce
        >>> from gnuradio.dce.sim.eavesdroppers import Observation
        >>> s = dce.Scenario()
        >>> arrays = dce.simulate_arrays(s, trials=1, data=False)
        >>> pilot = arrays["received_forward_ur"][0][:, :, None, None]
        >>> heard = Observation(s, dce.plan(s).forward, pilot)
        >>> truth = Truth(channel=arrays["channel_ur"][0][:, :, None, None])
        >>> dict(audit_observations(s, [(heard, truth)] * 2).trials)
        {'observed': 2}
    """
    board = Scoreboard(scenario, listeners, align)
    board.add_all(condition, trials)
    return board.report()
