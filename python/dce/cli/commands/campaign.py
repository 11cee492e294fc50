"""`gr_dce campaign`."""

from __future__ import annotations

import contextlib
import hashlib
import io
import json
import math
import random
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import click

from ...core.errors import InputError, RunError
from ...core.randomness import Randomness
from ...core.scenario import Scenario
from ...formats.point import POINT_OPTIONS, Point
from ...formats.radio import Radio
from ...ofdm.waveform import SOUNDING_WARNING, Waveform
from ...plots.campaign_report import AIRS, headline, named, summary_table
from ...protocol.data_phase import label_shape
from ...replay.playback import Recording
from ...rooms.impairments import Impairments
from ...runs.rehearsal import isolation
from ...scoring.between_runs import CampaignPoint, Run
from ...sim.audit import AuditSettings
from ...sim.audit.sampled import audit_recording
from ...sim.eavesdroppers import built_in
from ...sim.jobs.axes import combinations, parse_axes
from ..campaign_folder import CampaignFolder, faults_of
from ..flags import Given, json_option, read_settings, settings_options
from ..output import note, print_json, print_table
from ..running import end_on_sigterm, live_status
from ..whole_run import WholeRun

_FRAMES = 100
_RADIO = {name: Radio.options()[name] for name in ("frequency", "tx_gain", "rx_gain")}
_SWEPT = {name: spec for name, spec in (POINT_OPTIONS | _RADIO).items() if name != "link_key"}
_LABELS = {"data_an_share": "AN's share of the data's power"}


def _settings(whole: WholeRun) -> dict[str, Any]:
    """Return all that decides a point's figures. The hosts do not."""
    setup = whole.setup
    point = Point(setup.scenario, setup.impairments, setup.waveform if setup.ofdm else None)
    unused = Impairments.options() if whole.on == "radios" else {}
    found = {"on": whole.on, "frames": setup.options.frames}
    found |= {name: value for name, value in point.settings().items() if name not in unused}
    found["link_key"] = bool(setup.scenario.link_key)
    found |= {f"sha256_{name}": digest for name, digest in point.sources().items()}
    return found | {f"{n}.{k}": v for n, r in whole.radios.items() for k, v in r.as_dict().items()}


def _points(
    file: str, stated: Mapping[str, Any], on: str, sweeps: tuple[str, ...]
) -> dict[str, Any]:
    """Check every point. Returns each one's swept settings and its run, by a digest of them."""
    axes, testbed, points = parse_axes(sweeps, _SWEPT), read_settings(file), {}
    for name in axes.keys() & {"emulated": _RADIO, "radios": Impairments.options()}.get(on, {}):
        raise InputError(f"--sweep {name} has no effect with --on {on}")
    if on == "rehearsal" and axes.keys() & {"tx_gain", "rx_gain"}:
        note("a software radio checks its gains, but they do not change the samples", "warning")
    for swept in combinations(axes):
        try:
            whole = WholeRun.of(testbed, {**stated, **swept}, on)
        except InputError as error:
            raise InputError(f"at {named(swept)}: {error}" if swept else str(error)) from None
        if whole.setup.ofdm and whole.setup.waveform.sounding:
            note(SOUNDING_WARNING, "warning")
        text = json.dumps(_settings(whole), sort_keys=True)
        points[hashlib.sha256(text.encode()).hexdigest()[:16]] = swept, whole
    return points


def _measure(whole: WholeRun, run: Run, folder: Path, title: str) -> Run:
    s, options = whole.setup.scenario, replace(whole.setup.options, record=str(folder.absolute()))
    if s.seed is not None:  # each repeat has rooms of its own, which its points share
        s = replace(s, seed=int(Randomness(s.seed, "repeat", run.repeat).words(1)[0]))
    whole = replace(whole, setup=replace(whole.setup, scenario=s, options=options))
    try:
        with live_status(title, options.frames) as show:
            return replace(run, result=whole.run(show, folder))
    except (InputError, RunError) as error:
        return replace(run, error=str(error))
    finally:
        for path in folder.glob("tx.sigmf-*"):  # Tx hears its own AN, and this folder gets shared
            path.unlink()


def _run_all(points: Mapping[str, Any], out: CampaignFolder, repeats: int, pause: bool) -> None:
    total = len(points) * repeats
    done = {(run.key, run.repeat) for run in out.runs if not run.error and run.repeat <= repeats}
    if number := len(done):
        note(f"{number} of {total} runs are taken from {out.path}")
    for repeat in range(1, repeats + 1):
        keys = [key for key in points if (key, repeat) not in done]
        place = next((run.place for run in out.runs if run.repeat == repeat), "")
        if pause and keys:
            ask = (
                f"Repeat {repeat} of {repeats}: put the antennas in place, name it, and press Enter"
            )
            with contextlib.redirect_stdout(click.get_text_stream("stderr")):
                place = click.prompt(ask, place or f"place {repeat}", err=True).strip()
        for key in random.sample(keys, len(keys)):
            (swept, whole), folder, number = points[key], out.new_folder(), number + 1
            title = f"run {number} of {total}"
            note(named(swept | {"repeat": repeat}), title)
            now = datetime.now(timezone.utc).isoformat(timespec="milliseconds")
            run = _measure(whole, Run(key, swept, repeat, place, now, folder.name), folder, title)
            out.keep(run)
            if faults := faults_of(run):  # the roles' own messages go to their logs
                note(f"{title}: {faults}", "warning")


