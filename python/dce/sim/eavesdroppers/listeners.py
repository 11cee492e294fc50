"""The built-in eavesdroppers. Each starts from the best that those before it found."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.data import qam
from ...core.linalg import Array, Batch
from .detection import DataPhase
from .geometry import geometric_estimate
from .interface import Eavesdropper, Guess, SideInformation, shared
from .observation import Observation
from .pooling import (
    average,
    looks,
    one_look_weight,
    pooled_estimate,
    rescale,
    still_span,
    whiten_rows,
)
from .round_trip import training_estimate
from .side_signals import Preamble, Probes, Retuning


class Lmmse(Eavesdropper):
    """The paper's UR: one LMMSE look."""

    name = "lmmse"

    def listen(self, heard: Observation, told: SideInformation) -> Guess:
        return Guess(looks(heard) * one_look_weight(heard))


class Averaging(Eavesdropper):
    """Averages the frames in which its channel stands still."""

    name = "averaging"

    def listen(self, heard: Observation, told: SideInformation) -> Guess:
        span = still_span(heard)
        return Guess(rescale(heard, average(looks(heard), span), span))


class Smoothing(Eavesdropper):
    """Smooths that average over the subcarriers."""

    name = "smoothing"

    def listen(self, heard: Observation, told: SideInformation) -> Guess:
        return Guess(pooled_estimate(heard))


class Covariance(Eavesdropper):
    """Looks for a held AN in its covariance over many channels, and undoes it."""

    name = "covariance"

    def listen(self, heard: Observation, told: SideInformation) -> Guess:
        estimate, span = pooled_estimate(heard), still_span(heard)
        if not heard.forward.held:
            return Guess(estimate)
        hold = heard.scenario.hold_frames or heard.frames
        if hold < 4 * span:  # too few channels a secret
            return Guess(estimate)
        runs = []
        for first in range(0, heard.frames, hold):
            run = estimate[:, :, first : first + hold]
            runs.append(np.repeat(whiten_rows(run[:, :, ::span]), span, 2)[:, :, : run.shape[2]])
        return Guess(np.concatenate(runs, axis=2))


class Geometric(Eavesdropper):
    """Fits the sphere on which held AN puts its looks while LR moves."""

    name = "geometric"

    def listen(self, heard: Observation, told: SideInformation) -> Guess:
        return Guess(geometric_estimate(heard))


class Echo(Eavesdropper):
    """Also hears the round-trip pilot, LR's echo and the reverse pilot, where there are such."""

    name = "echo"

    def listen(self, heard: Observation, told: SideInformation) -> Guess:
        return Guess(training_estimate(heard))


class Standing(Eavesdropper):
    """Knows that it stands still, so it does not take a slowly moving null for its own motion."""

    name = "standing"

    def listen(self, heard: Observation, told: SideInformation) -> Guess:
        if still_span(heard) < heard.frames:
            heard = replace(heard, still=True)
        return Guess(training_estimate(heard))


def _begin(heard: Observation) -> tuple[DataPhase, Batch]:
    data = DataPhase(heard)
    return data, data.batch(training_estimate(heard.training))


@shared
def _blind_estimate(heard: Observation) -> Batch:
    data, start = _begin(heard)
    return data.blind(start)


class DecisionDirected(Eavesdropper):
    """Detects the data, refits its channel to it soft decisions, and repeats."""

    name, uses = "decision-directed", "data"

    def listen(self, heard: Observation, told: SideInformation) -> Guess | None:
        if heard.coding:
            return None
        data, start = _begin(heard)
        return data.iterate(start, 6)


class Blind(Eavesdropper):
    """Starts those rounds from the code's blind estimate, whose ambiguity the pilot settles."""

    name, uses = "blind", "data"

    def listen(self, heard: Observation, told: SideInformation) -> Guess | None:
        return None if heard.coding else DataPhase(heard).iterate(_blind_estimate(heard), 2)


def whitened_fit(heard: Observation) -> tuple[DataPhase, Batch, Array]:
    """Return the data, with G and the AN's covariance as EM finds them from the best start."""
    (data, start), blind = _begin(heard), _blind_estimate(heard)
    white = data.whitener(data.interference(blind, data.soft(blind)))
    best = min(start, data.blind(blind, white), key=lambda each: data.misfit(each, white))
    return data, *data.fit(best, 5, whiten=True)


class Whitening(Eavesdropper):
    """Does all of that, and whitens the data's AN over its antennas."""

    name, uses = "whitening", "data"

    def listen(self, heard: Observation, told: SideInformation) -> Guess | None:
        if heard.coding:
            return None
        data, channel, covariance = whitened_fit(heard)
        return data.guess(channel, data.decide(channel, data.whitener(covariance)))


class KnownPlaintext(Eavesdropper):
    """Knows half of each frame's data, a pilot with little AN, and is scored on the other half."""

    name, uses, knows_plaintext = "known-plaintext", "data", True

    def listen(self, heard: Observation, told: SideInformation) -> Guess | None:
        if told.plaintext is None:
            return None
        data, start = _begin(heard)
        known = data.batch(told.plaintext)
        channel = data.refit(start, qam.modulate(known, data.code.bits))
        return data.iterate(channel, 2, whiten=True, known=known)


class Genie(Eavesdropper):
    """Is given G and the AN's covariance. Its detector is ML: no listener does better."""

    name, uses = "genie", "genie"

    def listen(self, heard: Observation, told: SideInformation) -> Guess | None:
        if told.channel is None or heard.coding:
            return None
        data = DataPhase(heard)
        channel = data.batch(told.channel)
        if told.interference is not None:
            parts = told.interference_parts
            each = [
                data.decide(channel, data.whitener(data.batch(part).transpose(2, 0, 1)))
                for part in ([told.interference] if parts is None else parts)
            ]
            words = np.arange(len(each[0]))
            return data.guess(channel, np.array(each)[words * len(each) // len(words), words])
        labels = data.decide(channel)
        for _ in range(3):
            labels = data.decide(channel, data.whiten_by(channel, labels))
        return data.guess(channel, labels)


def built_in() -> list[Eavesdropper]:
    """Return one of each built-in eavesdropper.

    Examples:
        >>> built_in()[0].name
        'lmmse'
    """
    return [
        Lmmse(),
        Averaging(),
        Smoothing(),
        Covariance(),
        Geometric(),
        Echo(),
        Standing(),
        Preamble(),
        Probes(),
        Retuning(),
        DecisionDirected(),
        Blind(),
        Whitening(),
        KnownPlaintext(),
        Genie(),
    ]
