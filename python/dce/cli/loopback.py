"""`gr_dce loopback`."""

from __future__ import annotations

import os
import time
from dataclasses import replace
from typing import Any

import click

from ..core.errors import RunError
from ..roles.ensemble import Loopback, private_address
from ..roles.setup import Setup
from ..roles.supervisor import Supervisor
from .flags import Given, json_option, settings_options
from .gui import gui_option, has_screen, show_window
from .output import note, print_json
from .running import RUN_SETTINGS, build_setup, end_on_sigterm, events, live_status, print_scores

_DEFAULT_FRAMES = {"flat": 1000, "ofdm": 100}


def run_loopback(setup: Setup, gui: bool = False) -> dict[str, Any]:
    """Run the four processes to the end, showing their progress, and return the figures."""
    end_on_sigterm()
    with private_address() as address, Supervisor() as supervisor:
        options = replace(setup.options, tap=setup.options.tap or (f"{address}-tap" if gui else ""))
        link = Loopback(replace(setup, address=address, options=options), supervisor)
        if gui:
            show_window(setup.scenario, [options.tap], options.keys, link.poll, supervisor.retune)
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
    if not result.get("frames_lr") and not gui:
        seen = "; ".join(
            f"{role}: {text}" for role, c in result["counters"].items() if (text := events(c))
        )
        raise RunError(f"no frame completed ({seen or 'no burst was detected'})")
    return result


@click.command("loopback")
@settings_options(*RUN_SETTINGS)
@click.option("--plot", metavar="FILE", help="Save measured and predicted figures (png, pdf, svg).")
@gui_option
@json_option
def command(given: Given, plot: str | None, gui: bool, as_json: bool) -> None:
    """Run Tx, LR, UR and an emulated air as four processes.

    It runs 1000 flat frames or 100 OFDM frames, or with --gui until the window is closed.
    """
    gui = gui and has_screen()
    frames = 0 if gui else _DEFAULT_FRAMES[given.values.get("link", "flat")]
    setup = build_setup(given, frames=frames)
    if plot is not None:
        from ..plots.plotting import check_path

        check_path(plot)
    result = run_loopback(setup, gui)
    if setup.options.send:
        got = {f"bytes_{node}": result["counters"][node].get("bytes", 0) for node in ("lr", "ur")}
        result |= {"bytes_sent": os.path.getsize(setup.options.send), **got}
        note(f"of {result['bytes_sent']} bytes, LR has {got['bytes_lr']} and UR {got['bytes_ur']}")
        if got["bytes_lr"] < result["bytes_sent"]:
            note("LR's copy is incomplete; run more frames", "warning")
    if plot is not None:
        from ..plots.run_chart import draw_runs

        draw_runs([result], plot)
    if as_json:
        print_json(result)
        return
    print_scores(setup.scenario, setup.options.link, result)
    for role, counters in result["counters"].items():
        if text := events(counters):
            print(f"{role}: {text}")
