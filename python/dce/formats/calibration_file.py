"""Reciprocity calibrations as JSON files. Version 1 has one ratio for each antenna."""

from __future__ import annotations

import json
import math
import os
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..core.errors import InputError, RunError
from ..protocol.calibration.calibrating import Calibration
from .settings_file import read_text

VERSION = 2
_FORMAT = "gr-dce calibration"


def save_calibration(calibration: Calibration, path: str | Path) -> None:
    """Write the file whole, or not at all."""
    content = {
        "format": _FORMAT,
        "version": VERSION,
        "created": calibration.created,
        "misfit": calibration.misfit,
        "frequencies": calibration.frequencies,
        "ratios": [[[ratio.real, ratio.imag] for ratio in row] for row in calibration.ratios],
    }
    temporary = Path(f"{path}.part")
    try:
        temporary.write_text(json.dumps(content) + "\n")
        os.replace(temporary, path)
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}") from None


def _parse(content: Any) -> Calibration:
    if content["version"] == 1:
        flat = [[pair] for pair in content["ratios"]]
        content = content | {"ratios": flat, "frequencies": [0.0], "misfit": None}
    return Calibration(
        tuple(tuple(complex(real, imag) for real, imag in row) for row in content["ratios"]),
        float(content["created"]),
        tuple(map(float, content["frequencies"])),
        None if content["misfit"] is None else float(content["misfit"]),
    )


def load_calibration(path: str | Path, nt: int) -> Calibration:
    """Read a calibration for `nt` antennas."""
    text, found = read_text(path, 64 << 20), None
    try:
        content = json.loads(text)
        kind, version = content["format"], content["version"]
        if kind == _FORMAT and version in (1, VERSION):
            found = _parse(content)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: not a calibration file: line {error.lineno} is not valid JSON ({error.msg})"
        ) from None
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        kind = None
    if kind != _FORMAT:
        raise InputError(f"{path}: not a calibration file; `gr_dce calibrate` writes one")
    if found is None:
        raise InputError(
            f"{path}: calibration version {version!r:.20} is not known; upgrade gr-dce"
        )
    edges = (-0.5 - 1e-9, *found.frequencies, 0.5 + 1e-9)
    if not found.frequencies or not all(low < high for low, high in pairwise(edges)):
        raise InputError(f"{path}: its frequencies must rise, from -0.5 to 0.5 cycles a sample")
    if len(found.ratios) != nt or not all(
        len(row) == len(found.frequencies)
        and all(1e-6 < math.hypot(ratio.real, ratio.imag) < 1e6 for ratio in row)
        for row in found.ratios
    ):
        raise InputError(
            f"{path}: it must hold nt = {nt} finite ratios that are not zero, at each frequency"
        )
    if not 0 <= (found.misfit or 0) <= 1:
        raise InputError(f"{path}: misfit is {found.misfit}; it must be a number from 0 to 1")
    return found
