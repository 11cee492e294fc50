"""Remarks on the user's own files and code, each of which is printed once."""

from __future__ import annotations

import os
import sys
import zlib

#: Workers and roles inherit this variable, and so do not repeat what their parent has said.
_TOLD = "GR_DCE_TOLD"
_MOST_REMEMBERED = 256


def tell_once(kind: str, text: str) -> None:
    """Print a "note" or a "warning" on standard error, unless this command already has."""
    told = os.environ.get(_TOLD, "").split()
    if (mark := f"{zlib.crc32(ascii(text).encode()):x}") not in told:
        os.environ[_TOLD] = " ".join([*told[-_MOST_REMEMBERED:], mark])
        print(f"{kind}: {text}", file=sys.stderr, flush=True)
