"""The audit on the OFDM link's samples."""

import pytest
from support.command import gr_dce_json

pytestmark = pytest.mark.slow
ROOM = ("--link", "ofdm", "--cfo-hz", 2000, "--clock-ppm", 2, "--rf-mismatch", "--seed", 1)
ROOM += ("--places", 2)


def best(report, figure, condition, uses=None):
    rows = [row for row in report["eavesdroppers"] if uses in (None, row["uses"])]
    return min(row["conditions"][condition][figure] for row in rows)


@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
def test_the_floors_hold_on_samples_but_for_the_echo_while_lr_moves(scheme):
    report = gr_dce_json("audit", *ROOM, "--scheme", scheme, "--trials", 6)
    assert best(report, "nmse", "static", "training") > 0.1
    assert (best(report, "nmse", "lr-moves", "training") > 0.1) == (scheme == "reciprocal")
    assert min(best(report, "ser", condition) for condition in ("static", "lr-moves")) > 0.25
    assert report["lr"]["nmse"] < 0.003 and report["link"] == "ofdm"
    if scheme == "reciprocal":  # the preamble tells UR something, but it is no pilot
        rows = {row["name"]: row["conditions"]["static"]["nmse"] for row in report["eavesdroppers"]}
        assert (
            0.1 < rows["preamble"] < rows["smoothing"] and 0.1 < rows["probes"] < rows["smoothing"]
        )


def test_the_papers_profile_falls_on_samples_too():
    report = gr_dce_json("audit", *ROOM, "--profile", "paper", "--trials", 2)
    assert (
        best(report, "nmse", "static", "training") < 0.01
        and best(report, "ser", "static", "data") < 0.01
    )
