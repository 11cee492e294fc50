"""The non-reciprocal scheme where the uplink has only one strong mode."""

import numpy as np
import pytest
from gnuradio.dce import Impairments, Scenario, Waveform
from gnuradio.dce.protocol.stages import mixing
from gnuradio.dce.sim.links.ofdm_link import OfdmLink


@pytest.mark.parametrize("nl", [1, 2, 3])
def test_the_mixes_keep_the_energy_and_together_weigh_all_directions_alike(nl):
    mixes = mixing(nl, nl * nl).transpose(2, 0, 1)
    assert np.allclose(mixes @ mixes.conj().swapaxes(1, 2), np.eye(nl), atol=1e-6)
    one_mode = mixes @ np.arange(1, nl + 1) * 1j
    seen = one_mode.T @ one_mode.conj()
    assert np.allclose(seen / seen[0, 0], np.eye(nl), atol=1e-6)


def test_a_line_of_sight_does_not_cost_the_null():
    scenario = Scenario(profile="hardened", scheme="non-reciprocal", seed=1)
    found = OfdmLink(scenario, Waveform(lead_time=1e-3), Impairments(k_factor_db=20)).measure(8)
    assert found["null_depth_db"] > 24 and found["ser_lr"] < 1e-3
