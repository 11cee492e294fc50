"""A link that fails from a flaw of its radios names that flaw, and a weak one does not."""

import pytest
from gnuradio import dce
from gnuradio.dce.protocol.advice import advice_at_tx
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from support.command import ROOT
from support.simulating import QUICK


def advice(changes=(), **flaws):
    """Return what a simulation says, and what Tx would say if it found no rate."""
    s, room = dce.Scenario(profile="hardened", seed=1, **dict(changes)), dce.Impairments(**flaws)
    *_, last = OfdmLink(s, QUICK, room).frames(3)
    result = dce.simulate(s, waveform=QUICK, impairments=room, trials=12)
    return " ".join(result.warnings), last.null and advice_at_tx(last.null.context)


@pytest.mark.parametrize(
    "changes",
    [{}, {"scheme": "non-reciprocal"}, {"link_key": str(ROOT / "tests/data/formats/keys-v1.txt")}],
)
def test_tx_hears_from_lr_that_its_amplifier_compresses(changes):
    for text in advice(changes, amplifier_backoff_db=4):
        assert "amplifier compresses" in text and "carrier" not in text


@pytest.mark.parametrize("hertz", [15e3, -20e3, 100e3])
def test_a_carrier_offset_is_named_though_no_header_can_be_read(hertz):
    assert "carrier offset" in advice(cfo_hz=hertz)[0]


@pytest.mark.parametrize("flaws", [{"path_loss_db": 13}, {"cfo_hz": 9e3}, {"hardware": "b210"}])
def test_a_weak_or_a_sound_link_blames_neither(flaws):
    told, at_tx = advice(**flaws)
    assert "carrier" not in told and "amplifier" not in told and not at_tx
