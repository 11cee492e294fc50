"""Saying that GNU Radio is missing, without naming modules that pip would get wrong."""

from __future__ import annotations

import importlib.util
import sys


def has_gnu_radio() -> bool:
    """Whether this Python can find GNU Radio."""
    try:
        return importlib.util.find_spec("gnuradio.gr") is not None
    except ImportError:
        return False


def explained(error: ImportError, user: str) -> ImportError:
    """Return `error` or, if its cause is that GNU Radio is missing, one that says so of `user`."""
    if (error.name or "").split(".")[0] not in ("pmt", "gnuradio") or has_gnu_radio():
        return error
    return ModuleNotFoundError(
        f"{user} needs GNU Radio, which is missing from this Python ({sys.executable}). It comes"
        " from your system's packages (apt install gnuradio), not from pip",
        name="gnuradio.gr",
    )
