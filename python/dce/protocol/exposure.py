"""How much of its channel a receiver finds open to the AN, from one frame's subcarriers.

The exposure is the variance of the part of a channel that Tx's null does not cover. It is the error
of Tx's estimate at LR, and the channel's whole variance at a UR who stands far from LR.
"""

from __future__ import annotations

import numpy as np

from ..core.data.beams import known_symbols, slot_order
from ..core.data.ostbc import code_for
from ..core.linalg import Batch, mean_power, multiply, power
from ..core.planning.allocation import Forward
from ..core.scenario import Scenario
from .burst_types import ForwardBurst
from .subcarriers import roughness

_CODEWORDS = 8  # the first of the data, over which the channel moves little
_HIDDEN = 2.0  # wrong decisions hide about half of a large disturbance


def in_fresh_pilot(s: Scenario, heard: ForwardBurst, received: Batch) -> float | None:
    """Fresh AN is new on every subcarrier, while the channel is smooth over them."""
    if not heard.levels.an_variance or (noise := roughness(received, heard)) is None:
        return None
    return (noise - s.noise_ur) / (s.null_size * heard.levels.an_variance)


def in_codewords(s: Scenario, levels: Forward, data: Batch, channel: Batch) -> float:
    """Held AN spoils the least-squares `channel`, which then fails to explain the `data`."""
    code = code_for(s)
    words = data[: _CODEWORDS * code.slots]
    sent = code.encode(code.detect(words, channel, levels.data_power), levels.data_power)
    left = mean_power(words - multiply(sent, channel))
    always = s.noise_ur * s.nt / levels.pilot_energy + levels.dither * s.var_g
    exposed = abs(levels.rotation - 1) ** 2 * s.null_share
    left -= s.noise_ur + levels.data_power * always
    return _HIDDEN * left / (levels.data_an_power + levels.data_power * exposed)


def on_beams(s: Scenario, levels: Forward, data: Batch, beams: int, known: int) -> float | None:
    """The AN is what the `known` slots' symbols leave unexplained.

    LR's weaker modes carry AN too, so one antenna is spent on cancelling each of them.
    """
    spent = min(s.nl_total - beams, data.shape[1] - 1)
    if not levels.data_an_power or spent < 0 or known <= beams + spent:
        return None
    slots = data[slot_order(len(data), known)[:known], : spent + 1]
    both = np.concatenate([known_symbols(known, beams, data.shape[2]), slots], axis=1)
    try:
        triangles = np.asarray(np.linalg.qr(both.transpose(2, 0, 1), "r"))
    except np.linalg.LinAlgError:  # NumPy 1.21 takes one matrix at a time
        triangles = np.array([np.linalg.qr(each, "r") for each in both.transpose(2, 0, 1)])
    left = power(triangles[:, -1, -1]).mean()
    directions = 1 - spent / (s.nt - beams)
    return (float(left) / (known - beams - spent) - s.noise_ur) / (
        levels.data_an_power * directions
    )
