"""What a result says about itself: where the closed forms do not hold, and what the AN cost."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ...core.scenario import Scenario, from_db
from ...core.tally import Tally
from ...formats.point import Point
from ...protocol.planner import Plan
from ...rooms.impairments import CHANNEL_MODELS, Impairments
from ...rooms.measured import FileChannel
from ...rooms.world import model_of, unused_on_flat_link

# complex64 rounds at about -140 dB, so it adds under 0.1% to the noise below this received SNR.
_TRUSTED_SNR_DB = 105
_ENERGY_TOLERANCE, _STANDARD_ERRORS = 0.02, 4


def theory_caveats(point: Point) -> tuple[str, ...]:
    """Return each way in which `point` departs from the model of the closed forms."""
    s, world = point.scenario, point.impairments
    sight = world.k_factor_db is not None or model_of(world).k_factor_db is not None
    departures = {
        "the OFDM link": point.waveform is not None,
        "a channel file or a model of your own": world.channel not in CHANNEL_MODELS.built_in,
        "a line of sight": sight,
        "correlated antennas": world.correlation > 0,
        "a UR near LR": world.ur_similarity > 0,
        "a UR who transmits": world.spoof_db is not None,
        "a loss at Tx's antennas": any(
            float(loss or 0) for loss in world.tx_antenna_loss_db.split(",")
        ),
        "another estimator": s.estimator != Scenario.estimator,
        "another AN design": s.an_design is not None,
    }
    return tuple(reason for reason, applies in departures.items() if applies)


def world_notes(point: Point) -> tuple[str, ...]:
    """Return what a reader must know of the channels to read the intervals."""
    s, model = point.scenario, model_of(point.impairments)
    if not isinstance(model, FileChannel):
        return ()
    places = model.places(s.nt, s.nu_joint).max() + 1
    return (
        f"Trials go round and round the file (snapshots: {model.snapshots}; independent places of"
        f" UR: {places}). The intervals cover the mean over this file. They say nothing of other"
        " places, and one room is one sample of rooms.",
    )


def unused_settings(point: Point) -> list[str]:
    """Return the impairments that are set and have no effect on the point's link."""
    if point.waveform is not None:
        return []
    usual, world = Impairments().as_dict(), point.impairments
    changed = [name for name, value in world.as_dict().items() if value != usual[name]]
    return unused_on_flat_trials(world, changed)


def unused_on_flat_trials(world: Impairments, names: list[str]) -> list[str]:
    """Return those of `names` that flat trials ignore. Each trial has its own channels."""
    return unused_on_flat_link(world, names) + [name for name in names if name == "fading"]


def rounding_warning(planned: Plan) -> tuple[str, ...]:
    """Return a warning if single precision may show in the figures."""
    s = planned.scenario
    best = max(s.var_hd / min(planned.nmse_tx, planned.nmse_bound), s.var_g / planned.nmse_ur)
    if 10 * math.log10(best) <= _TRUSTED_SNR_DB:
        return ()
    return (f"An SNR is above {_TRUSTED_SNR_DB} dB: complex64's rounding may raise the NMSE.",)


def two_way_cost(
    planned: Plan, totals: Mapping[str, Tally]
) -> tuple[dict[str, float], tuple[str, ...]]:
    """Return the cost of the training, and a warning for each part that is not as planned.

    If `totals` has the energy that was really sent, that replaces the plan's.
    """
    s, a = planned.scenario, planned.allocation
    energy = a.round_trip + a.echo + a.reverse + a.forward_stage(s)
    cost = {
        "slots": s.tx_slots + s.lr_slots,
        "transmissions": 2 if s.reciprocal else 4,
        "energy": energy,
    }
    warnings = []
    for name, what, meant in (
        ("spent_forward", "the forward pilot and its AN have an energy", a.forward_stage(s)),
        ("spent_data", "the data and their AN have a power", from_db(s.p_ave_db)),
    ):
        if name not in totals:
            continue
        spent, stderr = totals[name].moments()
        if name == "spent_forward":
            cost |= {"energy": energy - meant + spent, "planned_energy": energy}
        if abs(spent - meant) > _ENERGY_TOLERANCE * meant + _STANDARD_ERRORS * stderr:
            warnings.append(f"With your AN design, {what} of {spent:.4g}; {meant:.4g} was planned.")
    return cost, tuple(warnings)
