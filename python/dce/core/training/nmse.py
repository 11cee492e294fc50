"""What an allocation achieves, in closed form."""

from __future__ import annotations

from ..planning.allocation import Allocation, Forward
from ..scenario import Scenario, from_db
from .lmmse import downlink_error, lr_estimator, uplink_estimator, ur_estimator


def nmse_tx(scenario: Scenario, allocation: Allocation) -> float:
    """Return the NMSE of the transmitter's downlink estimate; approximate if non-reciprocal."""
    if scenario.reciprocal:
        return uplink_estimator(scenario, allocation.reverse).nmse
    return downlink_error(scenario, allocation.round_trip, allocation.echo, allocation.reverse)


def learns(scenario: Scenario, tx_error: float) -> bool:
    """Return whether an estimate of this NMSE tells the transmitter anything at all."""
    return tx_error < (1 - 1e-9) * scenario.var_hd


def forward_levels(scenario: Scenario, allocation: Allocation) -> Forward:
    """Return the levels at which the forward burst of `allocation` is built."""
    turn, share = complex(allocation.rotation), scenario.null_share
    data_power = from_db(scenario.p_ave_db)
    return Forward(
        pilot_rank=allocation.pilot_rank,
        pilot_energy=allocation.forward / (1 - share + share * turn.real**2),
        an_variance=0.0 if allocation.held else allocation.an_variance,
        rotation=turn,
        tx_error=nmse_tx(scenario, allocation),
        data_power=data_power * (1 - allocation.data_an_share),
        data_an_power=data_power * allocation.data_an_share,
        dither=allocation.dither,
    )


def nmse_lr(scenario: Scenario, allocation: Allocation) -> float:
    """Return LR's NMSE; approximate if non-reciprocal."""
    return lr_estimator(scenario, forward_levels(scenario, allocation)).nmse


def nmse_ur(scenario: Scenario, allocation: Allocation) -> float:
    """Return the NMSE of a UR who takes one LMMSE look."""
    return ur_estimator(scenario, forward_levels(scenario, allocation)).nmse
