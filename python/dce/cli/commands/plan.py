"""`gr_dce plan`."""

from __future__ import annotations

from typing import Any

import click

from ...core.registry import PROFILES
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform, blank_frame
from ...protocol.planner import Plan, plan_on
from ..flags import Given, json_option, settings_options
from ..output import note, print_json, print_table

_DATA_FIGURES = {
    "data_an_share": "AN's share of the data's power",
    "beams": "Beams",
    "bits_per_symbol": "Bits a symbol, on each beam",
    "code_rate": "Code rate",
    "leak_bits_per_use": "Bits a use allowed for UR",
    "secret_bits_per_use": "Secret bits a use",
    "secret_bytes_per_frame": "Secret bytes a frame",
}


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


def scenario_on(given: Given, link: str, profile: str = Scenario.profile) -> Scenario:
    """Return the scenario that the user stated, with the defaults that suit `link`."""
    chosen = PROFILES.get(given.values.get("profile", profile))
    return given.build(Scenario, profile=profile, **chosen.flat_defaults if link == "flat" else {})


@click.command("plan")
@settings_options(Scenario)
@click.option(
    "--link",
    type=click.Choice(("flat", "ofdm")),
    help="Secret: the link to plan for.  [default: ofdm]",
)
@click.option("--fft-size", type=int, help="Secret: the OFDM size to plan for.")
@click.option("--sample-rate", type=float, help="Secret: the band of an assumed room's file.")
@click.option("--subcarriers", type=int, help="Secret: the subcarriers to plan for.")
@json_option
def command(given: Given, as_json: bool, **grid: Any) -> None:
    """Print the optimal power allocation and its NMSE, and the secret profile's rate."""
    given = Given(given.values | {name: value for name, value in grid.items() if value is not None})
    link = given.values.get("link", "ofdm")
    frame = blank_frame(given.build(Waveform) if link == "ofdm" else None)
    result = plan_on(scenario_on(given, link), frame)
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
    if result.figures:
        figures += [(words, result.figures[key]) for key, words in _DATA_FIGURES.items()]
    elif a.data_an_share:
        figures.append(("AN's share of the data's power", a.data_an_share))
    print_table("Prediction", ("Figure", "Value"), figures)
