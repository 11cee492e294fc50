"""Loading a user's eavesdropper from a Python file."""

from __future__ import annotations

from ...core.plugins import load_object
from .interface import Eavesdropper


def load_eavesdropper(reference: str) -> Eavesdropper:
    """Return an instance of the class that ``FILE.py:Name`` names. This runs the file.

    Args:
        reference: The file and the name of an `Eavesdropper` class in it.

    Examples:
        >>> load_eavesdropper("missing.py:Mine")
        Traceback (most recent call last):
        gnuradio.dce.core.errors.InputError: ...missing.py...
    """
    return load_object("--eavesdropper", reference, Eavesdropper)  # type: ignore[type-abstract]
