"""The figures that the benchmarks of Tx and of the loopback report, and real-time priority."""

import os

import pytest
from gnuradio import dce
from gnuradio.dce.bench import answering
from support.command import gr_dce_json
from support.processes import Processes

pytestmark = pytest.mark.slow


def test_the_turnaround_is_set_against_the_floor_for_a_pilot_in_one_packet():
    suite = gr_dce_json("bench", "turnaround", "--size", 0.004)["suites"]["turnaround"]
    rows = {row["path"]: row for row in suite["rows"]}
    ours, floor = rows["last sample, pilot in one packet"], rows["last sample, the floor"]
    assert all(0 < row["median_ms"] <= row["p99_ms"] for row in rows.values())
    assert suite["last_sample_over_floor"] == pytest.approx(ours["median_ms"] / floor["median_ms"])
    secret, hardened = rows["last sample, secret, still"], rows["last sample, still"]
    assert suite["secret_over_hardened"] == secret["median_ms"] / hardened["median_ms"]
    secret, hardened = rows["last sample, secret, slow"], rows["last sample, slow"]
    assert (
        suite["secret_over_hardened_slowly_moving"] == secret["median_ms"] / hardened["median_ms"]
    )
    keyed, keyless = rows["last sample, seeded, link key"], rows["last sample, seeded"]
    assert suite["keyed_over_keyless"] == keyed["median_ms"] / keyless["median_ms"]
    assert {"median_slack_ms", "p1_slack_ms"} < set(rows["turnaround"])  # as in release 1.1
    assert 0 < suite["lead_time_ms"] == ours["lead_time_ms"] <= ours["p99_ms"] * (1 + 1e-9)


def test_the_secret_turnaround_is_timed_on_frames_whose_bytes_lr_acknowledges(monkeypatch):
    roles, build = [], answering.fed_role
    monkeypatch.setattr(answering, "fed_role", lambda *a: roles.append(build(*a)) or roles[0])
    timed = list(answering.answers(dce.Scenario(profile="secret"), dce.Waveform(), 5, "still"))
    counters = roles[0].status()["counters"]
    assert len(timed) == counters["packets"] == 5
    assert counters["bytes"] > 0 and not counters["frames_resent"]


def test_both_links_loopbacks_are_timed():
    rows = gr_dce_json("bench", "loopback", "--size", 0.005)["suites"]["loopback"]["rows"]
    assert [row["link"] for row in rows] == ["flat", "ofdm"]
    for row in rows:  # so few frames may take less than one tick of the CPU's clock
        assert row["frames"] > row["lost"] == 0 and row["ms_a_frame"] > 0 <= row["cpu_ms_a_frame"]


def test_a_role_gets_real_time_priority_or_says_that_it_was_refused(tmp_path):
    with Processes(tmp_path) as run:
        run.role("tx", "--realtime")
        pid = run.children["tx"].pid
        run.wait(lambda: os.sched_getscheduler(pid) == os.SCHED_RR or "ulimit" in run.log("tx"), 30)
