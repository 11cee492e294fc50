"""A campaign's figures, and its report as one HTML page that needs no other file."""

from __future__ import annotations

import base64
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from ..scoring.between_runs import CampaignPoint, Run
from .charts import Chart, Curve, Panel, is_word
from .plotting import COLOURS, MARKERS, PALETTE, plain

#: For each air: a figure's title, and the report's first words.
AIRS = {
    "emulated": ("Emulated air", "The air was emulated. No radio was used."),
    "rehearsal": ("Rehearsal on software radios", "The air was rehearsed. No real radio was used."),
    "radios": ("", "The air was real. These runs were made on radios."),
}
_CURVES = {
    "lr": ("LR", COLOURS["lr"]),
    "ur_best": ("UR, best listener", COLOURS["ur"]),
    "ur": ("UR, naive", PALETTE[4]),
}
_FIGURES = {
    "ser": ("Symbol error rate", {f"ser_{who}": curve for who, curve in _CURVES.items()}),
    "nmse": ("NMSE", {f"nmse_{who}": curve for who, curve in _CURVES.items()}),
    "bits": (
        "Bits a use",
        {
            "secret_bits_per_use": ("Secret, at LR", COLOURS["lr"]),
            "leak_bits_per_use": ("Leak to a genie UR", COLOURS["ur"]),
            "allowance": ("Allowed for UR", PALETTE[4]),
        },
    ),
}
_LONGEST_BAR = 100  # a bar that reaches further down than by this factor is taken to reach zero
FIGURE_NAMES = tuple(_FIGURES)
_COLUMNS = {
    "ser_lr": "LR's SER", "ser_ur_best": "Best listener's SER", "ser_ur": "Naive UR's SER",
    "secret_bits_per_use": "Secret bits a use", "leak_bits_per_use": "Genie UR's bits a use",
    "allowance": "Bits allowed for UR",
    "nmse_lr": "LR's NMSE", "nmse_ur_best": "Best listener's NMSE",
    "snr_db": "LR's SNR (dB)", "frames_lost": "Frames lost a run",
    "frames_refused": "Frames refused a run",
}  # fmt: skip
_STYLE = """body{font:15px/1.45 system-ui,sans-serif;max-width:80em;margin:2em auto;padding:0 1em}
table{border-collapse:collapse}td,th{padding:.25em .7em;text-align:left;vertical-align:top;
border-bottom:1px solid #ccc;white-space:pre-line}td:not(:last-child){white-space:pre}
img{width:30em;max-width:100%;vertical-align:top}div{overflow-x:auto}
.air{padding:.6em 1em;background:#ffe9b3;font-weight:bold}.radios{background:#cdeccd}"""


def named(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in settings.items())


def _curves(points: Sequence[CampaignPoint], name: str, label: str, **look: Any) -> list[Curve]:
    found = [point.estimate(name) for point in points]
    values = [x.value if x else math.nan for x in found]
    bars = [(x.low, x.high) if x else (math.nan, math.nan) for x in found]
    curves = [Curve(plain(label), values, look, bars)] if any(found) else []
    for end in zip(*bars, strict=True) if curves else ():  # unseen, so that the axes hold the bars
        kept = [max(y, value / _LONGEST_BAR) for y, value in zip(end, values, strict=True)]
        curves.append(Curve("", kept, {"linestyle": "", "color": "none"}, in_legend=False))
    if name.startswith("ser_") and 0 in values:  # a logarithmic axis has no place for zero
        one = [
            1 / p.symbols_heard if x == 0 else math.nan for p, x in zip(points, values, strict=True)
        ]
        mark = look | {"marker": "v", "linestyle": "", "fillstyle": "full"}
        curves.append(Curve(plain(f"{label}: no error"), one, mark))
    return curves


def campaign_charts(points: Sequence[CampaignPoint], label: str, air: str) -> dict[str, Chart]:
    """Chart what was measured over the first swept setting, with curves for each of the rest."""
    across = next(iter(points[0].settings), "")
    families: dict[str, list[CampaignPoint]] = {}
    for point in points:
        rest = named({k: v for k, v in point.settings.items() if k != across})
        families.setdefault(rest and f", {rest}", []).append(point)
    values = [point.settings.get(across, "all runs") for point in next(iter(families.values()))]
    charts = {}
    for file, (quantity, figures) in _FIGURES.items():
        curves = []
        for index, (family, members) in enumerate(families.items()):
            for place, (name, (who, colour)) in enumerate(figures.items()):
                marker = MARKERS[(index if family else place) % len(MARKERS)]
                line = "" if any(map(is_word, values)) else "--" if name.endswith("_ur") else "-"
                look = {"color": colour, "marker": marker, "linestyle": line, "fillstyle": "none"}
                curves += _curves(members, name, who + family, **look)
        if curves:
            panel = Panel(AIRS[air][0], quantity, curves, logarithmic=file != "bits")
            charts[file] = Chart(across, label, values, [panel])
    return charts


