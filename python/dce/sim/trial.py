"""A batch of trials of two-way DCE: every signal is drawn, sent, received and scored."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..channels.flat_air import Channels, propagate
from ..core import qam
from ..core.linalg import Array, Batch, mean_square
from ..core.nullspace import NullSpace, draw_reflection, protect_data, protect_pilot
from ..core.ostbc import code_for
from ..core.randomness import Randomness
from ..core.scenario import Scenario
from ..protocol.planner import Plan
from ..protocol.reception import Receiver, forward_pilot
from .learning import learn_downlink

#: Each figure's value in each trial, shape (batch,).
Scores = dict[str, Array]
#: Gives soft symbols from the data's slots and a channel estimate.
Equaliser = Callable[[Batch, Batch], Array]


def links(scenario: Scenario, channels: Channels) -> dict[str, tuple[Batch, float]]:
    """Return the channel to, and the noise variance at, "lr" and "ur"."""
    return {"lr": (channels.downlink, scenario.noise_lr), "ur": (channels.to_ur, scenario.noise_ur)}


def draw_labels(scenario: Scenario, batch: int, nature: Randomness) -> Array:
    """Return uniform data symbols, shape (codewords, symbols, batch)."""
    code = code_for(scenario)
    return nature.symbols((scenario.codewords, code.symbols, batch), code.bits)


def detectors(scenario: Scenario, node: str) -> list[slice]:
    """Return the antennas of each of `node`'s receivers. Pooled URs are one receiver."""
    s = scenario
    total, each = (s.nl_total, s.nl) if node == "lr" else (s.nu_total, s.nu_joint)
    return [slice(first, first + each) for first in range(0, total, each)]


def error_share(
    scenario: Scenario, node: str, equalise: Equaliser, heard: Batch, estimate: Batch, labels: Array
) -> Array:
    """Return each trial's share of wrong symbols, over all of `node`'s receivers."""
    bits, receivers = code_for(scenario).bits, detectors(scenario, node)
    wrong = np.zeros(labels.shape[2])
    for own in receivers:
        decided = qam.decide(equalise(heard[:, own], estimate[:, own]), bits)
        wrong += (decided != labels).sum(axis=(0, 1))
    return wrong / (len(receivers) * labels.shape[0] * labels.shape[1])


def run_trials(
    plan: Plan, channels: Channels, nature: Randomness, secrets: Randomness, data: bool
) -> Scores:
    """Train once on each of `channels` and, with `data`, send the scenario's codewords."""
    s, forward = plan.scenario, plan.forward
    learnt = learn_downlink(plan, channels, nature, secrets).estimate
    scores = {"nmse_tx": mean_square(learnt - channels.downlink)}
    null = NullSpace(learnt)
    reflection = None if forward.rotation == 1 else draw_reflection(s.nt, null.batch, secrets)
    pilot = protect_pilot(forward_pilot(s, forward), null, forward, secrets, reflection)
    if data:
        labels = draw_labels(s, null.batch, nature)
        sent = protect_data(code_for(s).encode(labels, forward.data_power), null, forward, secrets)
    for node, (channel, noise) in links(s, channels).items():
        receiver = Receiver(s, forward, node)
        estimate = receiver.estimate(propagate(pilot, channel, noise, nature))
        scores[f"nmse_{node}"] = mean_square(estimate - channel)
        if data:
            heard = propagate(sent, channel, noise, nature)
            scores[f"ser_{node}"] = error_share(s, node, receiver.equalise, heard, estimate, labels)
    return scores
