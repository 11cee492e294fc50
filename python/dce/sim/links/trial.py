"""A batch of trials of two-way DCE on the flat link, and their scores."""

from __future__ import annotations

from ...channels.flat_air import Channels, FlatAir
from ...core.data.ostbc import code_for
from ...core.errors import RunError
from ...core.linalg import Array, Batch, mean_square_error, total_power
from ...core.randomness import Randomness
from ...core.scenario import Scenario
from ...protocol.burst import Burst
from ...protocol.burst_types import EstimateBurst, SymbolBurst
from ...protocol.data_phase import label_shape
from ...protocol.profiles.profile import profile_of
from ...protocol.protector import Protector
from ...protocol.sequence import Frame, FrameSequence
from ...scoring.frame_scores import Scores, score_receiver

#: The estimate and the symbols of "lr" and of "ur", if it heard the forward burst.
Findings = dict[str, tuple[EstimateBurst, SymbolBurst | None]]


def links(scenario: Scenario, channels: Channels) -> dict[str, tuple[Batch, float]]:
    """Return the channel to, and the noise variance at, "lr" and "ur"."""
    return {"lr": (channels.downlink, scenario.noise_lr), "ur": (channels.to_ur, scenario.noise_ur)}


def draw_labels(scenario: Scenario, batch: int, nature: Randomness) -> Array:
    """Return uniform data symbols, shape (codewords, symbols, batch)."""
    return nature.symbols(label_shape(scenario, batch), code_for(scenario).bits)


def run_whole(
    sequence: FrameSequence, air: FlatAir, start: Burst, labels: Array | None, data: bool = False
) -> Frame:
    """Run a burst of flat frames. They carry `labels`, or with `data` else the test sequence."""
    sequence.keep_in_step(start)
    sequence.run(air, start, frame := Frame(), data or labels is not None, labels)
    if frame.lost:  # the flat air loses nothing
        raise RunError(
            f"{frame.lost}; if the signals overflow complex64, bring powers and variances nearer"
            " to 1"
        )
    return frame


def run_trials(air: FlatAir, start: Burst, data: bool) -> tuple[Frame, Array | None]:
    """Run one independent frame on each of the air's channels. Also return any drawn labels."""
    s, labels = air.scenario, None
    if data:
        nature = Randomness(air.seed, "data", start.frame)
        labels = profile_of(s).data_phase.draw_labels(s, start.batch, nature)
    return run_whole(FrameSequence(s, Protector(hold_frames=1)), air, start, labels, data), labels


def findings(scenario: Scenario, frame: Frame) -> Findings:
    """Let LR and UR estimate and detect."""
    nodes = [node for node in ("lr", "ur") if (node, "forward") in frame.heard]
    return {node: frame.results(scenario, node, meter=False) for node in nodes}


def spending(scenario: Scenario, frame: Frame) -> Scores:
    """Return the forward pilot's energy and the data's power, if a user's design made their AN."""
    if scenario.an_design is None or "forward" not in frame.sent:
        return {}
    sent, slots = frame.sent["forward"].samples, scenario.forward_slots
    pilot, data = sent[:slots], sent[slots:]
    spent = {"spent_forward": total_power(pilot)}
    return spent | ({"spent_data": total_power(data) / len(data)} if len(data) else {})


def score_trials(
    air: FlatAir, frame: Frame, labels: Array | None, found: Findings | None = None
) -> Scores:
    """Compare what Tx, LR and UR have `found` with the truth, in the trials not refused."""
    s = air.scenario
    assert frame.null is not None
    found = found or findings(s, frame)
    scores = {"nmse_tx": mean_square_error(frame.null.samples, air.channels.downlink)}
    for node, (channel, _) in links(s, air.channels).items():
        estimate, symbols = found[node]
        scores |= score_receiver(s, node, (estimate.samples, channel), symbols, labels)
    return scores if frame.refused is None else {k: v[~frame.refused] for k, v in scores.items()}
