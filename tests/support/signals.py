"""Bursts and sample streams for tests."""

import numpy as np
from gnuradio.dce import Scenario, Waveform
from gnuradio.dce.core.randomness import Randomness
from gnuradio.dce.ofdm.modulator import Modulator
from gnuradio.dce.protocol.burst import Burst
from gnuradio.dce.protocol.data_phase import append_data
from gnuradio.dce.protocol.protector import Protector
from gnuradio.dce.protocol.stages import make_forward_pilot

HARDENED = Scenario(profile="hardened", seed=1)


def estimate_burst(frame, batch=1, **info):
    return Burst.from_facts(frame, "downlink", Randomness(frame).normal((4, 2, batch)), info)


def forward_burst(frame, scenario=HARDENED, flat=False):
    estimate = estimate_burst(frame, 48, time=float(frame))
    if flat:
        estimate.samples[:] = estimate.samples[:, :, :1]
    bare = append_data(scenario, make_forward_pilot(scenario, estimate))
    return Protector().protect(scenario, bare, estimate)


def heard_stream(frames, scenario=HARDENED):
    """Forward bursts, 1,000 samples apart, at two antennas, with noise and a carrier offset."""
    modulator, rng = Modulator(scenario, Waveform(), "tx"), Randomness(5)
    bursts = [modulator.modulate(scenario, forward_burst(frame, scenario))[0] for frame in frames]
    sent = np.concatenate([np.pad(burst, ((0, 0), (1000, 0))) for burst in bursts], axis=1)
    heard = rng.normal((2, 4), 0.1) @ np.pad(sent, ((0, 0), (0, 1000)))
    heard *= np.exp(0.01j * np.arange(heard.shape[1]))
    return heard + rng.normal(heard.shape, 1e-5)
