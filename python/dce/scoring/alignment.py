"""Removing what no receiver can know and no detector needs: a frame's common phase and delay."""

from __future__ import annotations

import numpy as np

from ..core.linalg import Array, Batch
from ..core.smoothing import delay_phases


def align(estimate: Batch, reference: Batch, bins: Array, fft_size: int) -> Batch:
    """Return `estimate` with the one phase and one delay that bring it nearest to `reference`.

    Its gain is left alone. Shapes: (m, n, subcarriers), at the signed `bins`.
    """
    return estimate * alignment(estimate, reference, bins, fft_size)


def alignment(estimate: Batch, reference: Batch, bins: Array, fft_size: int) -> Array:
    """Return the unit factors, one a subcarrier, by which `align` multiplies."""
    overlap = (reference * estimate.conj()).sum(axis=(0, 1)).astype(complex)
    frequencies = bins / fft_size
    spectrum = np.zeros(4 * fft_size, complex)
    spectrum[bins] = overlap
    delay = float(np.abs(np.fft.ifft(spectrum)).argmax()) / 4
    slope = 2 * np.pi * (frequencies - frequencies.mean())
    for _ in range(4):  # Newton's method from the nearest quarter sample
        turned = overlap * delay_phases(frequencies, -delay)
        turned *= np.exp(-1j * np.angle(turned.sum()))
        curvature = float(slope**2 @ turned.real)
        if curvature > 0:
            delay -= float(np.clip(slope @ turned.imag / curvature, -0.25, 0.25))
    ramp = delay_phases(frequencies, delay)
    return (ramp * np.exp(1j * np.angle(np.vdot(ramp, overlap)))).astype(np.complex64)
