"""Calling a method that may be a user's, and checking what it returns."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.linalg import Batch, squared_norm
from ...core.notices import tell_once
from ...core.plugins import blaming, is_built_in
from ..burst import BurstError


def name_of(method: Any) -> str:
    """Return the name of a method with that of its class."""
    if (owner := getattr(method, "__self__", None)) is None:  # static, or any other callable
        return getattr(method, "__qualname__", repr(method)).rpartition("<locals>.")[2]
    return f"{(owner if isinstance(owner, type) else type(owner)).__name__}.{method.__name__}"


def call_for_array(method: Any, shape: tuple[int, ...], like: Batch, *arguments: Any) -> Batch:
    """Return the result of `method`, which must be finite numbers of `shape`, typed as `like`."""
    who = name_of(method)
    with blaming(who):
        result = method(*arguments)
    if not isinstance(result, np.ndarray) or result.dtype.kind not in "iufc":
        raise InputError(f"{who} returned {type(result).__name__}; it must return a NumPy array")
    if result.shape != shape:
        raise InputError(
            f"{who} returned an array of shape {result.shape}; it must have the shape {shape},"
            " with the batch last"
        )
    if is_built_in(method):
        result = result.astype(like.dtype, copy=False)
    else:  # a copy, since the method may write into its array again
        result = np.array(result, like.dtype)
        if result.any() and not result.imag.any() and like.imag.any():
            tell_once("warning", f"{who} returned only real values; is its array a real one?")
    if not squared_norm(result) < 1e36:
        raise BurstError(f"{who} returned NaN or infinite values")
    return result
