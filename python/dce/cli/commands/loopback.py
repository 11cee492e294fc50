"""`gr_dce loopback`."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import click

from ...runs.ensemble import Loopback, private_address
from ...runs.setup import ROLES, Setup
from ...runs.supervisor import Supervisor
from ..flags import Given, json_option, settings_options
from ..gui import gui_option, has_screen, show_window, with_taps
from ..output import print_json
from ..payload import (
    check_delivery,
    check_run_files,
    payload_figures,
    plot_output,
    standard_streams,
    tell_of_ur,
)
from ..running import (
    RUN_SETTINGS,
    build_setup,
    end_on_sigterm,
    faults,
    live_status,
    print_scores,
    require_frames,
)

_DEFAULT_FRAMES = {"flat": 1000, "ofdm": 100}


def run_loopback(setup: Setup, gui: bool = False) -> dict[str, Any]:
    """Run the four processes to the end, showing their progress, and return the figures."""
    end_on_sigterm()
    with private_address() as address, Supervisor() as supervisor:
        options = with_taps(setup.options, address) if gui else setup.options
        link = Loopback(replace(setup, address=address, options=options), supervisor)
        if gui:

            def finished() -> bool:  # a file that has arrived stays in view
                return link.poll() and options.frames > 0

            taps = [options.tap, options.bytes_tap]
            show_window(setup.scenario, taps, options.keys, finished, supervisor.retune)
        else:
            with live_status("loopback", options.frames) as show:
                try:
                    while not link.poll():
                        show(link.result())
                        time.sleep(0.05)
                except KeyboardInterrupt:
                    if options.frames:  # with none set, this is how it ends
                        raise
        supervisor.stop()
        supervisor.check(stopped=True)
        result = link.result()
    if not gui:
        require_frames(result, link.advice)
    return result


def _report(setup: Setup, result: dict[str, Any], plot: str | None, as_json: bool) -> None:
    if setup.options.send:
        result |= payload_figures(setup, result)
    tell_of_ur(result, setup.options.ur_guess)
    if plot is not None:
        from ...plots.run_chart import draw_runs

        draw_runs([result], plot)
    if as_json:
        print_json(result)
        return
    print_scores(setup.scenario, setup.options.link, result)
    met = [f"{role}: {text}" for role, c in result["counters"].items() if (text := faults(c, role))]
    print("\n".join(met) or "No role counted a fault.")


@click.command("loopback")
@settings_options(*RUN_SETTINGS)
@click.option("--plot", metavar="FILE", help="Save measured and predicted figures (png, pdf, svg).")
@gui_option
@json_option
def command(given: Given, plot: str | None, gui: bool, as_json: bool) -> None:
    """Run Tx, LR, UR and an emulated air as four processes.

    It runs 1000 flat frames or 100 OFDM frames, or with --gui until the window is closed. In the
    secret profile, a run with --send ends when the file has arrived.
    """
    gui = gui and has_screen()
    frames = 0 if gui else _DEFAULT_FRAMES[given.values.get("link", "flat")]
    setup = build_setup(given, frames=frames)
    if setup.delivers and setup.options.send and "frames" not in given.values:
        setup = replace(setup, options=replace(setup.options, frames=0))
    check_run_files(setup, ROLES, plot_output(plot))
    with standard_streams(setup, "tx", "lr") as piped:
        result = run_loopback(piped, gui)
        _report(piped, result, plot, as_json)
    check_delivery(result.get("delivery"))
