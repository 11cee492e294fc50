"""Several links in one process or one flowgraph, and flowgraphs that stop and start again."""

import csv
import json
import time

import numpy as np
import pytest
from gnuradio import blocks, channels, dce
from support.flowgraphs import Rig, flat_link
from support.ofdm_graph import SCENARIO, WAVEFORM, ofdm_link
from support.processes import wait_until

FLAT = dce.Scenario(seed=1, codewords=4)


def scored(link):
    return min(link.score.summary()[f"frames_{node}"] for node in ("lr", "ur"))


def with_scorer(rig, frames):
    return flat_link(rig, FLAT, frames, swap={"score": dce.scorer(FLAT, frames=frames)})


def relock(top):
    top.lock()
    top.unlock()


def restart(top):
    top.stop()
    top.wait()
    top.start()


def run_ofdm(rig, links):
    with rig.running():
        rig.wait()
    assert not rig.failures
    return [link.score.summary() for link in links]


def test_a_scorer_ends_its_own_flowgraph_and_no_other():
    short, endless = Rig(), Rig()
    first, second = with_scorer(short, 5), with_scorer(endless, 0)
    with endless.running():
        with short.running():
            short.wait()
        then = scored(second)
        wait_until(lambda: scored(second) > then + 50, 20)
    assert scored(first) == 5


def test_a_flowgraph_with_two_scorers_ends_when_both_have_their_frames_and_can_run_again():
    rig = Rig()
    links = with_scorer(rig, 5), with_scorer(rig, 60)
    for _ in range(2):
        with rig.running():
            rig.wait()
        assert [scored(link) for link in links] == [5, 60]


@pytest.mark.slow
def test_ofdm_links_give_the_same_results_alone_afterwards_and_side_by_side(tmp_path):
    scenarios, alone = [SCENARIO, dce.Scenario(profile="hardened", codewords=1, seed=9)], []
    for s in scenarios:
        rig = Rig()
        alone += run_ofdm(rig, [ofdm_link(rig, f"ipc://{tmp_path}/air", 3, s)])
    rig = Rig()
    links = [ofdm_link(rig, f"ipc://{tmp_path}/{s.seed}", 3, s) for s in scenarios]
    assert run_ofdm(rig, links) == alone and alone[0] != alone[1]


@pytest.mark.parametrize("pause", [relock, restart])
@pytest.mark.slow
def test_a_flat_link_and_its_recorders_lose_nothing_to_a_pause(tmp_path, pause):
    rig, frames = Rig(), 120
    link, whole = with_scorer(rig, frames), with_scorer(other := Rig(), frames)
    results = dce.results_sink(FLAT, str(tmp_path))
    rig.top.msg_connect(link.air, "lr", dce.sigmf_sink(FLAT, None, "lr", str(tmp_path)), "in")
    rig.top.msg_connect(link.score, "metrics", results, "in")
    rig.top.msg_connect(link.air, "truth", results, "in")
    with rig.running():
        for mark in range(5, 50, 10):
            wait_until(lambda: rig.failures or scored(link) >= mark)  # noqa: B023
            pause(rig.top)
        rig.wait()
    assert not rig.failures
    with other.running():
        other.wait()
    for key in ("frames_lr", "frames_ur", "nmse_lr", "ser_ur"):
        assert link.score.summary()[key] == pytest.approx(whole.score.summary()[key], rel=1e-9)
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert sorted(int(row["frame"]) for row in rows if row["ser"]) == sorted([*range(frames)] * 2)
    for name in ("lr", "truth"):
        notes = json.loads((tmp_path / f"{name}.sigmf-meta").read_text())["annotations"]
        assert [note["dce:burst"]["frame"] for note in notes] == list(range(frames))


def paused_ofdm_run(folder, pause, between=None):
    """Returns the link, its scores, and the samples that UR's recorder has stored."""
    rig = Rig()
    folder.mkdir()
    link = ofdm_link(rig, f"ipc://{folder}/air", 8, before=between, after=between)
    recorder = dce.sigmf_sink(SCENARIO, WAVEFORM, "ur", str(folder))
    for stream in range(2):
        rig.top.connect((link.sources["ur"], stream), (recorder, stream))
    with rig.running():
        for mark in range(1, 6) if pause else ():
            wait_until(lambda: rig.failures or link.tx.transmitter.bursts >= mark, 10)  # noqa: B023
            time.sleep(0.002 * (mark - 1))  # to catch it at different points of a frame
            pause(rig.top)
        if between:
            wait_until(lambda: link.lr.clock.finished, 20)
        else:
            rig.wait(20)
    assert not rig.failures
    return link, link.score.summary(), np.fromfile(folder / "ur.sigmf-data", np.complex64)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return paused_ofdm_run(tmp_path_factory.mktemp("whole") / "run", None)


@pytest.mark.slow
@pytest.mark.parametrize("pause", [relock, restart])
def test_a_paused_ofdm_link_gives_the_same_scores_and_recording(tmp_path, unbroken, pause, capfd):
    _, scores, stored = paused_ofdm_run(tmp_path / "run", pause)
    assert scores == unbroken[1]
    assert "output buffer" not in capfd.readouterr().out
    count = min(len(stored), len(unbroken[2]))
    assert count > 0.9 * len(unbroken[2]) and np.array_equal(stored[:count], unbroken[2][:count])


@pytest.mark.slow
@pytest.mark.parametrize("pause", [relock, restart])
@pytest.mark.parametrize(
    "between", [channels.channel_model, lambda: blocks.delay(8, 300)], ids=["model", "delay"]
)
def test_a_paused_ofdm_link_goes_on_with_stock_blocks_in_it(tmp_path, pause, between):
    link, _, _ = paused_ofdm_run(tmp_path / "run", pause, between)
    assert link.lr.clock.counters["frames_done"] >= 3  # each of five pauses may cut one frame
