"""`gr_dce survey`."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from ...core.errors import InputError, RunError
from ...core.scenario import MAX_ANTENNAS, Scenario
from ...formats.radio import Radio
from ...formats.recording.files import DATA, META, File, described, files_at
from ...formats.recording.reader import Dataset, Warn
from ...formats.recording.writer import SCORER_NAMES
from ...formats.settings_file import convert_table
from ...formats.testbed import NODES
from ...ofdm.waveform import Waveform, antennas
from ...survey.band_advice import advice_on
from ...survey.band_survey import (
    LEAST_SAMPLES,
    BandSurvey,
    band_share,
    dataset_reader,
    first_tuning,
    survey_samples,
)
from ..flags import Given, flag, json_option, read_settings
from ..output import note, print_json, print_table
from ..payload import check_files, plot_output
from .replay import format_option

_NOT_SAMPLES = (".csv", ".json", ".toml", ".txt", ".hdr", ".png", ".pdf", ".svg")
_SHOWN_TONES = 8

Job = Callable[[], BandSurvey]


def _listen(
    radio: Radio, node: str, count: int, w: Waveform, seconds: float, warn: Warn
) -> BandSurvey:
    from ...runs.listening import listen
    from ...runs.process import logs_to_stderr

    with tempfile.TemporaryDirectory(prefix="gr-dce-survey-") as folder:
        with logs_to_stderr():
            paths, rate, frequency = listen(
                radio, node, count, w.sample_rate, seconds, Path(folder)
            )
        datasets = [Dataset(File.at(path), "cf32_le", 1, warn) for path in paths]
        read = dataset_reader(datasets, rate, datasets[0].count)
        return survey_samples(node, read, rate, band_share(w), frequency)


def _radios(
    path: str, nodes: tuple[str, ...], seconds: float, stated: dict[str, Any], warn: Warn
) -> Iterator[Job]:
    testbed = read_settings(path)
    given = Given(testbed.settings | stated)
    scenario, waveform = given.build(Scenario, profile="hardened"), given.build(Waveform)
    if not seconds * waveform.sample_rate >= LEAST_SAMPLES:
        raise InputError(f"--seconds must be at least {LEAST_SAMPLES / waveform.sample_rate:.3g}")
    for node in dict.fromkeys(nodes or testbed.radios or NODES):
        if node not in testbed.radios:
            raise InputError(f"{path}: there is no [{node}] table")
        radio = replace(
            testbed.radios[node], **{k: stated[k] for k in stated.keys() & Radio.options()}
        )
        if unset := [name for name in ("frequency", "rx_gain") if getattr(radio, name) is None]:
            flags = " and ".join(map(flag, unset))
            raise InputError(f"{node}: set {' and '.join(unset)} in {path}, or give {flags}")
        count = antennas(scenario, node)
        yield partial(
            _listen, radio.check_device(node, count), node, count, waveform, seconds, warn
        )


def _datasets(path: Path, raw_format: str | None, channels: int, warn: Warn) -> list[Dataset]:
    files = described([file for file in files_at(path) if not file.base.startswith("._")])
    if metas := [file for file in files if file.base.endswith(META)]:
        # The scorer's recordings of the truth hold no samples of the air.
        kept = [f for f in metas if len(metas) == 1 or f.base[: -len(META)] not in SCORER_NAMES]
        return [Dataset.from_sigmf(file, warn) for file in kept]
    if not (files := [file for file in files if not file.base.endswith(_NOT_SAMPLES)]):
        raise InputError(f"{path}: no recording is there; a testbed file needs --testbed")
    if raw_format is None:
        raise InputError(f"{files[0].name} has no metadata; give --format, cf32_le for a File Sink")
    return [Dataset(file, raw_format.strip().lower(), channels, warn) for file in files]


def _recorded(dataset: Dataset, stated: dict[str, Any]) -> Job:
    name, facts = dataset.data.name.removesuffix(DATA), dataset.facts
    if facts.get("dce:link") == "flat":
        raise InputError(f"{name}: the flat link records symbols, which have no spectrum")
    rate = stated.get("sample_rate") or facts.get("core:sample_rate")
    if not rate:
        raise InputError(f"{name} does not state its sample rate; give --sample-rate")
    stored = facts.get("dce:waveform", {})
    if not isinstance(stored, dict):
        raise InputError(f"{name}: dce:waveform in the metadata must be an object")
    waveform = Waveform(**convert_table(stored, Waveform.options(), f"{name}: dce:waveform"))
    frequency, count = first_tuning(dataset)
    frequency, read = stated.get("frequency", frequency), dataset_reader([dataset], rate, count)
    return partial(survey_samples, Path(name).name, read, rate, band_share(waveform), frequency)


def _facts(survey: BandSurvey) -> dict[str, Any]:
    return {
        "name": survey.name,
        "frequency": survey.frequency,
        "sample_rate": survey.sample_rate,
        "seconds": survey.seconds,
        "band_edge_hz": survey.band_edge,
        "antennas": [asdict(antenna) for antenna in survey.antennas],
        "advice": advice_on(survey),
    }


def _tenths(value: float) -> str:
    return f"{value:.1f}" if math.isfinite(value) else "-"


def _print(survey: BandSurvey) -> None:
    centre = f" at {survey.frequency / 1e6:.9g} MHz" if survey.frequency else ""
    print_table(
        f"{survey.name}: {survey.seconds:.3g} s{centre}, in a band of"
        f" {survey.band_edge / 500:.4g} kHz",
        ("Antenna", "Noise, dBFS", "dBFS/Hz", "DC, dBFS", "Peak, dBFS", "Busy, %", "Tones"),
        (
            [n]
            + [_tenths(x) for x in (a.noise_dbfs, a.noise_dbfs_hz, a.dc_dbfs, a.peak_dbfs)]
            + [_tenths(100 * a.busy), len(a.tones)]
            for n, a in enumerate(survey.antennas)
        ),
    )
    if tones := [
        (n, f"{t.offset_hz / 1e3:+.2f}", f"{t.power_dbfs:.1f}", "yes" if t.in_band else "no")
        for n, antenna in enumerate(survey.antennas)
        for t in antenna.tones[:_SHOWN_TONES]
    ]:
        print_table("The strongest tones", ("Antenna", "Offset, kHz", "dBFS", "In the band"), tones)
    for line in advice_on(survey) or ["Nothing here should harm the link."]:
        click.echo(f"- {line}")
    click.echo()


@click.command("survey")
@click.argument("paths", nargs=-1, metavar="[RECORDING]...")
@click.option("--testbed", metavar="FILE", help="Listen with the USRPs that this file describes.")
@click.option(
    "--node",
    "nodes",
    type=click.Choice(NODES, case_sensitive=False),
    multiple=True,
    help="Listen only with this node's radio. The default is each in turn.",
)
@click.option("--seconds", type=float, default=2.0, show_default=True, help="How long to listen.")
@click.option("--frequency", metavar="HZ", help="Centre frequency, in place of the file's.")
@click.option("--rx-gain", metavar="DB", help="Receive gain, in place of the testbed file's.")
@click.option("--sample-rate", metavar="S/S", help="Sample rate, in place of the file's.")
@format_option
@click.option(
    "--channels",
    type=click.IntRange(1, MAX_ANTENNAS),
    default=1,
    help="Interleaved channels of a file with no metadata.",
)
@click.option("--plot", metavar="FILE", help="Draw the spectra to a .png, .pdf or .svg file.")
@json_option
def command(
    paths: tuple[str, ...],
    testbed: str | None,
    nodes: tuple[str, ...],
    seconds: float,
    raw_format: str | None,
    channels: int,
    plot: str | None,
    as_json: bool,
    **typed: str | None,
) -> int:
    """Measure noise, DC, tones and traffic on each antenna. It only listens.

    A RECORDING is a SigMF file or archive, a file of raw samples, or a folder of either.
    """
    if bool(paths) == (testbed is not None):
        raise InputError("name either a recording or, with --testbed, a testbed file")
    if paths and (nodes or typed["rx_gain"]):
        raise InputError("--node and --rx-gain are for radios, and need --testbed")
    known = Radio.options() | Waveform.options()
    stated = {
        k: known[k].convert(flag(k), value) for k, value in typed.items() if value is not None
    }
    check_files([plot_output(plot)])
    warnings: list[str] = []

    def warn(text: str) -> None:
        warnings.append(text)
        note(text, "warning")

    if testbed is not None:
        jobs = list(_radios(testbed, nodes, seconds, stated, warn))
    else:
        found = (_datasets(Path(path), raw_format, channels, warn) for path in paths)
        jobs = [_recorded(dataset, stated) for datasets in found for dataset in datasets]
    surveys, failures = [], []
    for job in jobs:
        try:
            surveys.append(job())
        except (InputError, RunError) as error:  # such as a radio that is on another host
            if len(jobs) == 1:
                raise
            failures.append(str(error))
            note(str(error), "error")
    if as_json:
        print_json(
            {"surveys": list(map(_facts, surveys)), "warnings": warnings, "errors": failures}
        )
    else:
        for survey in surveys:
            _print(survey)
    if plot is not None and surveys:
        from ...plots import plotting, survey_chart

        note(f"the spectra are in {plotting.save(survey_chart.survey_figure(surveys), plot)}")
    return int(bool(failures))
