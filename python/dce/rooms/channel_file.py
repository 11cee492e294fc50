"""Reading a channel file: NumPy's .npz or MATLAB's .mat."""

from __future__ import annotations

import math
import os
import zipfile
from dataclasses import dataclass
from typing import IO

import numpy as np

from ..core.errors import InputError
from ..core.linalg import Array
from ..core.plugins import describe_error

CHANNEL_FILE_VERSION = 1
#: The limits of a file on disk, and of the values in one of its arrays.
MAX_BYTES, MAX_VALUES = 1 << 30, 1 << 24
AXES = "(snapshots, Tx antennas, receiver's antennas, frequencies)"
_LINKS = ("lr", "ur", "uplink")
_KEYS = (*_LINKS, "frequencies", "version")
_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_RESAVE = "save it again with save('-v7', 'FILE.mat', 'lr', 'ur', 'frequencies')"

#: Each key's shape, and None if it holds numbers or else what it does hold.
Listing = dict[str, tuple[tuple[int, ...], str | None]]


@dataclass(frozen=True, eq=False)
class Responses:
    """A channel file's content. Each link is complex64, has the shape `AXES`, and peaks at 1."""

    links: dict[str, Array]
    frequencies: Array | None


def _check_listing(listing: Listing) -> list[str]:
    """Return the keys to load, once they are known to be numbers and not too many."""
    if missing := [key for key in ("lr", "ur") if key not in listing]:
        found = ", ".join(repr(key[:30]) for key in list(listing)[:12]) or "none"
        nested = any(kind == "struct" for _, kind in listing.values())
        advice = "; save a struct's fields with save('FILE.mat', '-struct', 'NAME')" * nested
        raise InputError(f"missing key {' and '.join(missing)}; its keys are {found}{advice}")
    keys = [key for key in _KEYS if key in listing]
    for key in keys:
        shape, kind = listing[key]
        if kind is not None:
            raise InputError(f"{key} has the type {kind[:40]}; it must be a full array of numbers")
        if math.prod(shape) > MAX_VALUES:
            raise InputError(
                f"{key} is too large: its shape {shape} is over the limit of {MAX_VALUES:,} values;"
                " keep fewer snapshots"
            )
    return keys


def _load_npz(file: IO[bytes]) -> dict[str, Array]:
    with zipfile.ZipFile(file) as archive:
        names = {name.removesuffix(".npy"): name for name in archive.namelist()}
        listing: Listing = dict.fromkeys(names, ((), None))
        for key in names.keys() & _KEYS:
            with archive.open(names[key]) as member:
                if np.lib.format.read_magic(member) == (1, 0):
                    shape, _, kind = np.lib.format.read_array_header_1_0(member)
                else:
                    shape, _, kind = np.lib.format.read_array_header_2_0(member)
            listing[key] = shape, None if kind.kind in "iufc" else str(kind)
        arrays = {}
        for key in _check_listing(listing):
            with archive.open(names[key]) as member:
                arrays[key] = np.lib.format.read_array(member, allow_pickle=False)
    return arrays


def _load_mat(file: IO[bytes]) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    listing: Listing = {
        name: (tuple(map(int, shape)), None if kind.startswith(_MATLAB_NUMBERS) else kind)
        for name, shape, kind in whosmat(file)
    }
    keys = _check_listing(listing)
    file.seek(0)
    arrays = loadmat(file, variable_names=keys)
    # MATLAB drops trailing axes of length 1, and keeps at least two.
    return {k: arrays[k][..., None] if arrays[k].ndim == 2 else arrays[k] for k in keys}


def _load(path: str) -> dict[str, Array]:
    if not os.path.isfile(path):
        raise InputError("there is no such file")
    if not 0 < (size := os.path.getsize(path)) <= MAX_BYTES:
        raise InputError("it is too large: the limit is 1 GiB" if size else "it is empty")
    with open(path, "rb") as file:
        head = file.read(128)
        file.seek(0)
        if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
            raise InputError(f"it is a MATLAB v7.3 or HDF5 file, which is not read; {_RESAVE}")
        if head.startswith((b"# Created by Octave", b"# name:", b"Octave-1-", b"\x1f\x8b")):
            raise InputError(f"it is in Octave's own format; {_RESAVE}")
        if head.startswith(b"\x93NUMPY"):
            raise InputError("it holds one bare array; use numpy.savez(FILE, lr=..., ur=...)")
        if head.startswith(b"PK"):
            return _load_npz(file)
        if path.lower().endswith(".npz") and not head.startswith(b"MATLAB"):
            raise InputError("it is not an .npz file; write it with numpy.savez")
        return _load_mat(file)


