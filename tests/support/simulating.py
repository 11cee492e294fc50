"""Small inputs for the simulator's tests."""

import numpy as np
from gnuradio.dce import Waveform

#: Frames with no calibration, and little silence to emulate.
QUICK = Waveform(calibration=False, lead_time=0.001)


def save_room(path, seed):
    """Write a channel file of 20 flat snapshots for 4x2x2 antennas."""
    real, imaginary = np.random.default_rng(seed).normal(size=(2, 2, 20, 4, 2, 1))
    lr, ur = real + 1j * imaginary
    np.savez(path, lr=lr, ur=ur)
    return path
