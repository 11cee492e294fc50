"""Reading and writing a channel file: NumPy's .npz or MATLAB's .mat."""

from __future__ import annotations

import math
import os
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.linalg import Array
from ..core.notices import tell_once
from ..core.plugins import describe_error
from .array_files import Variable, variables_in
from .captures import blanks, doubts, junk_tones

CHANNEL_FILE_VERSION = 1
#: The limits of a file on disk, and of the values in one of its arrays.
MAX_BYTES, MAX_VALUES = 1 << 30, 1 << 24
AXES = "(snapshots, Tx antennas, receiver's antennas, frequencies)"
_LINKS = ("lr", "ur", "uplink")
_KEYS = (*_LINKS, "frequencies", "version")
#: The endings of two keys that hold the real and the imaginary part of a link.
_PARTS = (("real", "imag"), ("re", "im"), ("i", "q"), ("r", "i"), ("", "imag"), ("", "im"))


@dataclass(frozen=True, eq=False)
class Responses:
    """A channel file's content. Each link is complex64, has the shape `AXES`, and peaks at 1."""

    links: dict[str, Array]
    frequencies: Array | None

    def __str__(self) -> str:
        (snapshots, tx, lr, _), tones = self.links["lr"].shape, self.frequencies
        band = "one response for the whole band"
        if tones is not None:
            band = f"{len(tones)} frequencies from {tones[0] / 1e6:g} to {tones[-1] / 1e6:g} MHz"
        return (
            f"{snapshots} snapshot{'s' * (snapshots != 1)}; antennas: {tx} at Tx, {lr} at LR and"
            f" {self.links['ur'].shape[2]} at UR; {band}{'; an uplink' * ('uplink' in self.links)}"
        )


def _check_size(key: str, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{key} is too large: its shape {shape} is over the limit of {MAX_VALUES:,} values;"
            " keep fewer snapshots"
        )


def _numbers(variable: Variable) -> Array:
    name, shape, other, load = variable
    if other is not None:
        raise InputError(f"{name} has the type {other[:40]}; it must be a full array of numbers")
    _check_size(name, shape)
    return load()


def _array(key: str, variables: list[Variable]) -> Array | None:
    """Return the last array saved as `key`, or the one whose two parts have keys of their own."""
    named = {each.name: each for each in variables}
    whole = _numbers(named[key]) if key in named else None
    if key not in _LINKS or (whole is not None and np.iscomplexobj(whole)):
        return whole
    loose = {name.lower().replace("_", ""): each for name, each in named.items()}
    for endings in _PARTS:
        real, imaginary = (loose.get(key + end) or loose.get(end + key) for end in endings)
        if real and imaginary:
            if real.shape != imaginary.shape:
                raise InputError(f"{real.name} and {imaginary.name} must have the same shape")
            return _numbers(real) + 1j * _numbers(imaginary)
    return whole


def _load(path: str, warnings: list[str]) -> dict[str, Array]:
    if not os.path.isfile(path):
        raise InputError("there is no such file")
    if not 0 < (size := os.path.getsize(path)) <= MAX_BYTES:
        raise InputError("it is too large: the limit is 1 GiB" if size else "it is empty")
    with open(path, "rb") as file:
        variables = variables_in(file, path)
        arrays = {key: found for key in _KEYS if (found := _array(key, variables)) is not None}
    names = Counter(each.name for each in variables)
    if missing := [key for key in ("lr", "ur") if key not in arrays]:
        keys = ", ".join(repr(name[:30]) for name in list(names)[:12]) or "none"
        nested = any(each.other == "struct" for each in variables)
        advice = "; save a struct's fields with save('FILE.mat', '-struct', 'NAME')" * nested
        raise InputError(f"missing key {' and '.join(missing)}; its keys are {keys}{advice}")
    warnings += [f"{k} was saved {names[k]} times; the last is read" for k in _KEYS if names[k] > 1]
    return arrays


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


def _to_peak(key: str, values: Array) -> Array:
    if not (peak := np.abs(values).max()):
        raise InputError(f"{key} is all zeros")
    return np.ascontiguousarray(values / peak, np.complex64)


def _link(key: str, values: Array, frequencies: Array | None) -> Array:
    shown = f"{key} has shape {values.shape}"
    if values.shape[3:][-1:] == (2,) and not np.iscomplexobj(values):
        shown += " (if its last axis holds real and imaginary parts, join them)"
    if values.ndim not in (3, 4) or not values.size:
        raise InputError(f"{shown}; its axes must be {AXES}")
    shape, values = values.shape, values.reshape(*values.shape[:3], -1)
    if not (finite := np.isfinite(values)).all():
        # A null tone was divided by a pilot of zero, and a lost packet is often filled with NaN.
        kept = finite.any(axis=(0, 1, 2)) & finite.any(axis=(1, 3), keepdims=True)
        values = np.where(kept | ~finite.any(), values, 0)
        _check_finite(key, values.reshape(shape))
    if frequencies is None and values.shape[3] > 1:
        raise InputError(f"missing key frequencies; {shown}, and its axes are read as {AXES}")
    if frequencies is not None and values.shape[3] != (count := len(frequencies)):
        hint = "its axes seem swapped or one is missing, and " * (count in values.shape[:3])
        raise InputError(
            f"{shown}, but there are {count} frequencies; {hint}the axes must be {AXES}"
        )
    return _to_peak(key, values.astype(float) if values.dtype.kind in "iu" else values)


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
    return Responses(links, frequencies)


