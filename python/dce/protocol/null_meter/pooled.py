"""LR's null meter: the null's depth, the distortion and the noise, over the frames of a run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.scenario import from_db
from ...core.tally import Tally
from ...core.training.nullspace import null_depth_db
from ..burst_types import SymbolBurst

_TOLERANCE_DB = 2.0
_SURE = 2.0  # standard errors


class _Readings:
    """Sums over frames."""

    def __init__(self) -> None:
        self.leaks = np.zeros(4)  # the count, the leak, its error's square, and its doubt
        self.noise, self.distortion = Tally(), Tally()

    def add(self, symbols: SymbolBurst) -> None:
        reading = symbols.reading
        if symbols.leak is not None:
            self.leaks += 1, symbols.leak, (reading.leak_error or 0) ** 2, reading.leak_doubt or 0
        if (noise := reading.noise_share) is not None:
            self.noise += Tally(1, noise, noise**2)
        if (distortion := reading.distortion_share) is not None:
            self.distortion += Tally(1, distortion, distortion**2)


class NullMeter:
    """Pools LR's readings. Frames that other traffic hit count only if there are no others."""

    def __init__(self) -> None:
        self._sound, self._hit = _Readings(), _Readings()

    def add(self, symbols: SymbolBurst) -> None:
        """Take one frame's symbols, as `metered` returned them."""
        (self._hit if symbols.reading.collided else self._sound).add(symbols)

    def summary(self, channel_variance: float) -> dict[str, Any]:
        """Return the figures in dB. Each is None if no frame had anything to measure it by.

        Where noise or distortion leave the depth uncertain by more than 2 dB, it is a lower limit.
        A distortion too small to be seen is given as the least that could have been seen.
        """
        sums = self._sound if self._sound.noise.count or self._sound.leaks[0] else self._hit
        depth = is_limit = evm = None
        count, leak, squares, doubt = sums.leaks.tolist()
        if count:
            margin = _SURE * math.sqrt(squares) + doubt
            is_limit = leak - margin <= leak / from_db(_TOLERANCE_DB)
            depth = null_depth_db((max(leak, 0) + is_limit * margin) / count, channel_variance)
        noise = sums.noise.moments()[0]
        if sums.distortion.count:
            distortion, error = sums.distortion.moments()
            least = _SURE * error if error > 0 else noise / 10
            evm = 10 * math.log10(max(distortion, least, 1e-30))
        return {
            "measured_null_depth_db": depth,
            "measured_null_depth_is_limit": is_limit,
            "evm_db": evm,
            "snr_db": 10 * math.log10(max(1 / noise - 1, 1e-3)) if noise > 0 else None,
        }


def in_words(result: Mapping[str, Any]) -> list[str]:
    """Return the figures of `NullMeter.summary` that `result` has, as phrases."""
    limit = "at least " if result.get("measured_null_depth_is_limit") else ""
    names = {
        "measured_null_depth_db": f"null depth as LR measures it {limit}",
        "evm_db": "distortion (EVM) ",
        "snr_db": "SNR ",
    }
    return [f"{name}{result[k]:.1f} dB" for k, name in names.items() if result.get(k) is not None]
