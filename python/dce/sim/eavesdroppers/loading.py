"""Loading a user's eavesdropper from a Python file."""

from __future__ import annotations

import importlib.util
import sys
from pathlib import Path

from ...core.errors import InputError
from .interface import Eavesdropper


def describe_error(error: BaseException) -> str:
    """Return an exception from a user's code as one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())


def load_eavesdropper(reference: str) -> Eavesdropper:
    """Return an instance of the class that ``FILE.py:Name`` names. This runs the file."""
    path, _, name = reference.rpartition(":")
    if not path.endswith(".py") or not name.isidentifier():
        raise InputError(f"--eavesdropper is {reference!r}; it must have the form FILE.py:Name")
    spec = importlib.util.spec_from_file_location(f"_eavesdropper_{Path(path).stem}", path)
    if spec is None or spec.loader is None or not Path(path).is_file():
        raise InputError(f"--eavesdropper: {path!r} is not a file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
        kind = getattr(module, name, None)
        if isinstance(kind, type) and issubclass(kind, Eavesdropper):
            return kind()
    except (Exception, SystemExit) as error:
        raise InputError(f"--eavesdropper {reference!r}: {describe_error(error)}") from error
    raise InputError(f"--eavesdropper: {path!r} has no subclass of Eavesdropper named {name}")
