"""The spectrum plot of a survey."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..survey.band_survey import BandSurvey
from .plotting import PAGE, PALETTE, new_figure, plain, style

_LABELLED_TONES = 5


def _panel(axes: Any, survey: BandSurvey, number: int) -> None:
    antenna, khz = survey.antennas[number], survey.frequencies / 1e3
    with np.errstate(divide="ignore"):
        mean, quiet = 10 * np.log10(survey.spectra[number])
    edge = survey.band_edge / 1e3
    axes.axvspan(-edge, edge, color="0.94", zorder=0, label="the link's band")
    axes.plot(khz, mean, color=PALETTE[1], linewidth=0.6, label="all the time")
    axes.plot(khz, quiet, color=PALETTE[0], linewidth=0.6, label="quiet times")
    axes.axhline(antenna.noise_dbfs_hz, color="k", linestyle="--", linewidth=0.7, label="floor")
    # The DC is taken off the spectrum. It is drawn as high as a tone of its power would stand,
    # in a window whose noise bandwidth is 2.2 bins.
    dc = antenna.dc_dbfs - 10 * math.log10(2.2 * survey.sample_rate / len(khz))
    shown = dc if dc > antenna.noise_dbfs_hz else math.nan
    axes.plot(0, shown, "D", color=PALETTE[2], label="DC")
    for tone in antenna.tones[:_LABELLED_TONES]:
        at = tone.offset_hz / 1e3
        axes.annotate(
            f"{at:+.1f}".replace("-", "\N{MINUS SIGN}"),
            (at, quiet[np.abs(khz - at).argmin()]),
            xytext=(0, 2),
            textcoords="offset points",
            ha="center" if abs(at) < edge else "left" if at < 0 else "right",
            fontsize=7,
        )
    centre = f", {survey.frequency / 1e6:.9g} MHz" if survey.frequency else ""
    state = f"busy {antenna.busy:.1%}" if math.isfinite(antenna.busy) else "no signal"
    axes.set_title(f"{plain(survey.name)}, antenna {number}{centre}: {state}")
    axes.set(xlim=(khz[0], -khz[0]), xlabel="Offset (kHz)", ylabel="dBFS/Hz")
    axes.margins(y=0.15)


def survey_figure(surveys: Sequence[BandSurvey]) -> Figure:
    """Return a panel for each antenna of each survey."""
    panels = [(survey, n) for survey in surveys for n in range(len(survey.antennas))]
    columns = min(2, len(panels))
    rows = math.ceil(len(panels) / columns)
    with style():
        figure, every = new_figure(rows, columns, (PAGE, 0.6 + 2 * rows), sharey=True)
        for axes, panel in zip(every, panels, strict=False):
            _panel(axes, *panel)
        for axes in every[len(panels) :]:
            axes.remove()
        figure.suptitle(" ")  # room for the legend
        figure.legend(*every[0].get_legend_handles_labels(), loc="upper center", ncol=5)
    return figure
