"""`replay --save-channel`: a recorded room, played again."""

import numpy as np
import pytest
from gnuradio import dce
from gnuradio.dce.sim.links.ofdm_link import OfdmLink
from support.command import gr_dce_json, refusal

pytestmark = pytest.mark.slow


def test_the_saved_room_gives_the_figures_of_the_original(tmp_path):
    room = "--channel tdl-c --delay-spread 0.6us --correlation 0.6 --ur-similarity 0.9"
    words = f"--link ofdm --codewords 4 --no-calibration --sounding --frames 40 --seed 1 {room}"
    first = gr_dce_json("loopback", *words.split(), "--record", tmp_path / "r")
    saved = tmp_path / "room.npz"
    assert gr_dce_json("replay", tmp_path / "r", "--save-channel", saved)["snapshots"] == 40
    assert np.load(saved)["ur"].shape == (40, 4, 2, 48)
    assert "exists" in refusal("replay", tmp_path / "r", "--save-channel", saved)
    s, w = dce.Scenario(profile="hardened", codewords=4, seed=2), dce.Waveform(calibration=False)
    again = OfdmLink(s, w, dce.Impairments(channel=str(saved))).measure(40)
    for name in ("nmse_lr", "nmse_ur", "ser_ur"):
        assert again[name] == pytest.approx(first[name], rel=0.25), name
    assert again["nmse_ur"] < dce.plan(s).nmse_ur / 3, "a UR so near LR hears little of the AN"
    plans = [dce.plan(dce.Scenario(profile="secret", assumed_room=r)) for r in (None, str(saved))]
    usual, own = (plan.figures["secret_bits_per_use"] for plan in plans)
    assert own < usual, "a plan for that room allows for so near a UR"
