"""Reading the files that `gr_dce keys` writes. No error shows anything of their content."""

from __future__ import annotations

import codecs
import os
import re

from .errors import InputError

HEAD = b"gr-dce-keys 1"
_Z85 = rb"([-0-9a-zA-Z.:+=^!/*?&<>()\[\]{}@%$#]{40})"
_FILE = re.compile(rb"\s*" + rb"\s+".join([*HEAD.split(), _Z85, _Z85]) + rb"\s*")
_MOST_BYTES = 4096


def not_keys(path: str) -> InputError:
    """Return the error for a file that holds no keys."""
    return InputError(f"{path}: not a version 1 key file; make one with `gr_dce keys FILE`")


def read_keys(path: str) -> tuple[bytes, bytes]:
    """Return the public and the secret key of a file, in Z85."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            raw = file.read(_MOST_BYTES)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    # An editor may have saved it with a byte order mark, or as UTF-16 or UTF-32.
    raw = raw.replace(b"\0", b"").removeprefix(codecs.BOM_UTF8).lstrip(codecs.BOM_UTF16)
    if not (match := _FILE.fullmatch(raw)):
        raise not_keys(path)
    return match[1], match[2]
