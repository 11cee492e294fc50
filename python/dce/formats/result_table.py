"""Results as CSV: writing them, and reading them back as spreadsheets save them."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..core.errors import InputError
from ..core.options import Option, Settings
from ..core.scenario import Scenario
from ..ofdm.waveform import Waveform
from ..rooms.impairments import Impairments
from .point import LinkChoice
from .result import BASELINES, FIGURES, SECRET_FIGURES, Sampling, SimulationResult

CSV_VERSION = 3
_TEXTS = ("notes", "warnings", "theory_caveats")
_COSTS = ("slots", "transmissions", "energy", "planned_energy")
_COUNTS = ("frames_lost", "frames_missed_ur", "frames_calibrating", "frames_refused")
# A spreadsheet runs a cell that begins with one of these, unless an apostrophe comes first.
_ACTIVE = re.compile(r"'*[\s=+\-@]")
_NUMBER = Option("", float)


def _inert(value: Any) -> Any:
    return "'" + value if isinstance(value, str) and _ACTIVE.match(value) else value


def table_bytes(rows: Sequence[Mapping[str, Any]], version: int = 1) -> bytes:
    """Return rows as CSV, with `version` in a last column. No text becomes a formula."""
    text = io.StringIO()
    columns = [*dict.fromkeys(name for row in rows for name in row), "format_version"]
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({k: _inert(v) for k, v in row.items()} | {"format_version": version})
    return text.getvalue().encode(errors="backslashreplace")


def _row(result: SimulationResult, swept: Sequence[str]) -> dict[str, Any]:
    point, settings = result.as_dict(), result.point.settings()
    row = {name: settings[name] for name in swept} | {"trials": result.trials}
    row |= {name: point[name] for name in (*FIGURES, *result.estimates, *_COUNTS)}
    for name, interval in point["intervals"].items():
        keys = [key for key in interval if key != "errors" or interval[key] is not None]
        row |= {f"{name}_{key}": interval[key] for key in keys}
    row |= {f"theory_{name}": value for name, value in result.theory.items()}
    for method, cost in result.cost.items():
        row |= {f"{key}_{method}": value for key, value in cost.items()}
    row |= settings | {f"sha256_{name}": f"sha256:{x}" for name, x in result.sources.items()}
    row |= {"trials_asked" if k == "trials" else k: v for k, v in point["sampling"].items()}
    texts = {name: json.dumps(point[name]) if point[name] else "" for name in _TEXTS}
    return row | {"seconds": point["seconds"]} | texts


def csv_bytes(results: Sequence[SimulationResult], swept: Sequence[str] = ()) -> bytes:
    """Return the content of a CSV results file: a row a point, the swept options first."""
    return table_bytes([_row(result, swept) for result in results], CSV_VERSION)


class _Cells:
    """One row of a results table. An empty cell is None."""

    def __init__(self, cells: dict[str, str], decimal_comma: bool) -> None:
        self.cells, self._decimal_comma = cells, decimal_comma

    def text(self, name: str) -> str | None:
        text = self.cells.get(name, "")
        return (text[1:] if text[:1] == "'" and _ACTIVE.match(text) else text) or None

    def value(self, name: str, spec: Option = _NUMBER) -> Any:
        if (text := self.text(name)) is None:
            return None
        if spec.kind in (int, float) and self._decimal_comma:
            if re.fullmatch(r"-?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", text):  # thousands, or not?
                raise InputError(f"{name} is {text!r}, but other numbers have a decimal comma")
            text = text.replace(",", ".")
        if name == "seed" and not re.fullmatch(r"\d+(\.0*)?", text):
            raise InputError(f"seed is {text[:40]!r}: a spreadsheet has rounded it")
        return spec.convert(name, text)

    def count(self, name: str) -> int | None:
        count: int | None = self.value(name, Option("", int, low=0))
        return count

    def sentences(self, name: str) -> list[str]:
        """Return a list of remarks. A cell that someone has written in is one remark."""
        text = self.text(name)
        try:
            listed = json.loads(text or "[]")
        except (ValueError, RecursionError):
            listed = None
        return list(map(str, listed)) if isinstance(listed, list) else [str(text)]

    def settings(self, kind: type[Settings]) -> dict[str, Any]:
        stated = {name: spec for name, spec in kind.options().items() if name in self.cells}
        found = {name: self.value(name, spec) for name, spec in stated.items()}
        return {k: "" if x is None and getattr(kind, k) == "" else x for k, x in found.items()}


def _result(row: _Cells) -> SimulationResult:
    if (version := row.count("format_version")) is None:
        raise InputError("format_version is empty; is the row cut short?")
    if version > CSV_VERSION:
        raise InputError(f"format version {version} is newer than {CSV_VERSION}; upgrade gr-dce")
    endings = ("", *(f"_{name}" for name in BASELINES))
    names = [name + ending for ending in endings for name in FIGURES] + list(SECRET_FIGURES)
    point = {name: value for name in names if (value := row.value(name)) is not None}
    cost = {
        method: {key: x for key in _COSTS if (x := row.value(f"{key}_{method}")) is not None}
        for method in ("two_way", *BASELINES)
    }
    # Version 1 does not say how it was sampled, but its columns show that.
    sampling = {"data": "ser_lr" in point, "baselines": ",".join(filter(cost.get, BASELINES))}
    sampling |= row.settings(Sampling) | {
        "trials": row.count("trials_asked") or row.count("trials")
    }
    ofdm = row.settings(LinkChoice).get("link") == "ofdm"
    point["intervals"] = {
        name: {key: row.value(f"{name}_{key}") for key in ("stderr", "low", "high")}
        | {"errors": row.count(f"{name}_errors")}
        for name in point
    }
    predicted = [name for name in row.cells if name.startswith("theory_") and name not in _TEXTS]
    theory = {name.removeprefix("theory_"): row.value(name) for name in predicted}
    point |= {
        "trials": row.count("trials"),
        "seconds": row.value("seconds") or 1,
        "scenario": row.settings(Scenario),
        "impairments": row.settings(Impairments),
        "waveform": row.settings(Waveform) if ofdm else None,
        "sampling": sampling,
        "theory": {name: value for name, value in theory.items() if value is not None},
        "cost": {method: entries for method, entries in cost.items() if entries},
        "sources": {
            name.removeprefix("sha256_"): text.removeprefix("sha256:")
            for name, text in row.cells.items()
            if name.startswith("sha256_") and text
        },
    }
    point |= {name: row.count(name) or 0 for name in _COUNTS}
    point |= {name: row.sentences(name) for name in _TEXTS}
    result = SimulationResult.from_dict(point)
    return result if row.value("seconds") else replace(result, seconds=math.nan)


def _header(lines: Sequence[str]) -> tuple[int, str, list[str]] | None:
    """Return the number, the delimiter and the names of the line that names the columns."""
    for number, line in enumerate(lines[:100]):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            names = [re.sub(r"[\s-]", "_", cell.strip().lower()) for cell in cells]
            if "format_version" in names:
                return number, delimiter, names
    return None


def read_table(text: str) -> list[SimulationResult]:
    """Return the points of a CSV results file's text."""
    lines = text.splitlines(keepends=True)
    try:
        if (header := _header(lines)) is None:
            raise InputError("neither JSON results nor CSV results with a format_version column")
        start, delimiter, names = header
        reader = csv.reader(lines[start + 1 :], delimiter=delimiter, skipinitialspace=True)
        numbered = [(start + 1 + reader.line_num, list(map(str.strip, row))) for row in reader]
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}") from None
    if missing := [x for x in ("trials", "nmse_lr", "scheme", "gamma") if x not in names]:
        raise InputError(f"the CSV has no column {missing[0]}; it is not a table of points")
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"the CSV has two columns named {twice[0]}")
    rows = {number: row for number, row in numbered if any(row)}
    if not rows:
        raise InputError("the CSV has no points")
    # A measured figure is never a whole number, so it shows which decimal mark the file has.
    theory = [index for index, name in enumerate(names) if name.startswith(("theory_nmse", "nmse"))]
    comma = any("," in row[i] for row in rows.values() for i in theory if i < len(row))
    results = []
    for number, row in rows.items():
        try:
            if any(row[len(names) :]):
                raise InputError("it has more cells than the header")
            results.append(_result(_Cells(dict(zip(names, row, strict=False)), comma)))
        except (ValueError, RecursionError) as error:
            raise InputError(f"line {number}: {error}") from None
    return results
