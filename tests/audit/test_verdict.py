"""The audit says that a promise holds only when its figures show it."""

import numpy as np
import pytest
from gnuradio.dce.core.scenario import Scenario
from gnuradio.dce.sim.audit.report import Claim, Score, summary
from gnuradio.dce.sim.audit.secrecy import Places, Secrecy

OVER, NEAR, UNDER = 0.2, 0.11, 0.05  # against a floor of 0.1, with a standard error of 0.01


def claim(*values):
    return Claim(0.1, [Score(value, 0.01, "genie", "static", 100) for value in values])


@pytest.mark.parametrize(
    ("training", "data", "headline"),
    [
        ([OVER], [OVER], "holds against these listeners. It is not encryption."),
        ([OVER, NEAR], [OVER], "is not confirmed."),
        ([OVER], [], "is not confirmed."),
        ([OVER, UNDER], [OVER], "fails in part."),
        ([OVER], [NEAR, UNDER], "fails."),
    ],
)
def test_the_headline_follows_the_worst_score(training, data, headline):
    claims = {"training": claim(*training), "data": claim(*data)}
    assert summary(Scenario(profile="hardened"), claims)[0] == f"The protection {headline}"


@pytest.mark.parametrize(
    ("places", "outages", "status"),
    [
        (299, 0, "undecided"),
        (300, 0, "holds"),
        (2000, 20, "holds"),
        (2000, 21, "undecided"),
        (2000, 35, "undecided"),
        (2000, 36, "fails"),
    ],
)
def test_an_outage_of_1_percent_needs_enough_places_and_few_enough_leaks(places, outages, status):
    assert room(np.arange(places) < outages, np.arange(places)).status == status


def room(leaking, where):
    return Secrecy.of([Places((6, 2, 3), where, 1.0 + 2 * leaking)], Scenario(), 1)


@pytest.mark.parametrize(
    ("distinct", "leaking", "status"),
    [(1, 0, "undecided"), (299, 0, "undecided"), (20, 1, "undecided"), (20, 4, "fails")],
)
def test_frames_at_one_place_count_once_in_the_verdict(distinct, leaking, status):
    where = np.arange(4000) % distinct
    found = room(where < leaking, where)
    assert (found.independent_places, found.status) == (distinct, status)
    assert found.outage_high > 3 / distinct or found.outage_high > 0.95


def test_each_frame_is_judged_by_its_own_allowance_and_only_if_it_carried_bytes():
    slow = Places((4, 2.5, 1), range(300), np.full(300, 2.0))
    fast = Places((8, 1.5, 5), range(300, 400), np.repeat([2.0, 1.0], [10, 90]))
    empty = Places((2, 2, 0), range(400, 1000), np.full(600, 2.0))
    found = Secrecy.of([fast, empty, slow], Scenario(), 48)
    assert (found.places, found.places_with_bytes, found.independent_places) == (1000, 400, 400)
    assert (found.outage, found.top_quarter_outage) == (10 / 400, 10 / 100)
    assert (found.allowance, found.secret_bits_per_use) == pytest.approx((2.25, 0.8))
