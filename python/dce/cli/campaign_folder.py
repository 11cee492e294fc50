"""A campaign's folder: the journal from which it resumes, and its tables, figures and report."""

from __future__ import annotations

import fcntl
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..formats.journal import LineFile
from ..formats.output_files import check_new
from ..formats.result_files import write_files
from ..formats.result_table import table_bytes
from ..plots.campaign_report import FIGURE_NAMES, campaign_charts, report_page
from ..scoring.between_runs import CampaignPoint, Run
from .output import note
from .running import faults

_FORMAT, _VERSION = "gr-dce-campaign", 1
_FIGURE_FILES = [f"{name}.{kind}" for name in FIGURE_NAMES for kind in ("pdf", "png")]


def faults_of(run: Run) -> str:
    """Return all that went wrong in a run, with its radios' warnings."""
    found = [f"Failed: {run.error}"] * bool(run.error)
    if lost := run.result.get("frames_lost"):
        found.append(f"{lost} of {run.result['frames']} frames were lost")
    counters, roles = (run.result.get(name, {}) for name in ("counters", "roles"))
    found += [f"{role}: {text}" for role, c in counters.items() if (text := faults(c, role))]
    found += [text for facts in roles.values() for text in facts.get("warnings", ())]
    return "; ".join(dict.fromkeys(found))


class CampaignFolder:
    """Holds every attempt at a run, in the order of time. One campaign at a time may use it."""

    def __init__(self, path: Path, keys: Sequence[str]) -> None:
        self.path, journal = path, path / "campaign.jsonl"
        if not journal.exists():
            own = (journal.name, "runs.csv", "summary.csv", "report.html", *_FIGURE_FILES)
            check_new(*(path / name for name in own))
        path.mkdir(parents=True, exist_ok=True)
        self._lock = open(journal, "ab")  # noqa: SIM115
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"--out: another campaign is running in {path}") from None
        self._file = LineFile(journal, _FORMAT, _VERSION)
        self._attempts = {run.folder: run for run in self._file.read(lambda line: Run(**line))}
        if self._file.damaged_lines:
            note(f"{journal}: {self._file.damaged_lines} damaged line(s) left out", "warning")
        if any(run.key not in keys and not run.error for run in self._attempts.values()):
            raise InputError(f"--out: {path} holds runs with other settings; name another folder")
        self._keys = keys

    def close(self) -> None:
        self._lock.close()

    @property
    def runs(self) -> list[Run]:
        """The last attempt at each repeat of each point."""
        last = {(r.key, r.repeat): r for r in self._attempts.values() if r.key in self._keys}
        return sorted(last.values(), key=lambda run: run.started)

    def finished(self, key: str) -> list[Run]:
        return [run for run in self.runs if run.key == key and not run.error]

    def new_folder(self) -> Path:
        """Make the folder of a run. That of an interrupted run is never used again."""
        number = len(self._attempts) + 1
        while (folder := self.path / f"run-{number:03}").exists() or folder.name in self._attempts:
            number += 1
        folder.mkdir()
        return folder

    def keep(self, run: Run) -> None:
        """Store `run`, in place of what was known of it."""
        self._attempts[run.folder] = run
        self._file.append(asdict(run))
        write_files({self.path / "runs.csv": table_bytes([r.row() for r in self.runs])}, True)

    def report(
        self,
        air: str,
        points: Sequence[CampaignPoint],
        label: str,
        settings: Mapping[str, Any],
        remarks: Sequence[str],
    ) -> None:
        """Write the summary, the figures and the report of the runs so far."""
        charts = campaign_charts(points, label, air)
        files = {f"{n}.{kind}": c.image(kind) for n, c in charts.items() for kind in ("pdf", "png")}
        files["summary.csv"] = table_bytes(
            [p.settings | p.figures() | {"air": air} for p in points]
        )
        mishaps = [(run, text) for run in self._attempts.values() if (text := faults_of(run))]
        files["report.html"] = report_page(air, points, charts.values(), mishaps, settings, remarks)
        write_files({self.path / name: content for name, content in files.items()}, True)
