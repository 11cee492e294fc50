"""Stock stream blocks with history or delay, before the air sink and after the air source."""

import time

import numpy as np
import pytest
from gnuradio import blocks, channels, filter, gr
from support.flowgraphs import Rig
from support.ofdm_graph import ofdm_link
from support.processes import wait_until

FRAMES = 3
#: Each only delays the signal, so the link must do as well as without it.
STOCK = {
    "channel model": lambda: channels.channel_model(0.0, 0.0, 1.0, [1.0]),
    "fir": lambda: filter.fir_filter_ccf(1, [0] * 100 + [1] + [0] * 100),
    "fft filter": lambda: filter.fft_filter_ccf(1, [1] + [0] * 400),
    "delay": lambda: blocks.delay(8, 3000),
}


class Sluggish(gr.sync_block):
    """Copies, in odd pieces and with pauses, as a block on a loaded machine would."""

    def __init__(self):
        super().__init__("sluggish", [np.complex64], [np.complex64])
        self.chance = np.random.default_rng()

    def work(self, inputs, outputs):
        time.sleep(self.chance.choice([0, 0, 0, 0.02]))
        count = min(len(outputs[0]), self.chance.integers(500, 4000))
        outputs[0][:count] = inputs[0][:count]
        return count


def run(folder, **between):
    rig = Rig()
    link = ofdm_link(rig, f"ipc://{folder}/air", FRAMES, **between)
    with rig.running():
        wait_until(lambda: not link.score.running, 40, link.score.summary)
    assert not rig.failures and link.lr.clock.counters["frames_lost"] == 0
    return link.score.summary()


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return run(tmp_path_factory.mktemp("air"))


@pytest.mark.slow
@pytest.mark.parametrize("place", ["before", "after"])
@pytest.mark.parametrize("name", STOCK)
def test_a_stock_block_that_only_delays_costs_nothing(tmp_path, plain, name, place, capfd):
    found = run(tmp_path, **{place: STOCK[name]})
    assert (found["frames_lr"], found["frames_ur"], found["ser_lr"]) == (FRAMES, FRAMES, 0)
    assert found["nmse_lr"] < 2 * plain["nmse_lr"]  # the same channels, under other noise
    assert "stalled" not in capfd.readouterr().err


@pytest.mark.slow
def test_seeded_results_do_not_depend_on_how_slow_the_blocks_between_are(tmp_path):
    def copy():
        return blocks.copy(8)

    quick = run(tmp_path, before=copy, after=copy)
    assert run(tmp_path, before=Sluggish, after=Sluggish) == quick