def _check_finite(key: str, values: Array) -> None:
    if not (finite := np.isfinite(values)).all():
        place = tuple(map(int, np.unravel_index(finite.argmin(), values.shape)))
        raise InputError(f"{key} has NaN or infinite values, the first at index {place}")


def _frequencies(values: Array | None) -> Array | None:
    if values is None or not values.size:
        return None
    if values.size != max(values.shape, default=1) or np.iscomplex(values).any():
        raise InputError(f"frequencies, of shape {values.shape}, must be one row of real numbers")
    values = values.real.astype(float).ravel()
    _check_finite("frequencies", values)
    if (falls := np.diff(values) <= 0).any():
        raise InputError(
            f"frequencies must be rising, but {values[falls.argmax() + 1]:g} Hz follows"
            f" {values[falls.argmax()]:g} Hz; sort them, and the last axis of each array with them"
        )
    return values


def _link(key: str, values: Array, frequencies: Array | None) -> Array:
    shown = f"{key} has shape {values.shape}"
    if values.ndim not in (3, 4) or not values.size:
        raise InputError(f"{shown}; its axes must be {AXES}")
    _check_finite(key, values)
    values = values.reshape(*values.shape[:3], -1)
    if frequencies is None and values.shape[3] > 1:
        raise InputError(f"missing key frequencies; {shown}, and its axes are read as {AXES}")
    if frequencies is not None and values.shape[3] != (count := len(frequencies)):
        hint = "its axes seem swapped or one is missing, and " * (count in values.shape[:3])
        raise InputError(
            f"{shown}, but there are {count} frequencies; {hint}the axes must be {AXES}"
        )
    if values.dtype.kind in "iu":
        values = values.astype(float)
    if not (peak := np.abs(values).max()):
        raise InputError(f"{key} is all zeros")
    return np.ascontiguousarray(values / peak, np.complex64)


def _responses(arrays: dict[str, Array]) -> Responses:
    version = np.ravel(arrays.get("version", CHANNEL_FILE_VERSION)).tolist()
    if version != [CHANNEL_FILE_VERSION]:
        raise InputError(
            f"its format version is {version[:3]}, not {CHANNEL_FILE_VERSION}; upgrade gr-dce"
        )
    if "uplink" in arrays and not arrays["uplink"].size:  # MATLAB's way to say none
        del arrays["uplink"]
    frequencies = _frequencies(arrays.get("frequencies"))
    links = {key: _link(key, arrays[key], frequencies) for key in _LINKS if key in arrays}
    shape = links["lr"].shape
    for key, same, what in (("ur", 2, "snapshots and Tx antennas"), ("uplink", 4, "shape")):
        if key in links and links[key].shape[:same] != shape[:same]:
            raise InputError(
                f"lr has shape {shape} and {key} has {links[key].shape}, but they must have the"
                f" same {what}; are axes swapped? They must be {AXES}"
            )
    # Captures keep zeros at the tones that were not sent, such as the carrier and the guard bands.
    sent = np.all([values.any(axis=(0, 1, 2)) for values in links.values()], axis=0)
    if not sent.any():
        raise InputError("at every frequency, one of its arrays is all zeros")
    if frequencies is None or sent.all():
        return Responses(links, frequencies)
    return Responses({k: v.compress(sent, axis=3) for k, v in links.items()}, frequencies[sent])


def read_channel_file(path: str) -> Responses:
    """Return a channel file's checked content. Sizes are checked before any array is loaded."""
    try:
        return _responses(_load(path))
    except InputError as error:
        raise InputError(f"channel file {path}: {error}") from None
    except Exception as error:  # the two readers raise many kinds on a damaged file
        raise InputError(
            f"channel file {path}: it is damaged or unreadable ({describe_error(error)[:200]})"
        ) from None
