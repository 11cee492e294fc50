"""The files that a command writes: one check of them all before it runs, and making new ones."""

from __future__ import annotations

import itertools
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..core.errors import InputError


class Output(NamedTuple):
    """A file that the option `flag` asks for.

    Its `kind` is "new" if it must not exist, "forced" if only `--force` would let it replace a
    file, and "replacing" if it may. Only a new one has its folder made.
    """

    flag: str
    path: str | Path
    kind: str = "new"


def _same(one: str | Path, other: str | Path) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def _check_one(flag: str, path: str | Path, kind: str) -> None:
    name = f"{flag}: {path}" if flag else str(path)
    if os.path.basename(path) in ("", ".", "..") or os.path.isdir(path):
        raise InputError(f"{name} names a folder, and is not a regular file; name one")
    if os.path.lexists(path):
        if kind == "new":
            raise InputError(f"{name} exists, and is never overwritten; choose another name")
        if not os.path.isfile(path):
            raise InputError(f"{name} is not a regular file; name one")
        if kind == "forced":
            raise InputError(f"{name} exists; give another name, or --force to replace it")
    parents = Path(os.path.realpath(path)).parents
    folder = next(each for each in parents if os.path.lexists(each))
    if folder != parents[0] and kind != "new":
        raise InputError(f"{name}: the folder {Path(path).parent} does not exist")
    try:
        if os.path.exists(path):
            open(path, "ab").close()
        else:  # out of the way of the other roles, which may be making the same folder
            with tempfile.TemporaryDirectory(prefix=".", dir=folder) as aside:
                trial = Path(aside, os.path.relpath(os.path.realpath(path), folder))
                trial.parent.mkdir(parents=True, exist_ok=True)
                trial.touch()
    except OSError as error:
        raise InputError(f"{name} cannot be written in {folder}: {error.strerror}") from None


def check_outputs(outputs: Iterable[Output], inputs: Iterable[tuple[str, str]] = ()) -> None:
    """Raise an `InputError` unless all `outputs` can be written, and none harms another file.

    `inputs` are the files that the command reads, each after its flag. An empty path is left out.
    """
    wanted = [output for output in outputs if output.path]
    for one, other in itertools.permutations(wanted, 2):
        if _same(one.path, other.path):
            raise InputError(f"{one.flag} and {other.flag} name the same file, {one.path}")
        within = any(_same(one.path, folder) for folder in Path(other.path).absolute().parents)
        if within and not os.path.isdir(one.path):
            raise InputError(f"{one.flag} names {one.path}, which {other.flag} needs as a folder")
    for output, (flag, path) in itertools.product(wanted, inputs):
        if flag != output.flag and _same(output.path, path):
            raise InputError(f"{output.flag} would replace {path}, which {flag} reads")
    for output in wanted:
        _check_one(*output)


def check_new(*paths: Path) -> None:
    """Raise an `InputError` unless each of `paths` can be made without replacing anything."""
    check_outputs(Output("", path) for path in paths)


def make_folder(flag: str, path: str) -> Path:
    """Return the folder that the option `flag` names, which is made if it is missing."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{flag}: {path} cannot be made a folder: {error.strerror}") from None
    return Path(path)


def create(path: Path, private: bool = False) -> BinaryIO:
    """Open a new, unbuffered file, and make its folder if need be."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o666)
    except OSError as error:
        check_new(path)
        raise InputError(f"{path}: cannot be created: {error.strerror}") from None
    return open(descriptor, "r+b", buffering=0)
