"""Removing what no receiver can know and no detector needs: a frame's common phase and delay."""

from __future__ import annotations

from ..core.common_phase import alignment
from ..core.linalg import Array, Batch


def align(estimate: Batch, reference: Batch, bins: Array, fft_size: int) -> Batch:
    """Return `estimate` with the one phase and one delay that bring it nearest to `reference`.

    Its gain is left alone. Shapes: (m, n, subcarriers), at the signed `bins`.
    """
    return estimate * alignment(estimate, reference, bins, fft_size)
