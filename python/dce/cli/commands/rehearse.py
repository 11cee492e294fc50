"""`gr_dce rehearse`."""

from __future__ import annotations

import click

from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform
from ...rooms.impairments import Impairments
from ..flags import Given, json_option, read_settings, settings_options
from ..output import print_json
from ..payload import check_run_files
from ..running import faults, live_status, print_scores
from ..whole_run import WholeRun

_FRAMES = 30


@click.command("rehearse")
@click.argument("file")
@click.option(
    "--frames", type=click.IntRange(1, 2**31), help=f"[default: the file's, or else {_FRAMES}]"
)
@click.option("--record", help="Folder for LR's and UR's recordings and per-frame results.")
@settings_options(Scenario, Waveform, Impairments, config=False)
@json_option
def command(file: str, frames: int | None, record: str | None, given: Given, as_json: bool) -> None:
    """Run the roles of a settings FILE through the real UHD driver, on software radios.

    Nothing is transmitted. Each software radio has the limits of the device that it stands for.
    """
    testbed = read_settings(file)
    frames = frames or testbed.settings.get("frames") or _FRAMES
    stated = given.values | {"frames": frames} | ({"record": record} if record else {})
    whole = WholeRun.of(testbed, stated, "rehearsal")
    check_run_files(whole.setup, whole.radios.keys() - {"tx"})
    with live_status("rehearsal", frames) as show:
        result = whole.run(show, None)
    if as_json:
        print_json(result | {"air": "rehearsal"})
        return
    print_scores(whole.setup.scenario, "virtual USRP", result)
    for node in whole.radios:
        click.echo(f"{node}: {faults(result['counters'][node], node) or 'no faults'}")
