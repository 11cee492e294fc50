"""A bad header is a fault at UR only if it costs a frame."""

from collections import Counter

import numpy as np
import pytest
from gnuradio.dce import Impairments, Scenario, Waveform
from gnuradio.dce.ofdm.demodulator import Demodulator
from gnuradio.dce.protocol.burst import SENDERS
from gnuradio.dce.sim.links.ofdm_link import OfdmLink

W = Waveform(calibration_frames=2)


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_ur_counts_the_bad_headers_of_forward_bursts_and_not_those_of_lr(scheme):
    scenario = Scenario(scheme=scheme, profile="hardened", codewords=1, seed=1)
    link = OfdmLink(scenario, W, Impairments(), overhear=True)
    link.streams["ur"] = []
    captures = [each for frame in link.frames(6) for each in frame.captures.items()]
    starts = [(stage, capture.start) for (node, stage), capture in captures if node == "ur"]

    def bad_headers(spoilt, wanted=None):
        samples, counts = np.concatenate(link.streams["ur"], axis=1), Counter()
        for start in spoilt:
            first = start + W.guard + W.short_field
            samples[:, first + 2 * W.symbol : first + W.head_symbols * W.symbol] = 0
        receiver = Demodulator(scenario, W, "ur", lambda name, _: counts.update([name]), wanted)
        receiver.feed(list(samples))
        return counts["bad_headers"]

    of_lr = [start for stage, start in starts if SENDERS[stage] == "lr"]
    forward = [start for stage, start in starts if stage == "forward"]
    assert bad_headers(of_lr) == 0
    assert bad_headers(of_lr, tuple(SENDERS)) == len(of_lr) >= 6
    assert bad_headers(forward[1:3]) == 2
    assert bad_headers([forward[1], of_lr[-1]]) == 1
    assert bad_headers(of_lr + forward) >= len(forward)
