"""`gr_dce run`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import click

from ...core.errors import InputError
from ...runs.ensemble import private_address
from ...runs.setup import ROLES, Setup
from ...runs.supervisor import Supervisor
from ...scoring.secret_account import transfer_figures
from ..flags import Given, json_option, settings_options
from ..gui import gui_option, has_screen, show_window, with_taps
from ..output import print_json
from ..payload import check_delivery, check_run_files, standard_streams, tell_of_ur
from ..running import RUN_SETTINGS, build_setup, end_on_sigterm, faults, live_status, print_scores

testbed_option = click.option(
    "--testbed", metavar="FILE", help="Use the USRP that this file describes."
)
address_option = click.option(
    "--address",
    default=Setup.address,
    show_default=True,
    help="The emulated air's first of five ports.",
)


def _in_this_process(setup: Setup, role: str) -> dict[str, Any]:
    from ...runs.process import logs_to_stderr, run_role
    from ...runs.radio_role import role_of

    with logs_to_stderr():
        graph = role_of(setup, role)
        with live_status(role, setup.options.frames) as show:
            return run_role(graph, lambda status: show(status) or status["finished"])


def _behind_a_window(setup: Setup, role: str) -> dict[str, Any]:
    """The role gets a process of its own, so that drawing never holds it up."""
    end_on_sigterm()
    with private_address() as address, Supervisor() as supervisor:
        options = with_taps(setup.options, address)
        supervisor.start(role, replace(setup, options=options))

        def finished() -> bool:
            supervisor.check()
            return bool(supervisor.status.get(role, {}).get("finished"))

        retune = supervisor.retune if role in ("tx", "lr") else None  # the others send nothing
        taps = [options.tap, options.bytes_tap]
        show_window(setup.scenario, taps, options.keys, finished, retune)
        supervisor.stop()
        supervisor.check(stopped=True)
        guests = {"guests": {"ur": supervisor.status["ur"]}} if setup.ur_radio else {}
        return supervisor.status[role] | guests


@click.command("run")
@click.argument("role", type=click.Choice(ROLES, case_sensitive=False))
@testbed_option
@address_option
@click.option(
    "--first-frame", type=click.IntRange(0, 2**32 - 1), default=0, help="LR's first frame number."
)
@settings_options(*RUN_SETTINGS)
@gui_option
@json_option
def command(
    role: str,
    testbed: str | None,
    address: str,
    first_frame: int,
    given: Given,
    gui: bool,
    as_json: bool,
) -> None:
    """Run one role, or the air, until Ctrl-C.

    Start the others in any order, with this command or as flowgraphs of your own. On the
    emulated air the scores, the tap and the window are the air's; on radios, LR's and UR's own.
    """
    setup = replace(build_setup(given, testbed, role), address=address, first_frame=first_frame)
    if role != "air" and testbed is None and (gui or setup.options.tap):
        raise InputError(
            "on the emulated air, give --gui and --tap to `gr_dce run air`, which scores"
        )
    check_run_files(setup, [role, "ur"] if setup.ur_radio else [role])
    with standard_streams(setup, role) as piped:
        status = (_behind_a_window if gui and has_screen() else _in_this_process)(piped, role)
        _report(setup, role, status, as_json)
    check_delivery(status.get("delivery"))


def _report(setup: Setup, role: str, status: dict[str, Any], as_json: bool) -> None:
    if role == "ur" or setup.ur_radio:
        status |= status.get("guests", {"ur": status})["ur"].pop("listener", {})
    if role == "tx" and setup.delivers:
        status |= transfer_figures(setup.scenario, status["counters"].get("packets", 0))
    tell_of_ur(status, setup.options.ur_guess if role == "ur" or setup.ur_radio else "")
    if as_json:
        print_json(status | {"frames_refused": status["counters"].get("frames_refused", 0)})
        return
    if status.get("frames_lr") or status.get("frames_ur"):
        print_scores(setup.scenario, setup.options.link, status)
    found = faults(status["counters"], role)
    lost = f", {status['frames_lost']} lost" if "frames_lost" in status else ""
    print(f"{role}: {status['frames']} frames{lost}; {found or 'no faults'}")
