"""`gr_dce doctor`."""

from __future__ import annotations

from dataclasses import asdict

import click

from ...core.errors import InputError
from ...core.scenario import Scenario
from ...ofdm.waveform import Waveform, frame_samples
from ...protocol.planner import plan
from .. import checks
from ..flags import Given, json_option, read_scenario_file
from ..output import Finding, print_json
from ..platform_checks import check_platform


def _check_scenario(path: str) -> Finding:
    try:
        given = Given(read_scenario_file(path))
        ofdm = given.values.get("link") == "ofdm"
        result = plan(given.build(Scenario, profile="hardened" if ofdm else "paper"))
        if ofdm:
            frame_samples(result.scenario, given.build(Waveform))
    except InputError as error:
        return Finding("scenario", "invalid", str(error), f"edit {path}")
    if result.warnings:
        return Finding("scenario", "warning", " ".join(result.warnings), "see docs/threat-model.md")
    return Finding("scenario", "ok", "valid")


@click.command("doctor")
@click.option("--config", metavar="FILE", help="Also check this scenario file.")
@click.option(
    "--testbed",
    metavar="FILE",
    help="Also check this testbed file, and recommend its timing for this host.",
)
@click.option(
    "--radios",
    is_flag=True,
    help="Also look for USRPs, which broadcasts on the network, and time those of the testbed.",
)
@json_option
def command(config: str | None, testbed: str | None, radios: bool, as_json: bool) -> int:
    """Check the installation, and say how to mend each fault."""
    findings = list(checks.check_gnuradio())
    runs = all(finding.state == "ok" for finding in findings)
    findings += check_platform(runs)
    findings += [*(checks.check_grc() if runs else ()), *checks.check_extras()]
    if config is not None:
        findings.append(_check_scenario(config))
    if testbed is not None:
        findings += checks.check_testbed(testbed, runs, radios)
    elif radios and runs:
        findings += checks.check_radios([""])
    states = {finding.state for finding in findings}
    if as_json:
        print_json(
            {"ok": not states & {"fault", "invalid"}, "checks": [asdict(f) for f in findings]}
        )
    else:
        for finding in findings:
            click.echo(f"{finding.state:<8}{finding.check}: {finding.detail}")
            if finding.fix:
                click.echo(f"{'':<8}fix: {finding.fix}")
    return 2 if "invalid" in states else int("fault" in states)
