"""What the scorer keeps of the frames that pass through it."""

import weakref

import numpy as np
import pytest
from gnuradio.dce import Scenario
from gnuradio.dce.protocol.burst_types import EstimateBurst, TruthBurst
from gnuradio.dce.scoring.frame_scores import FrameScores

NODES = {"tx": "uplink", "lr": "estimate", "ur": "estimate"}


def feed(board, frames, nodes, batch):
    """Give `board` whole frames of `nodes`. Returns the bytes of them that are still alive."""
    alive = []
    for frame in frames:
        truth = np.tile(np.eye(4, dtype=np.complex64)[:, :, None], batch)
        bursts = [TruthBurst(frame, "truth", truth)]
        bursts += [EstimateBurst(frame, NODES[n], truth[:, :2].copy(), node=n) for n in nodes]
        alive += [weakref.ref(burst.samples) for burst in bursts]
        while bursts:
            board.add(bursts.pop())
    del truth
    return sum(array().nbytes for array in alive if array() is not None)


def test_a_scored_frame_is_let_go_and_counts_once_if_it_comes_again():
    board = FrameScores(Scenario())
    assert feed(board, [0, 1, 2, 1], NODES, 8) == 0
    assert board.done == {"lr": 3, "ur": 3}


@pytest.mark.parametrize("nodes", [("lr",), ("lr", "ur")])
def test_frames_that_wait_for_a_missing_burst_hold_a_bounded_number_of_bytes(nodes):
    board = FrameScores(Scenario())
    held = feed(board, range(12), nodes, 1 << 16)  # each truth takes 8 MiB
    assert held == 64 << 20 and board.done["lr"] == 12


def test_each_part_of_a_predicted_aim_is_scored_against_the_channel_of_its_time():
    first, last = np.eye(4, dtype=np.complex64), np.eye(4, dtype=np.complex64)[::-1]
    off = last + 0.1 * first
    truth = np.concatenate([first, first, last])[:, :, None]
    board = FrameScores(Scenario())
    board.add(TruthBurst(0, "truth", truth))
    board.add(EstimateBurst(0, "uplink", np.concatenate([first, off])[:, :2, None], node="tx"))
    # In the last part 0.01 / 1.01 of each unit column leaks, into two dimensions.
    assert board.summary()["null_depth_db"] == pytest.approx(-10 * np.log10(0.01 / 1.01 / 4), 1e-4)
