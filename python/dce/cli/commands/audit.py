"""`gr_dce audit`."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ...core.errors import InputError
from ...core.scenario import Scenario
from ...formats.output_files import Output, make_folder
from ...ofdm.waveform import Waveform
from ...protocol.planner import plan
from ...protocol.profiles.profile import profile_of
from ...replay.playback import Recording
from ...rooms.impairments import Impairments
from ...rooms.world import unused_on_flat_link
from ...sim.audit import AuditSettings, Report, audit
from ...sim.audit.conditions import conditions
from ...sim.audit.renewal import RENEWAL_TRIALS, measure_renewal
from ...sim.audit.rounds import sweep_points
from ...sim.audit.sampled import CONDITIONS, TRIALS, audit_ofdm, audit_recording
from ...sim.eavesdroppers import Eavesdropper, built_in, load_eavesdropper
from ..flags import Given, flag, json_option, settings_options
from ..output import note, print_json, print_table, progress_bar
from ..payload import check_files, plot_output
from .plan import describe
from .replay import format_option

_PLOT_NAMES = {"p_ave_db": "audit-power.png", "nu": "audit-nu.png"}
_LEAK_PLOT, _RENEWAL_PLOT = "audit-leak.png", "audit-renewal.png"
#: The trials of a condition and the places at each point of a plot, unless the user says.
_SWEEP_TRIALS, _SWEEP_PLACES = 50, 100
_SECRECY_FIGURES = {
    "places": "Frames, one for each visit of UR",
    "places_with_bytes": "  of those, with bytes",
    "frames_refused": "  refused by Tx",
    "independent_places": "Independent places of UR",
    "sent_bits_per_use": "Sent",
    "leak_bits_per_use": "Leaked to the genie, mean",
    "prefix_bits_per_use": "  of that, through the prefix",
    "distortion_bits_per_use": "  of that, through distortion",
    "leak_at_outage": "Leaked at the stated outage",
    "allowance": "Allowed to leak",
    "outage": "Outage that occurs",
    "outage_of_places": "  if each place counts once",
    "outage_of_all_frames": "  as a share of all frames",
    "top_quarter_outage": "  in the quarter with the highest rates",
    "secrecy_rate": "Secrecy rate",
    "secret_bits_per_use": "Secret bits carried",
}
_OF_BYTES = ("allowance", "outage", "outage_of_places", "outage_of_all_frames")


def _shown(value: float | None, key: str) -> str | None:
    if value is None:
        return None
    share = "outage" in key and "leak" not in key
    return format(value, "d" if isinstance(value, int) else ".2%" if share else ".2f")


def print_report(report: Report) -> None:
    """Print an audit's table and verdict."""
    lr, first = report.lr, next(iter(report.lr_conditions), None)
    rows: list[list[object]] = [["LR", "", lr.nmse and lr.nmse.value, lr.nmse and first]]
    rows[0] += [lr.ser and lr.ser.value, lr.ser and first]
    for row in report.rows:
        rows.append([row.name, row.uses])
        for best in (row.best("nmse"), row.best("ser")):
            rows[-1] += [best and best.value, best and best.condition]
    shown = [[f"{cell:.3g}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    columns = ("Receiver", "Uses", "NMSE", "when", "SER", "when")
    print_table(describe(report.scenario), columns, shown)
    if any(cell is None for row in rows for cell in row):
        click.echo("A dash is a figure that was not measured, or that this profile does not have.")
    if rooms := list(report.secrecy.values()):
        figures = [room.as_dict() for room in rooms]
        lines: list[list[str | None]] = [
            [f"Plan: {key.replace('_', ' ')}", *(str(room.plan[key]) for room in rooms)]
            for key in ("link", "subcarriers", "codewords")
        ]
        coded = any(room.places_with_bytes for room in rooms)  # or no allowance can be passed
        lines += [
            [words, *(_shown(each[key], key) for each in figures)]
            for key, words in _SECRECY_FIGURES.items()
            if any(each[key] is not None for each in figures) and (coded or key not in _OF_BYTES)
        ]
        print_table("Information, in bits a use", ("Room", *report.secrecy), lines)
    click.echo("\n".join(report.verdict))


def _rate(given: Given) -> float:
    return float(given.values.get("sample_rate", Waveform.sample_rate))


def _warn_unused(names: Sequence[str], where: str) -> None:
    if names:
        note(f"{', '.join(map(flag, names))}: no effect on {where}", "warning")


def _renewal(
    scenario: Scenario, settings: AuditSettings, folder: Path | None, as_json: bool
) -> None:
    with progress_bar("renewal", settings.trials or RENEWAL_TRIALS) as update:
        result = measure_renewal(scenario, settings, update)
    files = []
    if folder is not None:
        from ...plots.audit_charts import plot_renewal

        files.append(str(plot_renewal(result, describe(scenario), folder / _RENEWAL_PLOT)))
        note(f"wrote {files[0]}")
    if as_json:
        print_json(result.as_dict() | {"files": files})
        return
    columns = ["Held AN, attack", *map(str, result.periods[:-1]), "never"]
    rows = [[", ".join(key), *(f"{p.value:.3g}" for p in v)] for key, v in result.nmse.items()]
    print_table(f"UR's NMSE by frames between renewals: {describe(scenario)}", columns, rows)


def _sweeps(
    scenario: Scenario,
    points: dict[str, list[Scenario]],
    listeners: Sequence[Eavesdropper],
    given: Given,
    folder: Path,
) -> dict[str, Any]:
    """Draw the plots, and return the keys that they add to the JSON."""
    from ...plots.audit_charts import plot_sweep

    settings, room = given.build(AuditSettings), given.build(Impairments)
    trials = settings.trials or _SWEEP_TRIALS
    settings = replace(settings, trials=trials, places=settings.places or _SWEEP_PLACES)
    total = len(conditions(settings, room)) * trials * sum(map(len, points.values()))
    done, files, figures = itertools.count(1), [], {}
    with progress_bar("plots", total) as update:
        run = functools.partial(
            audit, progress=lambda _, name: update(next(done), name), impairments=room,
            sample_rate=_rate(given),
        )  # fmt: skip
        for against, along in points.items():
            reports = [run(point, listeners, settings) for point in along]
            swept = f", NU {scenario.nu}" if against == "nu" else f", {scenario.p_ave_db:g} dB"
            title = describe(scenario).replace(swept, "")
            files.append(str(plot_sweep(reports, against, title, folder / _PLOT_NAMES[against])))
            figures[against] = [report.as_dict() for report in reports]
    note("wrote " + " and ".join(files))
    return {"files": files, "sweeps": figures}


def _plot_leak(report: Report, path: Path) -> str:
    from ...plots.audit_charts import plot_leak

    if not report.secrecy:
        raise InputError("--plot needs frames whose data are known; the leak was not measured")
    note(f"wrote {plot_leak(report, describe(report.scenario), path)}")
    return str(path)


def _on_samples(
    given: Given, path: str | None, raw_format: str | None, listeners: Sequence[Eavesdropper]
) -> tuple[Report, str]:
    """Audit a recording or, with no `path`, the emulated OFDM link. Also return the link."""
    settings = given.build(AuditSettings)
    if path is not None:
        warn = functools.cache(lambda text: note(text, "warning"))
        recording = Recording(path, warn, given.values, raw_format)
        with progress_bar("audit", settings.trials) as update:
            return audit_recording(recording, listeners, settings, update), recording.link
    scenario = given.build(Scenario, profile="hardened")
    if scenario.lrs > 1 or scenario.urs > 1:
        raise InputError("--lrs and --urs must be 1 on the OFDM link; raise --nu to pool antennas")
    waveform = given.build(Waveform)
    with progress_bar("audit", len(CONDITIONS) * (settings.trials or TRIALS)) as update:
        impairments = given.build(Impairments)
        return audit_ofdm(scenario, waveform, impairments, listeners, settings, update), "ofdm"


def _on_flat_link(scenario: Scenario, given: Given, listeners: Sequence[Eavesdropper]) -> Report:
    settings, impairments = given.build(AuditSettings), given.build(Impairments)
    selective = any(c.subcarriers > 1 for c in conditions(settings))
    used = ("taps", "delay_spread", "sample_rate") if selective else ()
    unused = [name for name in Waveform.options() if name in given.values]
    unused += unused_on_flat_link(impairments, given.values)
    _warn_unused([name for name in unused if name not in used], "the flat link; add --link ofdm")
    total = settings.trials and settings.trials * len(conditions(settings, impairments))
    with progress_bar("audit", total) as update:
        report = audit(
            scenario, listeners, settings, progress=update, impairments=impairments,
            sample_rate=_rate(given), stated=given.values,
        )  # fmt: skip
    if profile_of(scenario).data_phase.delivers:
        note("this is the model without radios; to check a run with --link ofdm, add that here")
    for text in plan(scenario).notes:
        note(text)
    if "selective" not in report.trials:
        note("with fewer looks than subcarriers, there is no frequency-selective condition")
    return report


@click.command("audit")
@click.argument("recording", required=False, metavar="[DIR]")
@click.option(
    "--link", type=click.Choice(["flat", "ofdm"]), help="The link to listen to.  [default: flat]"
)
@settings_options(Scenario, Waveform, Impairments, AuditSettings)
@click.option(
    "--eavesdropper",
    "own",
    metavar="FILE.py:Name",
    multiple=True,
    help="Also run this subclass of Eavesdropper. May be repeated.",
)
@click.option("--out", metavar="DIR", help="Plot the leak, and against power and NU, into DIR.")
@click.option("--plot", metavar="FILE", help="Plot the leak over UR's places: .png, .pdf or .svg.")
@click.option("--renewal", is_flag=True, help="Instead, measure how often to renew the held AN.")
@format_option
@json_option
def command(
    recording: str | None,
    link: str | None,
    given: Given,
    own: tuple[str, ...],
    out: str | None,
    plot: str | None,
    renewal: bool,
    raw_format: str | None,
    as_json: bool,
) -> None:
    """Run eavesdroppers against a scenario, or the recording in DIR, and say what holds."""
    settings, link = given.build(AuditSettings), link or given.values.get("link", "flat")
    on_samples = recording is not None or link == "ofdm"
    if on_samples and (renewal or out is not None):
        raise InputError("--out and --renewal are for the flat link's model, not for samples")
    if renewal and plot is not None:
        raise InputError("--plot draws the leak, which --renewal does not measure")
    if renewal and own:
        raise InputError("--renewal runs its own two attacks; leave out --eavesdropper")
    written, folder = [plot_output(plot)], None if out is None else make_folder("--out", out)
    if folder is not None:
        names = [_RENEWAL_PLOT] if renewal else [_LEAK_PLOT, *_PLOT_NAMES.values()]
        written += [Output("--out", folder / name, "replacing") for name in names]
    check_files(written, given.values)
    stated = [name for name in Impairments.options() if name in given.values]
    if renewal:
        _warn_unused(stated, "--renewal, whose channels are independent and Rayleigh")
    elif recording is not None:
        _warn_unused(stated, "a recording")
    elif "fading" in stated:
        _warn_unused(["fading"], "an audit, whose conditions say who moves")
    if renewal:
        _renewal(given.build(Scenario, profile="hardened"), settings, folder, as_json)
        return
    listeners, plots = [*built_in(), *map(load_eavesdropper, own)], None
    if on_samples:
        report, link = _on_samples(given, recording, raw_format, listeners)
    else:
        scenario = given.build(Scenario)
        if folder is not None:
            plots = sweep_points(scenario, settings, given.build(Impairments)), folder
        report = _on_flat_link(scenario, given, listeners)
    if not as_json:
        print_report(report)
    added = {} if plots is None else _sweeps(scenario, plots[0], listeners, given, plots[1])
    leak_plots = [plots[1] / _LEAK_PLOT] if plots and report.secrecy else []
    for path in leak_plots + ([] if plot is None else [Path(plot)]):
        added["files"] = [*added.get("files", ()), _plot_leak(report, path)]
    if as_json:
        if recording is None:
            added["impairments"] = given.build(Impairments).as_dict()
        print_json(report.as_dict() | {"link": link, "settings": settings.as_dict()} | added)
