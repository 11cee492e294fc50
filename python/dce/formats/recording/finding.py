"""From the files that a user names to the metadata that describes them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from ...core.errors import InputError
from .files import File, files_in
from .metadata import pieces

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_NOT_SAMPLES = (".csv", ".json", ".toml", ".part", ".txt", ".hdr")


def _streams(collection: File) -> list[File]:
    """Return the metadata files that a collection lists, in its order."""
    with collection.open() as file:
        facts = next((v for key, v in pieces(file, collection.name) if key == "collection"), None)
    try:
        names = [s["name"] if isinstance(s, dict) else s[0] for s in facts["core:streams"]]  # type: ignore[index]
        found = [collection.sibling(PurePosixPath(n).name.removesuffix(META) + META) for n in names]
    except (TypeError, LookupError):
        found = []
    if not found:
        raise InputError(f"{collection.name}: not valid SigMF: core:streams must name recordings")
    return found


def _metadata_of(data: File) -> File:
    """Return the metadata beside `data` that describes it, or else `data` itself."""
    name = PurePosixPath(data.name)
    for stem in (name.stem, name.name):
        with contextlib.suppress(InputError):
            meta = data.sibling(stem + META)
            if data.base.endswith(DATA):
                return meta
            with meta.open() as file:
                facts = next((v for key, v in pieces(file, meta.name) if key == "global"), None)
            if isinstance(facts, dict) and str(facts.get("core:dataset")).endswith(name.name):
                return meta
    return data


def described(files: Sequence[File]) -> list[File]:
    """Return each recording among `files` once: its metadata or, if it has none, its samples."""
    found = [meta for f in files if f.base.endswith(COLLECTION) for meta in _streams(f)]
    listed = {file.name.removesuffix(META) for file in files if file.base.endswith(META)}
    for file in files:
        if file.base.endswith(META):
            found.append(file)
        elif not file.base.endswith(COLLECTION) and file.name.removesuffix(DATA) not in listed:
            found.append(_metadata_of(file))
    return list(dict.fromkeys(found))


def files_at(path: str | Path) -> list[File]:
    """Return the files of a folder or archive, or the recordings that one name stands for."""
    if not Path(path).exists() and Path(f"{path}{META}").exists():
        path = f"{path}{META}"
    files = files_in(Path(path))
    return files + _streams(files[0]) if str(path).lower().endswith(COLLECTION) and files else files


def named(files: Sequence[File], name: str) -> list[File]:
    """Return `name`.*, or `name` with channel numbers in their order: lr_0, lr_1, ..."""
    pattern = re.compile(rf"{name}(?:[-_.]?(?:ch)?(\d+))?(?:\..*)?")
    numbers = {f: int(m[1] or -1) for f in files if (m := pattern.fullmatch(f.base))}
    found = [
        f for f in sorted(numbers, key=numbers.__getitem__) if not f.base.endswith(_NOT_SAMPLES)
    ]
    for kind in (COLLECTION, META):
        found = [file for file in found if file.base.endswith(kind)] or found
    if len({numbers[file] for file in found}) < len(found):
        raise InputError(
            f"more than one recording is named {name}: {', '.join(f.name for f in found)}"
        )
    return described(found)
