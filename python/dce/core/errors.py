"""The two kinds of failure that users see, and the words for a missing GNU Radio."""

from __future__ import annotations

import importlib.util
import sys


class InputError(ValueError):
    """An option, file or burst is not valid. The command line exits with 2.

    Examples:
        >>> from gnuradio import dce
        >>> try:
        ...     dce.Scenario(nt=2, nl=2)
        ... except dce.InputError as error:
        ...     print("nt" in str(error))
        True
    """


class RunError(RuntimeError):
    """A run with valid input could not go on. The command line exits with 1.

    Examples:
        >>> from gnuradio import dce
        >>> issubclass(dce.RunError, RuntimeError), issubclass(dce.RunError, dce.InputError)
        (True, False)
    """


class PeerMismatch(InputError):
    """The other end speaks another version, or runs with other settings."""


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