def summary_table(
    points: Sequence[CampaignPoint], most: int | None = None, gap: str = " "
) -> tuple[list[str], list[list[Any]]]:
    """Return the columns and rows of at `most` so many figures, each with its 95% interval."""

    def shown(point: CampaignPoint, name: str) -> str:
        if (x := point.estimate(name)) is None:
            return "-"
        if name.startswith("ser_") and not x.value:
            return f"no error in {point.symbols_heard}"
        if name.startswith("frames_") or not x.high > x.low:
            return f"{x.value:.3g}"
        low = 0 if 0 < x.low < x.value / _LONGEST_BAR else x.low
        return f"{x.value:.3g}{gap}({low:.3g} to {x.high:.3g})"

    def wanted(name: str) -> bool:
        found = [x.value for point in points if (x := point.estimate(name))]
        if name == "ser_ur_best" and not found:  # the naive UR's figure never stands alone
            return not wanted("leak_bits_per_use")
        return any(found) if name == "frames_refused" else bool(found)

    names = [*filter(wanted, _COLUMNS)][:most]
    rows = [[*p.settings.values(), len(p.runs), *(shown(p, n) for n in names)] for p in points]
    return [*points[0].settings, "Runs", *map(_COLUMNS.__getitem__, names)], rows


def headline(points: Sequence[CampaignPoint]) -> list[str]:
    """Return what the best listener achieved, and the audit's verdicts."""

    def where(point: CampaignPoint) -> str:
        return f" at its best point, {named(point.settings)}" * (len(points) > 1)

    lines = []
    if audited := [(x.value, p) for p in points if (x := p.estimate("ser_ur_best"))]:
        value, point = min(audited, key=lambda pair: pair[0])
        lr = point.estimate("ser_lr")
        rest = where(point) + (f"; LR has {lr.value:.3g}" if lr else "")
        lines.append(f"UR's best listener has a symbol error rate of {value:.3g}{rest}.")
    else:
        lines.append("No listener's error rate was measured, so none is claimed for UR.")
    if rates := [(x.value, p) for p in points if (x := p.estimate("secret_bits_per_use"))]:
        value, point = max(rates, key=lambda pair: pair[0])
        lines.insert(0, f"LR has room for {value:.3g} secret bits a use{where(point)}.")
    if leaks := [(x.value, p) for p in points if (x := p.estimate("leak_bits_per_use"))]:
        value, point = max(leaks, key=lambda pair: pair[0])
        learnt = f"{value:.3g} bits a use on average{where(point)}"
        if allowed := point.estimate("allowance"):
            learnt += f"; the plan gives up {allowed.value:.3g} for that, beside the secret bits"
        lines.append(f"A genie who knows UR's channel learns {learnt}.")
    verdicts = Counter(run.verdict[0] for point in points for run in point.runs)
    total = verdicts.total()
    return lines + [f"The verdict in {n} of {total} runs: {text}" for text, n in verdicts.items()]


def _table(title: str, columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    def line(tag: str, cells: Iterable[Any]) -> str:
        texts = (f"{cell:.12g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>\n"

    body = "".join(line("td", row) for row in rows)
    head = line("th", columns) if columns else ""
    table = f"<div><table>\n{head}{body}</table></div>" if body else "<p>None.</p>"
    return f"<h2>{title}</h2>\n{table}"


def report_page(
    air: str,
    points: Sequence[CampaignPoint],
    charts: Iterable[Chart],
    faults: Iterable[tuple[Run, str]],
    settings: Mapping[str, Any],
    remarks: Sequence[str],
) -> bytes:
    """Return the report. All that comes from the user or from a radio stays text."""
    runs = sorted((run for point in points for run in point.runs), key=lambda run: run.started)
    keys = ("host", "product", "serial", "frequency", "sample_rate")
    keys += ("gr_dce", "gnuradio", "uhd", "python", "numpy")  # type: ignore[assignment]
    roles = dict.fromkeys(
        (role, *(facts.get(key, "-") for key in keys))
        for run in runs
        for role, facts in run.result["roles"].items()
    )
    audits = [
        (r.folder, named(r.settings), r.place, r.started[:19], " ".join(r.verdict)) for r in runs
    ]
    mishaps = [(run.folder, named(run.settings), text) for run, text in faults]
    images = [(c.panels[0].quantity, base64.b64encode(c.image("svg")).decode()) for c in charts]
    parts = [
        f'<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><style>{_STYLE}</style>',
        f'<title>gr-dce campaign</title>\n<p class="air {air}">{AIRS[air][1]}</p>',
        "<h1>Campaign report</h1>",
        *(f"<p>{escape(line)}</p>" for line in headline(points)),
        *(f'<img alt="{name}" src="data:image/svg+xml;base64,{svg}">' for name, svg in images),
        _table("Summary", *summary_table(points, gap="\n")),
        "<p>Bars and brackets are 95% intervals between runs, so they cover only what changed"
        " from one repeat to the next. A filled triangle stands where one error would have been."
        " The best listener is the audit's best in each run; the naive UR only copies LR.</p>",
        _table("Faults", ("Run", "Point", "Fault"), mishaps),
        _table("Remarks", (), zip(remarks, strict=True)),
        _table("Audit of UR's recordings", ("Run", "Point", "Place", "UTC", "Verdict"), audits),
        _table("Devices and versions", ("Role", *keys), roles),
        _table("Settings", ("Name", "Value"), settings.items()),
    ]  # fmt: skip
    return "\n".join([*parts, "</html>\n"]).encode(errors="backslashreplace")