def _audit_all(out: CampaignFolder) -> None:
    """This comes last, so that it takes none of the testbed's time."""
    waiting = [run for run in out.runs if not (run.error or run.audit)]
    for number, run in enumerate(waiting, 1):
        note(run.folder, f"audit {number} of {len(waiting)}")
        try:
            recording = Recording(out.path / run.folder, lambda _: None)
            audit = audit_recording(recording, built_in(), AuditSettings()).as_dict()
        except (InputError, RunError) as error:
            audit = {"error": str(error)}
        out.keep(replace(run, audit=audit))


def _report(points: Mapping[str, Any], out: CampaignFolder, remarks: list[str]) -> dict[str, Any]:
    found = []
    for key, (swept, whole) in points.items():
        shape = label_shape(whole.setup.scenario, whole.setup.blank_frame.batch or 1)
        found.append(CampaignPoint(swept, out.finished(key), math.prod(shape)))
    each = [_settings(whole) for _, whole in points.values()]
    values = {name: list(dict.fromkeys(one.get(name) for one in each)) for name in each[-1]}
    settings = {name: listed if len(listed) > 1 else listed[0] for name, listed in values.items()}
    # Software radios do not become real by being named in the file.
    virtual = any(radio.arguments.get("type") == "virtual" for radio in whole.radios.values())
    air, across = "rehearsal" if virtual else whole.on, next(iter(swept), "")
    unit = getattr(_SWEPT.get(across), "unit", "")
    label = _LABELS.get(across, f"{across.removesuffix('_db')} ({unit})" if unit else across)
    out.report(air, found, label, settings, remarks)
    return {"air": air, "sweep": list(swept), "settings": settings, "points": found}


@click.command("campaign")
@click.argument("file")
@click.option("--on", type=click.Choice(tuple(AIRS)), required=True, help="The air to run on.")
@click.option(
    "--sweep",
    "sweeps",
    metavar="NAME=VALUES",
    multiple=True,
    help="As for simulate; may be repeated.",
)
@click.option("--repeats", type=click.IntRange(1, 10**4), default=3, help="Runs of each point.")
@click.option(
    "--frames",
    type=click.IntRange(1, 2**31),
    help=f"Of a run.  [default: the file's, or {_FRAMES}]",
)
@click.option("--pause", is_flag=True, help="Before each repeat, wait for the name of its place.")
@click.option("--out", metavar="DIR", required=True, help="The folder for all runs and results.")
@settings_options(Scenario, Waveform, Impairments, config=False)
@json_option
def command(
    file: str,
    on: str,
    sweeps: tuple[str, ...],
    repeats: int,
    frames: int | None,
    pause: bool,
    out: str,
    given: Given,
    as_json: bool,
) -> int:
    """Run a sweep several times from a settings FILE, audit it, and write a report.

    It starts all roles itself. The same command resumes, and tries failed runs again.
    """
    frames = frames or read_settings(file).settings.get("frames") or _FRAMES
    with contextlib.redirect_stderr(io.StringIO()) as said:  # most points would say the same
        points = _points(file, given.values | {"frames": frames}, on, sweeps)
    for remark in (remarks := list(dict.fromkeys(said.getvalue().splitlines()))):
        click.echo(remark, err=True)
    if on == "rehearsal":
        isolation(note)
    folder = CampaignFolder(Path(out), list(points))
    end_on_sigterm()
    try:
        _run_all(points, folder, repeats, pause)
        _audit_all(folder)
    except (KeyboardInterrupt, click.Abort):
        note(f"finished runs are kept in {out}: the same command resumes")
        raise
    finally:
        result = _report(points, folder, remarks)
        folder.close()
    failed = [run.row() for run in folder.runs if run.error]
    if as_json:
        figures = [{"settings": point.settings} | point.figures() for point in result["points"]]
        print_json(result | {"points": figures, "failures": failed})
    else:
        print_table(AIRS[result["air"]][1], *summary_table(result["points"], 4))
        click.echo("\n".join(headline(result["points"])))
    note(f"the report is {folder.path / 'report.html'}" + f"; {len(failed)} failed" * bool(failed))
    return int(bool(failed))
