"""What two-way DCE is compared with. Each baseline sends its data bare, at P_ave a slot."""

from __future__ import annotations

from dataclasses import dataclass

from ..channels.flat_air import Channels, propagate
from ..core.linalg import mean_square
from ..core.ostbc import code_for
from ..core.randomness import Randomness
from ..core.scenario import Scenario, from_db
from ..protocol.reception import soft_symbols
from . import feedback
from .trial import Scores, draw_labels, error_share, links


@dataclass(frozen=True)
class Baseline:
    """A way for the receivers to get their channels. With no stages, LR is told its own."""

    name: str
    scenario: Scenario
    stages: tuple[feedback.Stage, ...]

    def theory(self) -> dict[str, float]:
        """Return the closed-form NMSEs."""
        return {
            f"nmse_{node}_{self.name}": update.nmse
            for node in ("lr", "ur")
            for update in feedback.estimators(self.scenario, self.stages, node)[-1:]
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
            estimates = feedback.retrain(s, self.stages, channels, nature, secrets)
            for node, estimate in estimates.items():
                scores[f"nmse_{node}_{self.name}"] = mean_square(estimate - paths[node][0])
        if data:
            code, power = code_for(s), from_db(s.p_ave_db)
            labels = draw_labels(s, channels.downlink.shape[2], nature)
            sent = code.encode(labels, power)
            for node, estimate in estimates.items():
                soft = soft_symbols(s, node, propagate(sent, *paths[node], nature), estimate, power)
                scores[f"ser_{node}_{self.name}"] = error_share(s, soft, labels)
        return scores


def baseline(name: str, scenario: Scenario, retrainings: int) -> Baseline:
    """Return the baseline of that name, with its powers chosen for `scenario`."""
    if name == "feedback":
        return Baseline(name, scenario, feedback.allocate(scenario, retrainings))
    bare = (feedback.Stage(scenario.forward_budget),)
    return Baseline(name, scenario, bare if name == "plain" else ())
