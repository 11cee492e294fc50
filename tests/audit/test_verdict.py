"""The audit says that a promise holds only when its figures show it."""

import pytest
from gnuradio.dce.core.scenario import Scenario
from gnuradio.dce.sim.audit.report import Claim, Score, summary
from gnuradio.dce.sim.audit.secrecy import Secrecy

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
    found = Secrecy(places, 6, 1, 0.1, 2, 2, 0.01, outages, None, 3, None, None)
    assert found.status == status
