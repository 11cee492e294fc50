"""Finding a recording's files in a folder or in an archive, which is never unpacked."""

from __future__ import annotations

import contextlib
import hashlib
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from ...core.errors import InputError
from .metadata import pieces

ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_DAMAGE = (OSError, EOFError, tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error)
_MAX_MEMBERS = 10_000
META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_NOT_SAMPLES = (".csv", ".json", ".toml", ".part", ".txt", ".hdr")


@contextlib.contextmanager
def _reading(name: object) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        why = getattr(error, "strerror", None) or f"it is cut or damaged ({error})"
        raise InputError(f"{name}: cannot be read: {why}") from None


@dataclass(frozen=True)
class File:
    """A file on disk, or `member` of the archive at `path`."""

    path: Path
    size: int
    member: str | None = None

    @staticmethod
    def at(path: Path) -> File:
        with _reading(path):
            return File(path, path.stat().st_size)

    @property
    def name(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}/{self.member}"

    @property
    def base(self) -> str:
        """The last part of the name, in lower case."""
        return PurePosixPath(self.name).name.lower()

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _reading(self.name), contextlib.ExitStack() as stack:
            if self.member is None:
                yield stack.enter_context(open(self.path, "rb"))
            elif zipfile.is_zipfile(self.path):
                yield stack.enter_context(
                    stack.enter_context(zipfile.ZipFile(self.path)).open(self.member)
                )
            else:
                archive = stack.enter_context(tarfile.open(self.path))
                found = next(info for info in archive if info.name == self.member)
                yield archive.extractfile(found)  # type: ignore[misc]

    def sha512(self) -> str:
        """Return the file's SHA-512 in hexadecimal, reading a megabyte at a time."""
        digest = hashlib.sha512()
        with self.open() as file:
            while block := file.read(1 << 20):
                digest.update(block)
        return digest.hexdigest()

    def sibling(self, name: str) -> File:
        """Return the file of that name beside this one."""
        if not name or "\0" in name:
            raise InputError(f"{self.name}: {name!r:.40} is not the name of a file")
        if self.member is None:
            return File.at(self.path.with_name(name))
        wanted = str(PurePosixPath(self.member).with_name(name))
        for file in members(self.path):
            if str(PurePosixPath(file.member or "")) == wanted:
                return file
        raise InputError(f"{self.path}: the archive has no {wanted}")


def members(path: Path) -> list[File]:
    """Return an archive's files. Of a cut tar archive, what is there of them."""
    with _reading(path):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as zipped:
                return [
                    File(path, i.file_size, i.filename) for i in zipped.infolist()[:_MAX_MEMBERS]
                ]
        found: list[File] = []
        plain = path.name.lower().endswith(".sigmf")
        with (
            tarfile.open(path) as archive,
            contextlib.suppress(*([tarfile.ReadError] if plain else [])),
        ):
            for info, _ in zip(archive, range(_MAX_MEMBERS), strict=False):
                there = path.stat().st_size - info.offset_data if plain else info.size
                if info.isfile():
                    found.append(File(path, min(info.size, there), info.name))
        return found


def files_in(path: Path) -> list[File]:
    """Return the files of a folder, an archive or a single file. Archives are looked into."""
    if path.is_dir():
        with _reading(path):
            entries = sorted(entry for entry in path.iterdir() if entry.is_file())
        return [file for entry in entries for file in files_in(entry)]
    return members(path) if path.name.lower().endswith(ARCHIVES) else [File.at(path)]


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
