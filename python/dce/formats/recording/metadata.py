"""Reading a SigMF metadata file piece by piece, since a long run's may not fit in memory."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator
from typing import IO, Any

from ...core.errors import InputError
from ..settings_file import encoding_of
from .writer import EXTENSION_VERSION

_MAX_VALUE = 1 << 20
_SPACE = re.compile(r"[\s\ufeff]*")


class CutMetadata(InputError):
    """The file ends, or stops being JSON, after the pieces that were already given."""


def _number(text: str) -> float:
    """Some tools write whole numbers with a point."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


class _Reader:
    def __init__(self, file: IO[bytes], name: str) -> None:
        encoding = encoding_of(file.read(4))
        file.seek(0)
        # An author's name in another code page must not cost the recording.
        self._file, self._name = io.TextIOWrapper(file, encoding, "surrogateescape"), name
        self._text, self._at, self._line = "", 0, 1
        self._decoder = json.JSONDecoder(parse_float=_number, strict=False)

    def _more(self) -> bool:
        try:
            fresh = self._file.read(1 << 16)
        except UnicodeError:
            raise InputError(f"{self._name}: not valid text; save the file as UTF-8") from None
        self._line += self._text.count("\n", 0, self._at)
        self._text, self._at = self._text[self._at :] + fresh, 0
        return bool(fresh)

    def error(self, why: str, at: int | None = None) -> CutMetadata:
        line = self._line + self._text.count("\n", 0, self._at if at is None else at)
        return CutMetadata(f"{self._name}: cut, or not valid JSON, at line {line}: {why}")

    def peek(self) -> str:
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._more():
                return self._text[self._at : self._at + 1]

    def take(self, marks: str) -> str:
        mark = self.peek()
        if not mark or mark not in marks:
            raise self.error(f"expected {' or '.join(marks)} but found {mark or 'the end'}")
        self._at += 1
        return mark

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, self._at = self._decoder.raw_decode(self._text, self._at)
                return value
            except json.JSONDecodeError as error:
                failure = self.error(error.msg, error.pos)
            except (RecursionError, ValueError):
                raise self.error("a value is too deep or too long") from None
            if len(self._text) - self._at > _MAX_VALUE or not self._more():
                raise failure


def check_needed(facts: Any, captures: list[Any], name: str) -> None:
    """Check the keys without which the samples would be misread, and no others."""

    def check(place: str, table: Any, key: str, *kinds: type, required: bool = False) -> None:
        if not isinstance(table, dict):
            raise InputError(f"{name}: not valid SigMF: {place} must be an object")
        value: Any = table.get(key)
        if value is None and not required:
            table.pop(key, None)
        elif type(value) not in kinds or not (str in kinds or 0 <= value < 2**64):
            wanted = {str: "text", int: "a whole number from 0", float: "a number from 0"}[kinds[0]]
            found = f"{value!r:.40}" if key in table else "missing"
            raise InputError(
                f"{name}: not valid SigMF: {place}/{key} is {found}; it must be {wanted}"
            )

    check("global", facts, "core:datatype", str, required=True)
    check("global", facts, "core:dataset", str)
    check("global", facts, "core:sample_rate", float, int)
    for key in ("core:num_channels", "core:offset", "core:trailing_bytes"):
        check("global", facts, key, int)
    for place, capture in enumerate(captures):
        check(f"captures/{place}", capture, "core:sample_start", int, required=place > 0)
        check(f"captures/{place}", capture, "core:header_bytes", int)
        capture.setdefault("core:sample_start", 0)
    captures.sort(key=lambda capture: capture["core:sample_start"])
    listed = facts.get("core:extensions")
    if isinstance(listed, list):  # SigMF 0.0.2 had an object of names and versions
        listed = {str(e.get("name")): e.get("version") for e in listed if isinstance(e, dict)}
    version = str(listed.get("dce")) if isinstance(listed, dict) else ""
    major = re.match(r"v?(\d{1,9})", version)
    if major and int(major[1]) > int(EXTENSION_VERSION.split(".")[0]):
        raise InputError(f"{name}: dce extension {version:.20} is too new; upgrade gr-dce")


def pieces(file: IO[bytes], name: str) -> Iterator[tuple[str, Any]]:
    """Yield each top-level key with its value or, if that is a list, with each item in turn."""
    reader = _Reader(file, name)
    reader.take("{")
    while True:
        key = reader.value()
        reader.take(":")
        if reader.peek() != "[":
            yield key, reader.value()
        else:
            reader.take("[")
            if reader.peek() == "]":
                reader.take("]")
            else:
                yield key, reader.value()
                while reader.take(",]") == ",":
                    yield key, reader.value()
        if reader.take(",}") == "}":
            return
