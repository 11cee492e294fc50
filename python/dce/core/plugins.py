"""Choosing a method or a model: a built-in one by name, or a user's own class or object."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

from .errors import InputError, RunError
from .notices import tell_once
from .options import Option

T = TypeVar("T")
_PACKAGE = __name__.removesuffix("core.plugins")
_folders: set[str] = set()  # of the files that were loaded


def describe_error(error: BaseException) -> str:
    """Return an exception from a user's code as one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())


@contextmanager
def blaming(who: str) -> Iterator[None]:
    """Turn an exception from a user's code into a `RunError` that names `who`."""
    try:
        yield
    except (MemoryError, InputError, RunError):
        raise
    except (Exception, SystemExit) as error:
        raise RunError(f"{who} failed: {describe_error(error)}") from error


def is_built_in(code: Any) -> bool:
    """Return whether a method or an object is this package's own, and so needs no guarding."""
    return str(getattr(code, "__module__", "")).startswith(_PACKAGE)


@contextmanager
def _importing_beside(path: str) -> Iterator[None]:
    """Let a file import from its own folder, first while it loads and afterwards last."""
    folder = os.path.dirname(os.path.realpath(path))
    for name, module in list(sys.modules.items()):  # another file's helper may have the same name
        home, file = os.path.split(getattr(module, "__dict__", {}).get("__file__") or "")
        if home in _folders - {folder} and file == f"{name}.py" and Path(folder, file).exists():
            del sys.modules[name]
    sys.path.insert(0, folder)
    try:
        yield
    finally:
        sys.path.remove(folder)
        sys.path += [folder] * (folder not in sys.path)
        _folders.add(folder)


def source_file(reference: str) -> str | None:
    """Return the file of a reference of the form ``FILE.py:Name``, or None for other text."""
    path, _, name = reference.rpartition(":")
    return path if path.endswith(".py") and name.isidentifier() else None


def _print_aside(*values: Any, file: Any = None, **options: Any) -> None:
    """Print on standard error, since standard output holds a command's results."""
    print(*values, file=file or sys.stderr, **options)


def load_object(label: str, reference: str, base: type[T]) -> T:
    """Return an instance of the subclass of `base` that ``FILE.py:Name`` names.

    This runs the file, so a reference must come from the user and never from stored data.
    """
    if (path := source_file(reference)) is None:
        raise InputError(f"{label} is {reference!r}; it must have the form FILE.py:Name")
    name, place = reference.rpartition(":")[2], zlib.crc32(os.fsencode(os.path.abspath(path)))
    spec = importlib.util.spec_from_file_location(f"_dce_user_{place:x}", path)
    if spec is None or spec.loader is None or not Path(path).is_file():
        raise InputError(f"{label}: {path!r} is not a file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    vars(module)["print"] = _print_aside
    try:
        with _importing_beside(path):
            # Cached byte code would miss an edit of the same size within the same second.
            exec(compile(Path(path).read_bytes(), path, "exec"), vars(module))
            kind = getattr(module, name, None)
            if isinstance(kind, type) and issubclass(kind, base):
                return kind()
    except (Exception, SystemExit) as error:
        raise InputError(f"{label} {reference!r}: {describe_error(error)}") from error
    raise InputError(f"{label}: {path!r} has no subclass of {base.__name__} named {name}")


def _edited_at(reference: str) -> int | None:
    try:
        return os.stat(reference.rpartition(":")[0]).st_mtime_ns
    except (OSError, ValueError):
        return None


@lru_cache(maxsize=64)
def _load_once(label: str, reference: str, base: type) -> tuple[int | None, Any]:
    return _edited_at(reference), load_object(label, reference, base)


@cache
def _ours(place: str) -> Any:
    """Return the class at ``module:Name`` in this package."""
    module, _, name = place.partition(":")
    return getattr(importlib.import_module(f"..{module}", __package__), name)


@cache
def _built_in(place: str) -> Any:
    return _ours(place)()


class Plugged(str):
    """A user's object as a setting. It is stored as the name of its class, and equals only itself.

    That keeps settings hashable and fit for JSON, whatever the object holds.
    """

    item: Any

    def __new__(cls, item: Any) -> Plugged:
        plugged = super().__new__(cls, f"<{type(item).__qualname__}>")
        plugged.item = item
        return plugged

    def __reduce__(self) -> tuple[Any, ...]:
        return Plugged, (self.item,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plugged) and other.item is self.item

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return id(self.item)


@dataclass(frozen=True)
class Plugins:
    """One kind of replaceable part. Classes are given as ``module:Name``, and imported on use."""

    label: str
    base: str
    built_in: Mapping[str, str] = field(hash=False)

    def get(self, choice: str) -> Any:
        """Return the object that a setting of this kind chooses."""
        if isinstance(choice, Plugged):
            return choice.item
        if choice in self.built_in:
            return _built_in(self.built_in[choice])
        if choice.startswith("<"):
            raise InputError(f"{self.label} was the object {choice}, which is not stored; pass it")
        loaded_at, item = _load_once(self.label, choice, _ours(self.base))
        if _edited_at(choice) not in (loaded_at, None):
            tell_once("warning", f"{choice} has changed, but its old code runs until Python ends")
        return item


@dataclass(frozen=True)
class PluginOption(Option):
    """A setting that takes a built-in name, ``FILE.py:Name``, an object, or one of `suffixes`."""

    base: str = ""
    suffixes: tuple[str, ...] = ()

    def valid(self) -> str:
        files = [f"a {' or '.join(self.suffixes)} file"] if self.suffixes else []
        own = f"FILE.py:Name, or an instance of dce.{self.base.partition(':')[2]}"
        return ", ".join([*self.words, *files, own])

    def _parse(self, value: Any) -> Any:
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if not isinstance(value, str):
            return Plugged(value) if isinstance(value, _ours(self.base)) else None
        if value.startswith("<") or source_file(value) or value.lower().endswith(self.suffixes):
            return value
        return super()._parse(value) if self.words else None


def plugin_option(
    default: str | None, help: str, plugins: Plugins, suffixes: tuple[str, ...] = ()
) -> Any:
    """Declare a field of a `Settings` dataclass whose value `plugins.get` turns into an object.

    The caller itself opens a data file, which is a value that ends in one of `suffixes`.
    """
    names = tuple(plugins.built_in)
    spec = PluginOption(
        help, str, words=names, optional=default is None, base=plugins.base, suffixes=suffixes
    )
    return field(default=default, metadata={"option": spec})
