"""The secret profile's figures. Each frame is judged by its own burst, never by the plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...core.scenario import Scenario
from ...core.tally import Estimate, Tally
from ...protocol.burst_types import ForwardBurst, TruthBurst
from ...protocol.sequence import Frame
from ...protocol.transfer import read_frame
from ...scoring.frame_scores import Scores, true_channel
from ..audit.places import Flaws, places_of


def secret_scores(
    s: Scenario, frame: Frame, truth: TruthBurst | None, flaws: Flaws | None = None
) -> Scores:
    """Return what one frame delivered to LR and leaked to the genie. A lost frame delivers 0."""
    found = dict.fromkeys(("offered", "secret_bits_per_use"), 0.0)
    if frame.refused is not None and frame.refused.any():
        found["leak_bits_per_use"] = 0.0
    elif truth and frame.null and "forward" in frame.sent:
        channels = frame.null.samples, *(true_channel(truth, s, node) for node in ("lr", "ur"))
        place = places_of(s, frame.sent["forward"].expect(ForwardBurst), channels, [0], flaws)
        sent, allowance, secret = place.budget
        leak = found["leak_bits_per_use"] = min(float(place.ur[0]), sent)
        if secret:
            heard = frame.heard.get(("lr", "forward"))
            arrival = heard and read_frame(s, "lr", heard.expect(ForwardBurst), meter=False)
            whole = bool(arrival and arrival.whole)
            found |= {"offered": secret, "secret_bits_per_use": secret * whole}
            found |= {"frame_error_rate": not whole, "measured_outage": leak > allowance}
            found["allowance"] = allowance
    return {name: np.array([float(value)]) for name, value in found.items()}


def secret_estimates(tallies: Mapping[str, Tally], shared: bool = False) -> dict[str, Estimate]:
    """Return the figures from the tallies of `secret_scores`.

    `shared` says that the frames of a tally's unit share their channels.
    """
    means = "secret_bits_per_use", "leak_bits_per_use", "allowance"
    found = {name: tallies[name].mean() for name in means if name in tallies}
    for name in filter(tallies.__contains__, ("frame_error_rate", "measured_outage")):
        found[name] = tallies[name].rate(1, None if shared else tallies[name].count)
    if failures := found.get("frame_error_rate"):
        # Where nearly all frames arrive, or nearly none, the rate's own spread shows too little.
        rate, offered = found["secret_bits_per_use"], tallies["offered"].moments()[0]
        low = np.minimum(rate.low, max(rate.value - offered * (failures.high - failures.value), 0))
        high = np.maximum(rate.high, rate.value + offered * (failures.value - failures.low))
        found["secret_bits_per_use"] = replace(rate, low=float(low), high=float(high))
    return found
