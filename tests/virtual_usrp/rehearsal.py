"""A testbed file's roles on virtual USRPs. Only the device arguments are replaced."""

import re
import sys
import tempfile

import click
from gnuradio.dce import InputError, Scenario, Waveform
from gnuradio.dce.cli.flags import Given
from gnuradio.dce.cli.running import events, print_scores
from gnuradio.dce.formats.testbed import read_testbed

from .lab import Lab

_STAND_INS = {"frequency": 2.4e9, "tx_gain": 0.0, "rx_gain": 0.0}


def _radio(lab, node, radio, scenario):
    boards = max(1, len(re.findall(r"\b(?:addr|serial|name|resource)\d+=", radio.args)))
    values = radio.as_dict() | {"args": lab.device(node, boards)}
    unset = [
        name for name in _STAND_INS if values[name] is None and (node, name) != ("ur", "tx_gain")
    ]
    if unset:
        click.echo(f"note: {node}: set {', '.join(unset)} before you use real radios", err=True)
    values |= {name: _STAND_INS[name] for name in unset}
    type(radio)(**values).check(scenario, node)
    return values


def rehearse(path, frames):
    testbed = read_testbed(path)
    given = Given(testbed.settings)
    scenario, waveform = given.build(Scenario, profile="hardened"), given.build(Waveform)
    if not {"tx", "lr"} <= testbed.radios.keys():
        raise InputError(f"{path}: a rehearsal needs a [tx] and an [lr] table")
    # Slow enough for one host to be three radios and the air between them.
    speed = min(1, waveform.lead_time / 0.08, 250e3 / waveform.sample_rate)
    click.echo(f"Rehearsing {frames} frames at {speed:.2g} of real time.", err=True)
    with tempfile.TemporaryDirectory() as folder, Lab(folder, testbed.settings, speed) as lab:
        for node, radio in testbed.radios.items():
            if node != "lr":
                lab.radio_role(node, _radio(lab, node, radio, scenario))
                lab.wait_for_log(node, "MHz")
        lab.radio_role("lr", _radio(lab, "lr", testbed.radios["lr"], scenario), "--frames", frames)
        results = {"lr": lab.result("lr", seconds=120 + 30 * frames)}
        results |= {node: lab.stop(node) for node in testbed.radios if node != "lr"}
    ur = {key: value for key, value in results.get("ur", {}).items() if "_ur" in key}
    print_scores(scenario, "virtual USRP", results["lr"] | ur)
    for node, result in results.items():
        click.echo(f"{node}: {events(result['counters']) or 'no faults'}")
    return 0 if results["lr"]["frames_lr"] else 1


@click.command()
@click.argument("file")
@click.option("--frames", type=click.IntRange(1), default=30, show_default=True)
def main(file, frames):
    """Run the roles of the testbed FILE through the real UHD driver, on software radios."""
    try:
        sys.exit(rehearse(file, frames))
    except (InputError, AssertionError) as error:
        click.echo(f"rehearse: error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)


if __name__ == "__main__":
    main()
