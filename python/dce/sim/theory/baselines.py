"""What two-way DCE is compared with: plain training, and the earlier DCE by retraining.

In the earlier scheme a weak pilot with no AN comes first. Then, stage after stage, LR feeds its
estimate back at no cost and with no error, and Tx sends a pilot with AN in that estimate's null
space. Both receivers combine all stages by LMMSE. Every pilot has full rank and takes Nt slots.
Each baseline sends its data bare, at P_ave a slot.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...channels.flat_air import Channels, propagate
from ...core.data.ostbc import code_for
from ...core.linalg import Array, Batch, mean_square, multiply
from ...core.planning.constraint import bare_pilot_limit
from ...core.randomness import Randomness
from ...core.scenario import Scenario, from_db
from ...core.training.lmmse import LinearEstimator, plain_estimator
from ...core.training.nullspace import NullSpace
from ...core.training.pilots import public_pilot
from ...protocol.forward_burst import soft_symbols
from ...protocol.profiles.profile import profile_of
from ...scoring.frame_scores import Scores, error_share
from ..links.trial import draw_labels, links


@dataclass(frozen=True)
class Stage:
    """One forward transmission. It spends ``pilot + Nt (Nt - NL) an_variance``."""

    pilot: float
    an_variance: float = 0.0


def estimators(scenario: Scenario, stages: Sequence[Stage], node: str) -> list[LinearEstimator]:
    """Return `node`'s update at each stage; each takes the error of the one before as its prior.

    UR's NMSE is exact. LR's is exact up to one retraining, and then takes its error to be
    independent of its estimate, when it is only uncorrelated.
    """
    s, updates = scenario, []
    error, noise = (s.var_hd, s.noise_lr) if node == "lr" else (s.var_g, s.noise_ur)
    for stage in stages:
        jamming = s.null_size * stage.an_variance * (error if node == "lr" else s.var_g)
        updates.append(plain_estimator(error, noise + jamming, stage.pilot, s.nt, s.nt))
        error = updates[-1].nmse
    return updates


def _shares(scores: Array) -> list[float]:
    weights = np.exp(scores - scores.max())
    return list((weights / weights.sum()).tolist())


@lru_cache(maxsize=256)
def allocate(scenario: Scenario, retrainings: int) -> tuple[Stage, ...]:
    """Return the stages that minimise LR's NMSE with UR's at gamma or above.

    Together they may spend the scenario's `forward_budget`. The search is over two sets of
    shares, so every point of it is feasible: of what UR may learn, and of the energy beyond that
    of a bare pilot that would teach UR as much.
    """
    from scipy.optimize import minimize

    s = scenario
    floor = replace(s, profile="paper", gamma=profile_of(s).nmse_floor(s))
    bare = bare_pilot_limit(floor, s.nt)
    spare = s.forward_budget - bare
    if spare <= 0 or bare == 0:
        return (Stage(min(bare, s.forward_budget)),)
    ur_gain = s.var_g / s.noise_ur

    def stages_at(point: Array) -> tuple[Stage, ...]:
        lessons, extras = map(_shares, point.reshape(2, -1))
        stages = [Stage(bare * lessons[0])]  # the first stage's share of `spare` stays unspent
        for lesson, extra in zip(lessons[1:], extras[1:], strict=True):
            an_power = spare * extra / (s.nt + bare * lesson * ur_gain)
            stages.append(Stage(bare * lesson * (1 + ur_gain * an_power), an_power / s.null_size))
        return tuple(stages)

    def cost(stages: Sequence[Stage]) -> float:
        return math.log(estimators(s, stages, "lr")[-1].nmse)

    ramp = np.linspace(0, 1, retrainings + 1)
    candidates: list[tuple[Stage, ...]] = [(Stage(bare),)]
    for growth in (1.0, math.log1p(spare / bare)):
        start = np.concatenate([0 * ramp, growth * ramp])
        found = minimize(lambda x: cost(stages_at(x)), start, method="SLSQP", tol=1e-10)
        candidates.append(stages_at(found.x))
    return min(candidates, key=cost)


def retrain(
    scenario: Scenario,
    stages: Sequence[Stage],
    channels: Channels,
    nature: Randomness,
    secrets: Randomness,
) -> dict[str, Batch]:
    """Run the stages, and return the final estimates of "lr" and "ur", shape (nt, n, batch)."""
    nt, paths = scenario.nt, links(scenario, channels)
    updates = {node: estimators(scenario, stages, node) for node in paths}
    estimates = {node: np.zeros_like(channel) for node, (channel, _) in paths.items()}
    for index, stage in enumerate(stages):
        sent = pilot = public_pilot(nt, nt, stage.pilot)
        if stage.an_variance > 0:
            sent = pilot + NullSpace(estimates["lr"]).fresh_noise(nt, stage.an_variance, secrets)
        for node, (channel, noise) in paths.items():
            surprise = propagate(sent, channel, noise, nature) - multiply(pilot, estimates[node])
            estimates[node] += updates[node][index](surprise, pilot)
    return estimates


@dataclass(frozen=True)
class Baseline:
    """A way for the receivers to get their channels. With no stages, LR is told its own."""

    name: str
    scenario: Scenario
    stages: tuple[Stage, ...]

    def theory(self) -> dict[str, float]:
        """Return the closed-form NMSEs."""
        return {
            f"nmse_{node}_{self.name}": update.nmse
            for node in ("lr", "ur")
            for update in estimators(self.scenario, self.stages, node)[-1:]
        }

    def cost(self) -> dict[str, float]:
        """Return the training's cost. A feedback is a transmission of no slots and no energy."""
        s, count = self.scenario, len(self.stages)
        return {
            "slots": count * s.nt,
            "transmissions": max(0, 2 * count - 1),
            "energy": sum(x.pilot + x.an_variance * s.null_size * s.nt for x in self.stages),
        }

    def run(
        self, channels: Channels, nature: Randomness, secrets: Randomness, data: bool
    ) -> Scores:
        """Return the scores of one trial on each of `channels`."""
        s, paths = self.scenario, links(self.scenario, channels)
        scores = {}
        estimates = {"lr": channels.downlink}
        if self.stages:
            estimates = retrain(s, self.stages, channels, nature, secrets)
            for node, estimate in estimates.items():
                scores[f"nmse_{node}_{self.name}"] = mean_square(estimate - paths[node][0])
        if data:
            code, power = code_for(s), from_db(s.p_ave_db)
            labels = draw_labels(s, channels.downlink.shape[2], nature)
            sent = code.encode(labels, power)
            for node, estimate in estimates.items():
                soft = soft_symbols(s, node, propagate(sent, *paths[node], nature), estimate, power)
                scores[f"ser_{node}_{self.name}"] = error_share(soft, labels, code_for(s).bits)
        return scores


def baseline(name: str, scenario: Scenario, retrainings: int) -> Baseline:
    """Return the baseline of that name, with its powers chosen for `scenario`."""
    if name == "feedback":
        return Baseline(name, scenario, allocate(scenario, retrainings))
    bare = (Stage(scenario.forward_budget),)
    return Baseline(name, scenario, bare if name == "plain" else ())
