"""How much of the AN reaches LR, as LR itself can measure it."""

from __future__ import annotations

from ..core import qam
from ..core.linalg import Array, Batch, adjoint, mean_power, multiply, power, total_power
from ..core.ostbc import code_for
from .reception import Receiver, forward_pilot


def measure_leak(
    receiver: Receiver, pilot: Batch, data: Batch, soft: Array, noise: float
) -> float | None:
    """Return the AN that reaches an antenna, for a unit of AN sent, measured with no ground truth.

    It is what the decisions leave unexplained, less thermal noise, so it includes every other
    impairment, and is too low once many decisions are wrong.
    """
    s, forward = receiver.scenario, receiver.forward
    code = code_for(s)
    if len(data) <= code.columns or forward.data_power == 0:
        return None
    step = -(-data.shape[2] // 8)  # a few subcarriers are enough
    pilot, data, soft = (part[:, :, ::step] for part in (pilot, data, soft))
    words = code.arrange(qam.modulate(qam.decide(soft, code.bits), code.bits))
    # The code is orthogonal, so least squares is one product.
    projected, energy = multiply(adjoint(words), data), total_power(words) / code.columns
    if forward.data_an_power > 0:
        rest = data - multiply(words, projected / energy)
        heard = mean_power(rest) / (1 - code.columns / len(data))
        return (heard - noise) / forward.data_an_power
    if forward.an_variance > 0 and code.columns == s.nt:
        fitted = projected / (energy * code.amplitude(forward.data_power))
        heard = float(power(pilot - multiply(forward_pilot(s, forward), fitted)).mean())
        refit_noise = forward.pilot_energy / len(pilot) * s.nt / (forward.data_power * len(data))
        return (heard - noise * (1 + refit_noise)) / (s.null_size * forward.an_variance)
    return None
