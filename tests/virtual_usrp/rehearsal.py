"""A testbed file's roles on virtual USRPs. Each has the limits of the device that it replaces."""

import re
import sys
import tempfile
from dataclasses import replace

import click
from gnuradio.dce import Impairments, InputError, Scenario, Waveform
from gnuradio.dce.cli.flags import Given
from gnuradio.dce.cli.running import events, print_scores
from gnuradio.dce.formats.radio_review import unequal_rates
from gnuradio.dce.formats.testbed import read_testbed

from .lab import Lab

_STAND_INS = {"frequency": 2.4e9, "tx_gain": 0.0, "rx_gain": 0.0}
_KEPT_ARGUMENTS = ("master_clock_rate", "clock_source", "time_source")
_STARTED = re.compile(r"MHz, (\S+) S/s")


def _note(text, kind="note"):
    click.echo(f"{kind}: {text}", err=True)


def _radio(node, radio, scenario):
    """Return the radio with stand-ins for what the file leaves to its user."""
    unset = [
        name
        for name in _STAND_INS
        if getattr(radio, name) is None and (node, name) != ("ur", "tx_gain")
    ]
    if unset:
        _note(f"{node}: set {', '.join(unset)} before you use real radios")
    if radio.device:
        _note(f"{node} is taken to be {radio.device.title}")
    else:
        _note(f"{node}: args names no B210, X310 or N310, so no limits are checked", "warning")
    return replace(radio, **{name: _STAND_INS[name] for name in unset}).check(scenario, node)


def _start(lab, node, radio, *options):
    """Start a role, and return its radio's rate. What the radio refuses or changes is an error."""
    kept = {key: value for key, value in radio.arguments.items() if key in _KEPT_ARGUMENTS}
    if radio.device:
        kept["product"] = radio.device.product
    lab.radio_role(
        node, radio.as_dict() | {"args": lab.device(node, radio.boards, **kept)}, *options
    )
    lab.wait(lambda: _STARTED.search(lab.log(node)) or lab.children[node].poll() is not None)
    log = lab.log(node)
    if refused := re.search(r"^gr_dce: error: (.*)", log, re.MULTILINE):
        raise InputError(re.sub(r"'type=virtual.*?'", lambda _: repr(radio.args), refused[1]))
    if changed := re.findall(r"gr-dce: warning: (.*the radio changed .*)", log, re.MULTILINE):
        raise InputError(". ".join(changed))
    started = _STARTED.search(log)
    assert started, lab.logs()
    return float(started[1])


def rehearse(path, frames, hardware=None):
    testbed = read_testbed(path)
    given = Given(testbed.settings)
    scenario, waveform = given.build(Scenario, profile="hardened"), given.build(Waveform)
    if not {"tx", "lr"} <= testbed.radios.keys():
        raise InputError(f"{path}: a rehearsal needs a [tx] and an [lr] table")
    for remark in testbed.remarks:
        _note(remark, "warning")
    radios = {node: _radio(node, radio, scenario) for node, radio in testbed.radios.items()}
    # Slow enough for one host to be three radios and the air between them.
    speed = min(1, waveform.lead_time / 0.08, 250e3 / waveform.sample_rate)
    # The air has one kind of front end for all nodes. Tx's decides the depth of the null.
    hardware = hardware or (radios["tx"].device.product if radios["tx"].device else "ideal")
    click.echo(
        f"Rehearsing {frames} frames at {speed:.2g} of real time, with {hardware} front ends.",
        err=True,
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        Lab(folder, testbed.settings, speed, ("--hardware", hardware)) as lab,
    ):
        rates = {}
        for node in sorted(radios, key=lambda node: node == "lr"):  # LR begins the frames
            rates[node] = _start(lab, node, radios[node], *("--frames", frames) * (node == "lr"))
            for concern in unequal_rates(rates):
                raise InputError(str(concern))
        results = {"lr": lab.result("lr", seconds=120 + 30 * frames)}
        results |= {node: lab.stop(node) for node in testbed.radios if node != "lr"}
        for node in radios:
            for warning in re.findall(
                rf"gr-dce: warning: ({node}: .*)", lab.log(node), re.MULTILINE
            ):
                _note(warning, "warning")
    ur = {key: value for key, value in results.get("ur", {}).items() if "_ur" in key}
    print_scores(scenario, "virtual USRP", results["lr"] | ur)
    for node, result in results.items():
        click.echo(f"{node}: {events(result['counters']) or 'no faults'}")
    return 0 if results["lr"]["frames_lr"] else 1


@click.command()
@click.argument("file")
@click.option("--frames", type=click.IntRange(1), default=30, show_default=True)
@click.option(
    "--hardware",
    type=click.Choice(Impairments.options()["hardware"].words),
    help="The air's front ends, if not those of Tx's device.",
)
def main(file, frames, hardware):
    """Run the roles of the testbed FILE through the real UHD driver, on software radios."""
    try:
        sys.exit(rehearse(file, frames, hardware))
    except (InputError, AssertionError) as error:
        click.echo(f"rehearse: error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)


if __name__ == "__main__":
    main()
