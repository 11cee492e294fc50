"""The figures that the benchmarks of Tx and of the loopback report."""

import pytest
from support.command import gr_dce_json

pytestmark = pytest.mark.slow


def test_the_turnaround_is_set_against_the_floor_for_a_pilot_in_one_packet():
    suite = gr_dce_json("bench", "turnaround", "--size", 0.01)["suites"]["turnaround"]
    rows = {row["path"]: row for row in suite["rows"]}
    ours, floor = rows["last sample, pilot in one packet"], rows["last sample, the floor"]
    assert all(0 < row["median_ms"] <= row["p99_ms"] for row in rows.values())
    assert suite["last_sample_over_floor"] == pytest.approx(ours["median_ms"] / floor["median_ms"])
    assert 0 < suite["lead_time_ms"] == ours["lead_time_ms"] <= ours["p99_ms"] * (1 + 1e-9)


def test_both_links_loopbacks_are_timed():
    rows = gr_dce_json("bench", "loopback", "--size", 0.005)["suites"]["loopback"]["rows"]
    assert [row["link"] for row in rows] == ["flat", "ofdm"]
    assert all(row["ms_a_frame"] > 0 and row["cpu_ms_a_frame"] > 0 for row in rows)
