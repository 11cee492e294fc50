"""`gr_dce watch`."""

from __future__ import annotations

import click

from ...core.errors import RunError
from ...core.scenario import Scenario
from ..flags import Given, settings_options
from ..gui import has_screen, show_window


@click.command("watch")
@click.argument("taps", nargs=-1, required=True, metavar="TAP...")
@click.option("--keys", default="", metavar="FILE", help="Key file of the taps.")
@settings_options(Scenario)
def command(taps: tuple[str, ...], keys: str, given: Given) -> None:
    """Show the taps of running roles, such as LR's and UR's on two hosts, in one window.

    The scenario sets the lines of theory; its profile defaults to hardened.
    """
    scenario = given.build(Scenario, profile="hardened")
    if not has_screen():
        raise RunError("watch needs a screen; each role shows its status in its own terminal")
    show_window(scenario, taps, keys, lambda: False, None)
