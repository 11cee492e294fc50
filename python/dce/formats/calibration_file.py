"""Reciprocity calibrations as JSON files."""

from __future__ import annotations

import json
import math
import os
from pathlib import Path

from ..core.errors import InputError, RunError
from ..protocol.calibration import Calibration
from .settings_file import read_text

VERSION = 1
_FORMAT = "gr-dce calibration"


def save_calibration(calibration: Calibration, path: str | Path) -> None:
    """Write the file whole, or not at all."""
    content = {"format": _FORMAT, "version": VERSION, "created": calibration.created}
    content["ratios"] = [[ratio.real, ratio.imag] for ratio in calibration.ratios]
    temporary = Path(f"{path}.part")
    try:
        temporary.write_text(json.dumps(content) + "\n")
        os.replace(temporary, path)
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}") from None


def load_calibration(path: str | Path, nt: int) -> Calibration:
    """Read a calibration for `nt` antennas."""
    text = read_text(path)
    try:
        content = json.loads(text)
        kind, version = content["format"], content["version"]
        if kind == _FORMAT and version == VERSION:
            ratios = tuple(complex(real, imag) for real, imag in content["ratios"])
            created = float(content["created"])
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        kind = None
    if kind != _FORMAT:
        raise InputError(f"{path}: not a calibration file; `gr_dce calibrate` writes one")
    if version != VERSION:
        raise InputError(
            f"{path}: calibration version {version!r:.20} is not {VERSION}; upgrade gr-dce"
        )
    if len(ratios) != nt or not all(1e-6 < math.hypot(r.real, r.imag) < 1e6 for r in ratios):
        raise InputError(f"{path}: it must hold nt = {nt} finite ratios that are not zero")
    return Calibration(ratios, created)
