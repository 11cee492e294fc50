"""Finding the one phase and one delay by which two channel estimates differ."""

from __future__ import annotations

import numpy as np

from .linalg import Array, Batch
from .smoothing import delay_phases


def alignment(
    estimate: Batch, reference: Batch, bins: Array, fft_size: int, rounds: int = 4
) -> Array:
    """Return the unit factors, one a subcarrier, that turn `estimate` to `reference`."""
    overlap = (reference * estimate.conj()).sum(axis=(0, 1)).astype(complex)
    frequencies = bins / fft_size
    spectrum = np.zeros(4 * fft_size, complex)
    spectrum[bins] = overlap
    delay = float(np.abs(np.fft.ifft(spectrum)).argmax()) / 4
    slope = 2 * np.pi * (frequencies - frequencies.mean())
    for _ in range(rounds):  # Newton's method from the nearest quarter sample
        turned = overlap * delay_phases(frequencies, -delay)
        turned *= np.exp(-1j * np.angle(turned.sum()))
        curvature = float(slope**2 @ turned.real)
        if curvature > 0:
            delay -= float(np.clip(slope @ turned.imag / curvature, -0.25, 0.25))
    ramp = delay_phases(frequencies, delay)
    return (ramp * np.exp(1j * np.angle(np.vdot(ramp, overlap)))).astype(np.complex64)
