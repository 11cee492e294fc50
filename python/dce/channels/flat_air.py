"""The paper's channel model: flat Rayleigh fading and white noise."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.linalg import Batch, multiply
from ..core.randomness import Randomness
from ..core.scenario import Scenario


@dataclass(frozen=True)
class Channels:
    """The true channels of a batch of fading blocks."""

    downlink: Batch  #: H_d, (nt, nl, batch)
    uplink: Batch  #: H_u, (nl, nt, batch)
    to_ur: Batch  #: G, (nt, nu, batch)


def draw_channels(scenario: Scenario, batch: int, nature: Randomness) -> Channels:
    """Return independent fading blocks. The columns of several LRs, or URs, stand side by side."""
    s = scenario
    downlink = nature.normal((s.nt, s.nl_total, batch), s.var_hd)
    to_ur = nature.normal((s.nt, s.nu_total, batch), s.var_g)
    if s.reciprocal:
        return Channels(downlink, downlink.swapaxes(0, 1), to_ur)
    return Channels(downlink, nature.normal((s.nl_total, s.nt, batch), s.var_hu), to_ur)


def propagate(signal: Batch, channel: Batch, noise: float, nature: Randomness) -> Batch:
    """Return ``X H + W``. Shapes: signal (slots, m, batch or 1), channel (m, n, batch)."""
    received = multiply(signal, channel)
    received += nature.normal(received.shape, noise)
    return received
