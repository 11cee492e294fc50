"""`gr_dce plan`."""

from __future__ import annotations

import click

from ..core.scenario import Scenario
from ..protocol.planner import Plan, plan
from .flags import Given, json_option, settings_options
from .output import note, print_json, print_table


def describe(scenario: Scenario) -> str:
    """Return a scenario in one line, for titles."""
    s = scenario
    return (
        f"{s.scheme}, {s.profile}, Nt {s.nt}, NL {s.nl}, NU {s.nu}, gamma {s.gamma:g},"
        f" {s.p_ave_db:g} dB"
    )


def print_remarks(result: Plan) -> None:
    """Print a plan's notes and warnings on standard error."""
    for text in result.notes:
        note(text)
    for text in result.warnings:
        note(text, "warning")


@click.command("plan")
@settings_options(Scenario)
@json_option
def command(given: Given, as_json: bool) -> None:
    """Print the optimal power allocation and its NMSE."""
    result = plan(given.build(Scenario))
    print_remarks(result)
    if as_json:
        print_json(result.as_dict())
        return
    s, a = result.scenario, result.allocation
    stages = [
        ("reverse pilot", "LR", s.reverse_slots, a.reverse),
        ("round-trip pilot", "Tx", s.round_trip_slots, a.round_trip),
        ("echo", "LR", s.round_trip_slots, a.echo),
        (f"forward pilot, rank {a.pilot_rank}", "Tx", s.forward_slots, a.forward),
        (
            f"AN, variance {a.an_variance:.4g}",
            "Tx",
            s.forward_slots,
            a.an_variance * s.null_size * s.forward_slots,
        ),
    ]
    print_table(describe(s), ("Stage", "Sender", "Slots", "Energy"), [r for r in stages if r[2]])
    approximate = "" if s.reciprocal else " (approximation)"
    figures = [
        (f"NMSE at Tx{approximate}", result.nmse_tx),
        (f"NMSE at LR{approximate}", result.nmse_lr),
        ("NMSE at LR, lower bound", result.nmse_bound),
        ("NMSE at UR, one look", result.nmse_ur),
    ]
    if a.held:
        figures.append(
            ("NMSE at UR, averaging forward pilots for ever", result.as_dict()["nmse_ur_floor"])
        )
    if a.data_an_share:
        figures.append(("AN's share of the data's power", a.data_an_share))
    print_table("Prediction", ("Figure", "Value"), figures)