def _listed(values: Array) -> str:
    return ", ".join(f"{value:g}" for value in values[:12]) + ", ..." * (len(values) > 12)


def _without_null_tones(content: Responses, warnings: list[str]) -> Responses:
    """Leave out the tones that were not sent, whether a capture has zeros there or junk."""
    links, tones = content.links, content.frequencies
    if tones is None:
        return content
    junk = np.any([junk_tones(values, tones) for values in links.values()], axis=0)
    if not junk.any():
        return content
    if junk.all():
        raise InputError("at every frequency, one of its arrays is all zeros or holds junk")
    filled = junk & np.all([values.any(axis=(0, 1, 2)) for values in links.values()], axis=0)
    if filled.any():
        warnings.append(
            f"{filled.sum()} of {len(tones)} frequencies are left out as null tones, since they are"
            f" constant, far off in level or unlike their neighbours:"
            f" {_listed(tones[filled] / 1e6)} MHz"
        )
    return Responses({k: _to_peak(k, v[..., ~junk]) for k, v in links.items()}, tones[~junk])


def _without_blanks(content: Responses, warnings: list[str]) -> Responses:
    """Leave out blank snapshots and receiving antennas. At Tx, a blank may be a dead antenna."""
    links, lost = {}, np.zeros(len(content.links["lr"]), bool)
    unused: dict[str, Array] = {}
    for key, values in content.links.items():
        (dead, no_tx), (blank, no_receiver) = blanks(values, 1), blanks(values, 2)
        lost |= no_tx | no_receiver
        blank = unused.setdefault("ur" if key == "ur" else "lr", blank)
        links[key] = values.compress(~blank, axis=2) if blank.any() else values
        for which, end, fate in (
            (dead, "Tx", "if in use, it acts as a dead antenna"),
            (blank, "the receiver", "it is left out"),
        ):
            if which.any():
                numbers = f"{_listed(np.flatnonzero(which) + 1)} of {len(which)}"
                warnings.append(f"{key} has zeros or NaN for antenna {numbers} at {end}; {fate}")
    if lost.all():
        raise InputError("in every snapshot, an array or one of its antennas is all zeros")
    if lost.any():
        warnings.append(
            f"{lost.sum()} of {len(lost)} snapshots are left out, since an array or one of its"
            " antennas is all zeros or NaN there"
        )
        links = {key: _to_peak(key, values[~lost]) for key, values in links.items()}
    return Responses(links, content.frequencies)


def read_channel_file(path: str) -> Responses:
    """Return a channel file's checked content, and tell the user what was read.

    The size of each array is checked before it is loaded.
    """
    warnings: list[str] = []
    try:
        content = _responses(_load(path, warnings))
        content = _without_blanks(_without_null_tones(content, warnings), warnings)
    except InputError as error:
        raise InputError(f"channel file {path}: {error}") from None
    except Exception as error:  # the readers raise many kinds on a damaged file
        raise InputError(
            f"channel file {path}: it is damaged or unreadable ({describe_error(error)[:200]})"
        ) from None
    tell_once("note", f"channel file {path}: {content}")
    warnings += [text for key, values in content.links.items() for text in doubts(key, values)]
    for text in warnings:
        tell_once("warning", f"channel file {path}: {text}")
    return content


def write_channel_file(
    path: str | os.PathLike[str],
    lr: Array,
    ur: Array,
    frequencies: Array | None = None,
    uplink: Array | None = None,
) -> None:
    """Write links of the shape `AXES` as an .npz or .mat file, with the tones in rising order."""
    links = zip(_LINKS, (lr, ur, uplink), strict=True)
    arrays = {key: np.asarray(values) for key, values in links if values is not None}
    suffix = os.path.splitext(path)[1].lower()
    try:
        if suffix not in (".npz", ".mat"):
            raise InputError("its name must end in .npz or .mat")
        for key, values in arrays.items():
            _check_size(key, values.shape)
        tones = {} if frequencies is None else {"frequencies": np.sort(frequencies)}
        _responses(arrays | tones)
    except InputError as error:
        raise InputError(f"channel file {path}: {error}") from None
    if frequencies is not None and len(frequencies) > 1:
        arrays = {key: values[..., np.argsort(frequencies)] for key, values in arrays.items()}
    arrays |= tones | {"version": np.array(CHANNEL_FILE_VERSION)}
    with open(path, "wb") as file:
        if suffix == ".npz":
            np.savez(file, **arrays)
        else:
            from scipy.io import savemat

            savemat(file, arrays)
