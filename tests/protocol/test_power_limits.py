"""A plan says when a node's limit, and not the average power, holds LR's NMSE up."""

from dataclasses import replace

import pytest
from gnuradio import dce
from gnuradio.dce.protocol.methods.allocators import limit_notes


@pytest.mark.parametrize("profile", ["paper", "hardened"])
@pytest.mark.parametrize("scheme", ["reciprocal", "non-reciprocal"])
@pytest.mark.parametrize(
    ("powers", "named"),
    [
        ({"p_ave_db": 20}, []),
        ({"p_ave_db": 40}, ["p_tx_db", "p_lr_db"]),
        ({"p_ave_db": 45, "p_tx_db": 60}, ["p_lr_db"]),
        ({"p_ave_db": 40, "p_tx_db": 60, "p_lr_db": 60}, []),
    ],
)
def test_the_limits_are_named_where_the_curve_is_flat(profile, scheme, powers, named):
    s = dce.Scenario(profile=profile, scheme=scheme, **powers)
    found, higher = dce.plan(s), dce.plan(replace(s, p_ave_db=s.p_ave_db + 3))
    text = " ".join(limit_notes(s, found.allocation))
    assert [name for name in ("p_tx_db", "p_lr_db") if name in text] == named
    assert (higher.nmse_lr > 0.85 * found.nmse_lr) == bool(named)
