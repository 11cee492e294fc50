"""`gr_dce calibrate`."""

from __future__ import annotations

import cmath
import math
import os
import tempfile
import time
from dataclasses import replace

import click
import numpy as np

from ...core.errors import InputError, RunError
from ...core.scenario import Scenario
from ...formats.calibration_file import load_calibration, save_calibration
from ...formats.output_files import Output
from ...ofdm.waveform import Waveform
from ...protocol.calibration.calibrating import Calibration
from ..flags import Given, json_option, settings_options
from ..output import print_json, print_table
from ..payload import check_files
from ..running import build_setup, events
from .run import address_option, testbed_option


def _describe(calibration: Calibration, antenna: int) -> dict[str, float]:
    """Return an antenna's ratio at the carrier, and its delay against the first antenna's."""
    ratio, phases = calibration.at(np.zeros(1))[antenna, 0], np.angle(calibration.ratios[antenna])
    slope = np.polyfit(calibration.frequencies, np.unwrap(phases), 1)[0]
    return {
        "antenna": antenna,
        "gain_db": 20 * math.log10(abs(ratio)),
        "phase_degrees": math.degrees(cmath.phase(ratio)),
        "delay_samples": round(-slope / (2 * math.pi), 4) + 0.0,
    }


@click.command("calibrate")
@click.argument("file")
@testbed_option
@address_option
@click.option("--keys", default="", metavar="FILE", help="Key file of the emulated air.")
@click.option(
    "--timeout",
    type=click.FloatRange(0.1, 86400),
    default=60.0,
    show_default=True,
    help="Seconds to wait for LR.",
)
@settings_options(Scenario, Waveform)
@json_option
def command(
    file: str,
    testbed: str | None,
    address: str,
    keys: str,
    timeout: float,
    given: Given,
    as_json: bool,
) -> None:
    """Calibrate the transmitter's reciprocity, and store it in FILE.

    Run it in place of the transmitter, while LR runs. It sends no forward burst. Give FILE to
    `gr_dce run tx --calibration-file`.
    """
    from ...runs.graphs import Role
    from ...runs.process import logs_to_stderr, run_role

    setup = build_setup(Given(given.values | {"link": "ofdm", "calibration": True}), testbed, "tx")
    if not setup.scenario.reciprocal:
        raise InputError("--scheme is non-reciprocal, which needs no calibration")
    check_files([Output("FILE", file, "replacing")], given.values)
    if os.path.exists(file):
        load_calibration(file, setup.scenario.nt)  # replace nothing but an older calibration
    with tempfile.TemporaryDirectory() as folder, logs_to_stderr():
        fresh = os.path.join(folder, "calibration.json")
        options = replace(setup.options, calibration_file=fresh, keys=keys)
        role = Role(replace(setup, options=options, address=address), "tx", calibrate_only=True)
        deadline = time.monotonic() + timeout
        status = run_role(role, lambda _: os.path.exists(fresh) or time.monotonic() > deadline)
        if not os.path.exists(fresh):
            seen = (
                events(status["counters"]) or f"{status['counters'].get('locks', 0)} bursts heard"
            )
            raise RunError(
                f"no calibration was made ({seen}); is LR running with the same settings?"
            )
        result = load_calibration(fresh, setup.scenario.nt)
    save_calibration(result, file)
    rows = [_describe(result, antenna) for antenna in range(len(result.ratios))]
    if as_json:
        print_json({"file": file, "ratios": rows})
    else:
        print_table(
            f"Transmit over receive gain at the carrier, in {file}",
            ("Antenna", "dB", "Degrees", "Delay (samples)"),
            [list(r.values()) for r in rows],
        )
