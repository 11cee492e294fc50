"""Finding the one phase and one delay by which two channel estimates differ."""

from __future__ import annotations

import cmath

import numpy as np
from scipy import fft

from ..linalg import Array, Batch
from .smoothing import delay_phases


def alignment(
    estimate: Batch, reference: Batch, bins: Array, fft_size: int, rounds: int = 4
) -> Array:
    """Return the unit factors, one a subcarrier, that turn `estimate` to `reference`."""
    overlap = (reference * estimate.conj()).sum(axis=(0, 1)).astype(complex)
    frequencies = bins / fft_size
    spectrum = np.zeros(4 * fft_size, complex)
    spectrum[bins] = overlap
    delay = float(np.abs(fft.ifft(spectrum)).argmax()) / 4
    slope = 2 * np.pi * (frequencies - frequencies.sum() / len(bins))
    moments = np.array([np.ones(len(bins)), slope, slope**2]) * overlap
    for _ in range(rounds):  # Newton's method from the nearest quarter sample
        total, first, second = (moments @ delay_phases(frequencies, -delay)).tolist()
        turn = cmath.exp(-1j * cmath.phase(total))
        if (curvature := (second * turn).real) > 0:
            delay -= min(max((first * turn).imag / curvature, -0.25), 0.25)
    ramp = delay_phases(frequencies, delay)
    return (ramp * cmath.exp(1j * cmath.phase(np.vdot(ramp, overlap)))).astype(np.complex64)


def align(estimate: Batch, reference: Batch, bins: Array, fft_size: int) -> Batch:
    """Return `estimate` with the one phase and one delay that bring it nearest to `reference`.

    Its gain is left alone. Shapes: (m, n, subcarriers), at the signed `bins`.
    """
    return estimate * alignment(estimate, reference, bins, fft_size)
