"""The arrays of a point's trials as a NumPy or MATLAB file, with its results inside as JSON."""

from __future__ import annotations

import io
from collections.abc import Mapping

import numpy as np

from ..core.linalg import Array
from .result import SimulationResult
from .result_files import json_bytes

FORMAT, VERSION = "gr-dce-arrays", 1
ARRAY_SUFFIXES = (".npz", ".mat")


def array_bytes(arrays: Mapping[str, Array], result: SimulationResult, suffix: str) -> bytes:
    """Return the content of a .npz or .mat file. It holds numbers and text, and no pickle."""
    head = {"format": FORMAT, "version": VERSION, "results": json_bytes([result]).decode()}
    entries = {name: np.asarray(value) for name, value in head.items()} | dict(arrays)
    content = io.BytesIO()
    if suffix == ".npz":
        np.savez(content, **entries)  # type: ignore[arg-type,unused-ignore]
    else:
        from scipy.io import savemat

        savemat(content, entries, oned_as="column")
    return content.getvalue()
