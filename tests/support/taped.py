"""Recorded sample streams, and what a receiver makes of them once effects are added."""

from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np
from gnuradio.dce import Impairments, Scenario, Waveform
from gnuradio.dce.ofdm.demodulator import Demodulator
from gnuradio.dce.protocol.data_phase import results_of
from gnuradio.dce.scoring.frame_scores import FrameScores
from gnuradio.dce.sim.links.ofdm_link import OfdmLink


@dataclass(frozen=True)
class Taped:
    """One node's stream, (antennas, time), and the RMS level of the bursts meant for it."""

    scenario: Scenario
    waveform: Waveform
    node: str
    samples: np.ndarray
    level: float
    starts: list

    def tone(self, hertz, db, seed=0, linewidth=0.0):
        """A tone `db` over the bursts, with its own phase at each antenna. At 0 Hz it is DC."""
        rng, (antennas, count) = np.random.default_rng(seed), self.samples.shape
        wander = np.cumsum(rng.normal(0, np.sqrt(2 * np.pi * linewidth / 1e6), count))
        phases = 2 * np.pi * (hertz / 1e6 * np.arange(count) + rng.random((antennas, 1))) + wander
        return self.level * 10 ** (db / 20) * np.exp(1j * phases)

    def receive(self, samples, cuts=()):
        """Return the bursts found in `samples`, and the receiver's counters."""
        counts = Counter()
        receiver = Demodulator(
            self.scenario, self.waveform, self.node, lambda name, _: counts.update([name])
        )
        parts = np.split(samples.astype(np.complex64), cuts, axis=1)
        return [r.burst for part in parts for r in receiver.feed(list(part))], counts

    def score(self, samples):
        """Return the scorer's summary of `samples`, with the receiver's counters."""
        bursts, counts = self.receive(samples)
        scores = FrameScores(self.scenario, has_truth=False)
        for burst in bursts:
            for result in results_of(self.scenario, self.node, burst):
                scores.add(result)
        return scores.summary() | {"counts": counts}


@cache
def taped(cfo_hz=8000, frames=12, node="lr", guard_time=32e-6):
    scenario = Scenario(profile="hardened", seed=1)
    waveform = Waveform(calibration=False, guard_time=guard_time)
    link = OfdmLink(scenario, waveform, Impairments(cfo_hz=cfo_hz, clock_ppm=2))
    link.streams[node] = []
    stage = "reverse" if node == "tx" else "forward"
    captures = [frame.captures[node, stage] for frame in link.frames(frames)]
    samples = np.concatenate(link.streams[node], axis=1)
    bodies = [samples[:, c.start + 800 : c.start + c.length - 100] for c in captures]
    level = np.sqrt(np.mean(np.abs(np.concatenate(bodies, axis=1)) ** 2))
    return Taped(scenario, waveform, node, samples, level, [c.start for c in captures])


def skewed(samples, db, degrees):
    """Return `samples` with I `db` stronger than Q, and the two `degrees` off square."""
    angle = np.radians(degrees)
    quadrature = samples.imag * np.cos(angle) + samples.real * np.sin(angle)
    return samples.real * 10 ** (db / 20) + 1j * quadrature
