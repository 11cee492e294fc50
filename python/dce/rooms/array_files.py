"""The arrays in NumPy's .npz and MATLAB's .mat files, listed before any of them is loaded."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.linalg import Array

_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_RESAVE = "save it again with save('-v7', 'FILE.mat', 'lr', 'ur', 'frequencies')"


class Variable(NamedTuple):
    """One entry of a file. `other` is None for a full array of numbers, and else its type."""

    name: str
    shape: tuple[int, ...]
    other: str | None
    load: Callable[[], Array]


def _in_npz(file: IO[bytes]) -> Iterator[Variable]:
    archive, npy = zipfile.ZipFile(file), np.lib.format

    def load(entry: zipfile.ZipInfo) -> Array:
        with archive.open(entry) as member:
            return npy.read_array(member, allow_pickle=False)

    for entry in archive.infolist():
        with archive.open(entry) as member:
            try:
                old = npy.read_magic(member) == (1, 0)
                header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
                shape, _, kind = header(member)
            except ValueError:
                shape, kind = (), np.dtype(bytes)
        other = None if kind.kind in "iufc" else str(kind)
        yield Variable(entry.filename.removesuffix(".npy"), shape, other, partial(load, entry))


def _from_matlab(name: str, shape: Any, kind: str, load: Callable[[], Array]) -> Variable:
    """MATLAB drops trailing axes of length 1, and keeps at least two."""
    other = None if kind.startswith(_MATLAB_NUMBERS) else kind
    return Variable(name, tuple(map(int, shape)), other, lambda: np.atleast_3d(load()))


def _one_by_one(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """Yield a file for each variable: SciPy cannot list an object, nor load a name saved again."""
    head = file.read(128)
    while tag := file.read(8):
        size = int.from_bytes(tag[4:], "little" if head.endswith(b"IM") else "big")
        yield io.BytesIO(head + tag + file.read(size))


def _in_mat(parts: Iterable[IO[bytes]]) -> Iterator[Variable]:
    from scipy.io import loadmat, whosmat

    def load(part: IO[bytes], name: str) -> Array:
        return loadmat(part, variable_names=[name])[name]

    for part in parts:
        try:
            listed = whosmat(part)
        except TypeError:
            listed = [("(an object)", (), "object")]
        for name, shape, kind in listed:
            yield _from_matlab(name, shape, kind, partial(load, part, name))


def _in_hdf5(file: IO[bytes]) -> Iterator[Variable]:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"it is a MATLAB v7.3 file, which needs h5py; run pip install h5py, or {_RESAVE}"
        ) from None

    def load(item: Any) -> Array:
        if item.attrs.get("MATLAB_empty"):  # it holds its shape in place of values
            return np.zeros((0, 0))
        values = item[()].T  # MATLAB's first axis is HDF5's last
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    root = h5py.File(file, "r")
    for name in root:
        if name.startswith("#") or not isinstance(root.get(name, getlink=True), h5py.HardLink):
            continue
        item = root[name]
        kind, shape = np.array(item.attrs.get("MATLAB_class", "double"), str).item(), ()
        if isinstance(item, h5py.Dataset):
            shape = item.shape[::-1]
        else:
            kind = "sparse" if "MATLAB_sparse" in item.attrs else "struct"
        yield _from_matlab(name, shape, kind, partial(load, item))


def variables_in(file: IO[bytes], path: str) -> list[Variable]:
    """Return a file's entries in their order. They can be loaded as long as `file` is open."""
    head = file.read(128)
    file.seek(0)
    if head.startswith(b"MATLAB 7.3") or head.endswith(b"\x00\x02IM"):
        return list(_in_hdf5(file))
    if head.startswith(b"\x89HDF"):
        raise InputError(f"it is plain HDF5, whose order of axes is unknown; {_RESAVE}")
    if head.startswith((b"# Created by Octave", b"# name:", b"Octave-1-", b"\x1f\x8b")):
        raise InputError(f"it is in Octave's own format; {_RESAVE}")
    if head.startswith(b"\x93NUMPY"):
        raise InputError("it holds one bare array; use numpy.savez(FILE, lr=..., ur=...)")
    if head.startswith(b"PK"):
        return list(_in_npz(file))
    if path.lower().endswith(".npz") and not head.startswith(b"MATLAB"):
        raise InputError("it is not an .npz file; write it with numpy.savez")
    if 0 in head[:4]:  # version 4, which has no header
        return list(_in_mat([file]))
    if not head.endswith((b"IM", b"MI")):
        raise InputError(f"it is damaged, or is not a MATLAB file; {_RESAVE}")
    return list(_in_mat(_one_by_one(file)))
