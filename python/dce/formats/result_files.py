"""A simulation's results as JSON, and its arrays as NumPy or MATLAB files."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..core.errors import InputError, RunError
from ..core.linalg import Array
from .result import SimulationResult
from .result_table import read_table
from .settings_file import read_text

FORMAT, VERSION = "gr-dce-simulation", 3
_MAX_BYTES = 256 << 20
_ARRAY_FORMAT, _ARRAY_VERSION = "gr-dce-arrays", 1
ARRAY_SUFFIXES = (".npz", ".mat")


def document(results: Sequence[SimulationResult], swept: Sequence[str] = ()) -> dict[str, Any]:
    """Return the JSON object of one point or, if any option was `swept`, of a list of them."""
    head = {"format": FORMAT, "version": VERSION, "gr_dce": __version__, "numpy": np.__version__}
    if len(results) == 1 and not swept:
        return head | results[0].as_dict()
    trials = sum(result.trials for result in results)
    return head | {
        "sweep": list(swept),
        "trials": trials,
        "trials_per_second": trials / sum(result.seconds for result in results),
        "points": [result.as_dict() for result in results],
    }


def json_bytes(results: Sequence[SimulationResult], swept: Sequence[str] = ()) -> bytes:
    """Return the content of a JSON results file."""
    return (json.dumps(document(results, swept), indent=2, allow_nan=False) + "\n").encode()


def check_header(path: str | Path, header: Any, name: str, version: int) -> None:
    """Raise an `InputError` unless `header` announces format `name`, at `version` or older."""
    found = header.get("version") if isinstance(header, dict) else None
    if not isinstance(found, int) or header.get("format") != name:
        raise InputError(f"{path}: not a {name} file")
    if found > version:
        raise InputError(f"{path}: format version {found} is newer than {version}; upgrade gr-dce")


def read_results(path: str | Path) -> list[SimulationResult]:
    """Return the points of a JSON or CSV results file, from this release or an earlier one.

    A CSV file may have been saved again by a spreadsheet, with its delimiter and decimal mark.

    Args:
        path: A file that `gr_dce simulate --out` or `gr_dce figures` wrote.

    Examples:
        >>> import subprocess, sys, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     words = f"simulate --sweep gamma=0.1,0.03 --trials 10 --out {folder}/a.csv"
        ...     command = [sys.executable, "-m", "gnuradio.dce", *words.split()]
        ...     done = subprocess.run(command, capture_output=True, check=True)
        ...     [point.scenario.gamma for point in read_results(f"{folder}/a.csv")]
        [0.1, 0.03]
    """
    text = read_text(path, _MAX_BYTES)
    if not text.lstrip().startswith(("{", "[")):
        try:
            return read_table(text)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    check_header(path, content, FORMAT, VERSION)
    try:
        return [SimulationResult.from_dict(point) for point in content.get("points", [content])]
    except (InputError, TypeError) as error:
        raise InputError(f"{path}: {error}") from None


def _write_file(path: Path, content: bytes) -> None:
    """Write `path` whole or not at all: a full disk leaves the old file as it was."""
    target = path.resolve()
    draft = target.with_name(f".gr_dce-{os.getpid()}.part")
    try:
        draft.write_bytes(content)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_files(contents: Mapping[Path, bytes], overwrite: bool) -> None:
    """Write each file. One that has appeared since it was checked needs `overwrite` too."""
    for path, content in contents.items():
        if path.exists() and not overwrite:
            raise RunError(f"{path}: appeared during the run; give --force to replace it")
        _write_file(path, content)


def array_bytes(arrays: Mapping[str, Array], result: SimulationResult, suffix: str) -> bytes:
    """Return the content of a .npz or .mat file. It holds numbers and text, and no pickle."""
    head = {
        "format": _ARRAY_FORMAT,
        "version": _ARRAY_VERSION,
        "results": json_bytes([result]).decode(),
    }
    entries = {name: np.asarray(value) for name, value in head.items()} | dict(arrays)
    content = io.BytesIO()
    if suffix == ".npz":
        np.savez(content, **entries)  # type: ignore[arg-type,unused-ignore]
    else:
        from scipy.io import savemat

        savemat(content, entries, oned_as="column")
    return content.getvalue()
