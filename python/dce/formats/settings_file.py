"""Reading settings files as people and their editors save them."""

from __future__ import annotations

import codecs
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.options import Option, unknown_name

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_FILE_BYTES = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A comment, a string, or a no-break space outside both.
_TOML_PIECE = re.compile(
    r"#.*|'''[\s\S]*?'{3,5}|'[^'\n]*'"
    r'|"""(?:\\[\s\S]|[^\\])*?"{3,5}|"(?:\\.|[^"\\\n])*"|[\xa0\udca0]'
)
# Byte B5 is the micro sign in the Western, Central European and Cyrillic code pages alike.
_MICROSECONDS = re.compile(r"""(["'][-+.\deE ]+)\udcb5(s["'])""")


def encoding_of(raw: bytes) -> str:
    """Return the encoding that a text file's first bytes show."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if len(raw) >= 2 and (raw[0] == 0) != (raw[1] == 0):
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


def decode_text(raw: bytes, name: str, errors: str = "strict") -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a mark, and unify the line ends."""
    try:
        text = raw.decode(encoding_of(raw), errors)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}: line {line} is not valid {error.encoding} text; save the file as UTF-8"
        ) from None
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def read_text(path: str | Path, limit: int = MAX_FILE_BYTES, errors: str = "strict") -> str:
    """Return a text file's content. A file over `limit` bytes is refused unread."""
    try:
        with open(path, "rb") as file:
            raw = bytearray()  # in pieces, since one read would reserve the whole limit
            while len(raw) <= limit and (piece := file.read(1 << 16)):
                raw += piece
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / 2**20:g} MiB")
    return decode_text(bytes(raw), str(path), errors)


def _toml_text(path: str | Path) -> str:
    """Return a TOML file without its comments, which may be in any code page.

    Nothing says which code page that is, so a value that depends on it is refused.
    """

    def tidy(match: re.Match[str]) -> str:
        piece = match[0]
        if piece[0] in "\"'":
            return _MICROSECONDS.sub("\\1\u00b5\\2", piece)
        return "#" if piece[0] == "#" else " "

    text = _TOML_PIECE.sub(tidy, read_text(path, errors="surrogateescape"))
    for number, line in enumerate(text.split("\n"), 1):
        if (shown := re.sub(r"[\udc80-\udcff]", "?", line)) != line:
            raise InputError(
                f"{path}: line {number} has a character in an unknown code page:"
                f" {shown.rstrip('# ')[:80]!r}; save the file as UTF-8"
            )
    return text


def _tidy_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    tidy: dict[str, Any] = {}
    for key, value in table.items():
        name = re.sub(r"[\s-]", "_", key.strip().lower())
        if name in tidy:
            raise InputError(f"{name} is set twice; keep one")
        tidy[name] = _tidy_keys(value) if isinstance(value, dict) else value
    return tidy


def read_toml(path: str | Path, version: int) -> dict[str, Any]:
    """Return a TOML file's tables with keys in lower case and underscores.

    The file's `version` key, 1 if absent, must not exceed `version`; it is left out.
    """
    text = _toml_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    try:
        table = _tidy_keys(tomllib.loads(text))
        found = Option("", int, low=1).convert("version", table.pop("version", 1))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        lines = text.split("\n")
        line = lines[int(place[1]) - 1 if place else -1].strip("# \t")[:80]
        raise InputError(
            f"{path}: not valid TOML: {error}: {line!r}; write key = value, with a decimal point,"
            ' and put words and units in straight quotes, as in "25 dB"'
        ) from None
    except RecursionError:
        raise InputError(f"{path}: values are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if found > version:
        raise InputError(f"{path}: format version {found} is newer than {version}; upgrade gr-dce")
    return table


def convert_table(
    table: Mapping[str, Any], known: Mapping[str, Option], where: str
) -> dict[str, Any]:
    """Check every key and value of `table`; errors begin with `where`."""
    values = {}
    for key, value in table.items():
        if key not in known:
            raise InputError(f"{where}: {unknown_name('key', key, known)}")
        values[key] = known[key].convert(f"{where}: {key}", value)
    return values
